"""Runs an FFmpeg filter graph from its text. PyAV can link filters, but has no parser for the text."""

import gc
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import av
from av.filter import Graph
from av.filter.context import FilterContext

from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.media.conversion import as_fraction, convert, from_av, mosaic_name, to_av
from pycodec.media.inputs import peeked
from pycodec.pixels.conversion import av_format
from pycodec.video_info import VideoInfo, as_rate

_LABELS = r"(?:\s*\[[^\]]+\])*"
_FILTER = re.compile(
    rf"(?P<inputs>{_LABELS})\s*(?P<name>\w+)(?:@\w+)?\s*"
    r"(?:=(?P<arguments>(?:\\.|'[^']*'|[^\\'\[\],;])*))?"
    rf"(?P<outputs>{_LABELS})\s*(?P<separator>[,;]|$)\s*",
    re.DOTALL,
)
_Pad = tuple[FilterContext, int]
# The sample aspect ratio of a graph's output is found to one part in this many.
_ASPECT_STEPS = 1 << 16

# Only the garbage collector frees a graph. In a forked child it would wait for the graph's lost threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=gc.collect)


@dataclass(frozen=True, slots=True)
class Filter:
    name: str
    arguments: str | None
    inputs: list[str]
    outputs: list[str]
    chained: bool
    """A comma follows it."""


def parse_graph(text: str) -> list[Filter]:
    filters: list[Filter] = []
    position = 0
    while position < len(text) or not filters or filters[-1].chained:
        match = _FILTER.match(text, position)
        if not match:
            raise InvalidValueError(f"expected a filter at character {position + 1} of {text!r}")
        if match["name"] not in av.filter.filters_available:
            raise InvalidValueError(f"this build of PyAV has no filter named {match['name']!r}")
        arguments = re.sub(r"\\(.)|'([^']*)'", r"\1\2", (match["arguments"] or "").strip())
        inputs, outputs = (re.findall(r"\[([^\]]+)\]", match[side]) for side in ("inputs", "outputs"))
        filters.append(Filter(match["name"], arguments or None, inputs, outputs, match["separator"] == ","))
        position = match.end()
    return filters


def run_graph(text: str, frames: Iterable[Frame], info: VideoInfo) -> Iterator[Frame]:
    """The graph's output for frames that are all described by `info`, without their sound."""
    first, pictures = peeked(to_av(frame, mosaic_name(frame)) for frame in frames)
    stream: VideoInfo | None = None
    for picture in _pictures(build_graph(text, first, info), pictures, text):
        stream = stream or _output_info(picture, first, info)
        frame = from_av(picture, stream)
        yield convert(frame, info.format) if frame.info.format == av_format(info.format) else frame


def _pictures(graph: Graph, pictures: Iterable[av.VideoFrame], text: str) -> Iterator[av.VideoFrame]:
    for picture in itertools.chain(pictures, [None]):
        try:
            graph.vpush(picture)
            while True:
                yield graph.vpull()
        except BlockingIOError:
            continue
        except EOFError:
            return
        except av.FFmpegError as error:
            raise InvalidValueError(f"the filter {text!r} failed: {error.strerror}") from error


def _output_info(picture: av.VideoFrame, source: av.VideoFrame, info: VideoInfo) -> VideoInfo:
    """PyAV shows neither the rate nor the aspect of a graph's output, so both are worked out."""
    time_base, rate = as_fraction(picture.time_base) or info.time_base, info.rate
    if picture.duration and picture.duration * time_base != source.duration * info.time_base:
        rate = as_rate(1 / (picture.duration * time_base))
    aspect = _aspect(picture, info)
    return replace(
        info,
        rate=rate,
        time_base=time_base,
        sample_aspect_ratio=None if aspect == 1 and info.sample_aspect_ratio is None else aspect,
        field_order=info.field_order if picture.interlaced_frame else "progressive",
    )


