"""VMAF, by the libvmaf filter of the FFmpeg inside PyAV."""

import gc
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from pycodec import Frame

# The NEG model gives nothing for sharpening. Every third frame is scored.
_OPTIONS = {"model": "version=vmaf_v0.6.1neg", "n_subsample": "3", "log_fmt": "json"}
_TIME_BASE = Fraction(1, 30)


def vmaf(source: Iterable[Frame], decoded: Iterable[Frame], log: Path) -> float:
    """Returns the mean score of 8-bit 4:2:0 frames, or NaN if FFmpeg was built without the filter."""
    if "libvmaf" not in av.filter.filters_available:
        return math.nan
    _score(list(zip(decoded, source, strict=True)), log)
    # The filter writes its log when it is freed.
    gc.collect()
    return float(json.loads(log.read_text())["pooled_metrics"]["vmaf"]["mean"])


def _score(pairs: list[tuple[Frame, Frame]], log: Path) -> None:
    graph, first = av.filter.Graph(), pairs[0][0]
    scorer = graph.add("libvmaf", None, log_path=str(log), **_OPTIONS)
    inputs = [
        graph.add_buffer(None, first.width, first.height, "yuv420p", None, _TIME_BASE) for _ in range(2)
    ]
    for place, buffer in enumerate(inputs):
        buffer.link_to(scorer, 0, place)
    scorer.link_to(sink := graph.add("buffersink"))
    graph.configure()
    for number, pair in enumerate([*pairs, (None, None)]):
        for buffer, frame in zip(inputs, pair, strict=True):
            buffer.push(None if frame is None else _converted(frame, number))
        with suppress(BlockingIOError, EOFError):
            while True:
                sink.pull()


def _converted(frame: Frame, number: int) -> av.VideoFrame:
    samples = np.concatenate([plane.ravel() for plane in frame.planes]).reshape(-1, frame.width)
    converted = av.VideoFrame.from_ndarray(samples, format="yuv420p")
    converted.pts, converted.time_base = number, _TIME_BASE
    return converted
