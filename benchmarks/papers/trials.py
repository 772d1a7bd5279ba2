"""Helpers for the experiments on lossy video, which read a clip's luma and code it as a real file."""

import io
import math
import time
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import pycodec

Luma = NDArray[np.uint8]


class Trial(NamedTuple):
    size: int
    """The size of the file, in bytes."""
    packets: list[pycodec.Packet]
    decoded: list[Luma]
    seconds: float
    """The CPU time that encoding took."""


def read_luma(
    path: Path, count: int, *, rate: int | None = None, size: tuple[int, int] | None = None
) -> list[Luma]:
    """Reads the first frames' 8-bit luma, after dropping frames to about `rate` and scaling to `size`."""
    frames = pycodec.read(path, audio=False)
    scaling = f"scale={size[0]}:{size[1]}:flags=lanczos," if size else ""
    frames = pycodec.filter_graph(frames, f"{scaling}format=yuv420p|gray")
    kept = (
        f for n, f in enumerate(frames) if not rate or n % max(round((f.info.rate or rate) / rate), 1) == 0
    )
    pictures = [frame.planes[0] for frame in islice(kept, count)]
    if len(pictures) < 2:
        raise pycodec.InvalidValueError(f"{path} is too short for this experiment")
    return pictures


def trial(pictures: Sequence[Luma], **options: Any) -> Trial:
    """Codes one key picture and then only forward-predicted pictures, as all the papers do."""
    file, start = io.BytesIO(), time.process_time()
    coded = pycodec.encode(pictures, low_delay=True, frame_plan=lambda *_: "anchor", threads=1, **options)
    size = pycodec.write(coded, file, format="pcv")
    seconds = time.process_time() - start
    file.seek(0)
    packets = list(pycodec.read_packets(file))
    return Trial(size, packets, [frame.planes[0] for frame in pycodec.decode(packets, threads=1)], seconds)


def psnr(pictures: Sequence[Luma], copies: Sequence[Luma]) -> float:
    """Returns the mean PSNR of the pictures. An exact copy counts as off by one level in one sample."""
    errors = (np.square(a - b.astype(np.float32)).mean() for a, b in zip(pictures, copies, strict=True))
    return float(np.mean([10 * math.log10(255**2 / max(error, 1 / pictures[0].size)) for error in errors]))


def print_heading(*columns: str) -> None:
    print(f"| {' | '.join(columns)} |\n|---|---|{'---:|' * (len(columns) - 2)}")


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