def _aspect(picture: av.VideoFrame, info: VideoInfo) -> Fraction:
    """PyAV does not show a frame's ratio, so FFmpeg's scaler is made to encode it in a picture's size."""
    if picture.format.is_bayer:  # The scaler cannot take a mosaic of one sample.
        return info.sample_aspect_ratio or Fraction(1)
    steps = f"round(sar*{_ASPECT_STEPS})"
    text = f"crop=1:1:0:0:exact=1,scale='w=1+floor({steps}/256):h=1+mod({steps},256):eval=frame'"
    probe = build_graph(text, picture, replace(info, sample_aspect_ratio=None))
    scaled = next(_pictures(probe, [picture], text))
    found = Fraction(256 * (scaled.width - 1) + scaled.height - 1, _ASPECT_STEPS)
    simplest_first = (found.limit_denominator(1 << bits) for bits in itertools.count())
    candidates = itertools.chain([info.sample_aspect_ratio or Fraction(1)], simplest_first)
    return next(ratio for ratio in candidates if 2 * abs(ratio - found) * _ASPECT_STEPS <= 1)


def build_graph(text: str, model: av.VideoFrame, info: VideoInfo) -> Graph:
    """A graph of one input and one output, for frames like `model` from a stream described by `info`."""
    graph = Graph()
    try:
        inputs, outputs = _link(graph, parse_graph(text))
        if len(inputs) != 1 or len(outputs) != 1:
            raise InvalidValueError(
                f"a graph needs one input and one output; {text!r} has {len(inputs)} and {len(outputs)}"
            )
        _source(graph, model, info).link_to(inputs[0][0], 0, inputs[0][1])
        outputs[0][0].link_to(graph.add("buffersink"), outputs[0][1], 0)
        graph.configure()
    except av.FFmpegError as error:
        raise InvalidValueError(
            f"FFmpeg refuses {text!r} for {info.width}x{info.height} {info.format}: {error.strerror}"
        ) from error
    return graph


def _source(graph: Graph, model: av.VideoFrame, info: VideoInfo) -> FilterContext:
    source = graph.add(
        "buffer",
        video_size=f"{model.width}x{model.height}",
        pix_fmt=model.format.name,
        time_base=str(info.time_base),
        frame_rate=str(info.rate),
        pixel_aspect=str(info.sample_aspect_ratio or "0/1"),
        colorspace=str(int(model.colorspace)),
        range=str(int(model.color_range)),
    )
    # PyAV's frames carry neither of these, and filters believe the frame before the stream.
    nodes = [source]
    if aspect := info.sample_aspect_ratio:
        nodes.append(graph.add("setsar", f"r={aspect}:max={max(aspect.numerator, aspect.denominator)}"))
    if info.field_order != "progressive":
        # FFmpeg's decoders, too, mark `tt` and `tb` as top field first.
        nodes.append(graph.add("setfield", "tff" if info.field_order.startswith("t") else "bff"))
    graph.link_nodes(*nodes)
    return nodes[-1]


def _link(graph: Graph, filters: list[Filter]) -> tuple[list[_Pad], list[_Pad]]:
    """Adds and links the filters, and returns the input and output pads that are left open."""
    inputs: list[tuple[str | None, _Pad]] = []
    outputs: list[tuple[str | None, _Pad]] = []
    carried: list[_Pad] = []
    for each in filters:
        node = graph.add(each.name, each.arguments)
        if len(each.inputs) > len(node.inputs) or len(each.outputs) > len(node.outputs):
            raise InvalidValueError(f"the filter {each.name} has more labels than pads")
        for index in range(len(node.inputs)):
            if index >= len(each.inputs) and carried:
                before, pad = carried.pop(0)
                before.link_to(node, pad, index)
            else:
                inputs.append((each.inputs[index] if index < len(each.inputs) else None, (node, index)))
        outputs += [(None, pad) for pad in carried]
        outputs += [(label, (node, index)) for index, label in enumerate(each.outputs)]
        carried = [(node, index) for index in range(len(each.outputs), len(node.outputs))]
        if not each.chained:
            outputs += [(None, pad) for pad in carried]
            carried = []
    open_inputs = []
    for label, (node, index) in inputs:
        if match := next((output for output in outputs if label and output[0] == label), None):
            outputs.remove(match)
            match[1][0].link_to(node, match[1][1], index)
        else:
            open_inputs.append((node, index))
    return open_inputs, [pad for _, pad in outputs]
