"""Stages made of FFmpeg's filters. They work on the picture as it is shown, and pass the sound along."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from numbers import Integral

from pycodec.checks import check_number
from pycodec.display import Crop
from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.media.graphs import parse_graph, run_graph
from pycodec.media.inputs import Frames, Pictures, as_frames, consuming, in_rising_order, mapped
from pycodec.media.orientation import cropped, upright, without_edges
from pycodec.timing import SidePacket
from pycodec.video_info import MAX_SIDE, Rate, as_rate


def filter_graph(frames: Pictures, graph: str) -> Frames:
    """Applies an FFmpeg filter graph of one input and one output, such as `"yadif,scale=640:-2"`."""
    parse_graph(graph)
    return _filtered(as_frames(frames), graph)


def crop(frames: Pictures, x: int, y: int, width: int, height: int) -> Frames:
    """Keeps the rectangle of the upright picture whose top left corner is at column `x` and row `y`."""
    for name, value, least in (("x", x, 0), ("y", y, 0), ("width", width, 1), ("height", height, 1)):
        check_number(name, value, Integral, least, MAX_SIDE)

    def cut(frame: Frame) -> Frame:
        frame = upright(cropped(frame))
        edges = Crop(x, y, frame.width - x - width, frame.height - y - height)
        if not edges.fits(frame.width, frame.height):
            raise InvalidValueError(
                f"{width}x{height} at ({x}, {y}) is not within {frame.width}x{frame.height}"
            )
        return without_edges(frame, edges)

    return mapped(as_frames(frames), cut)


def scale(frames: Pictures, width: int, height: int) -> Frames:
    """Scales bicubically. A known sample aspect ratio changes so that the picture keeps its shape."""
    check_number("width", width, Integral, 1, MAX_SIDE)
    check_number("height", height, Integral, 1, MAX_SIDE)
    return filter_graph(frames, f"scale={width}:{height}:flags=bicubic+accurate_rnd+full_chroma_int")


def change_rate(frames: Pictures, rate: Rate) -> Frames:
    """Drops or repeats frames to have `rate` a second. The video keeps its length and its sound."""
    return filter_graph(frames, f"fps={as_rate(rate)}")


def _filtered(frames: Frames, graph: str) -> Frames:
    sound = _Bypass()

    def pictures(items: Iterable[Frame]) -> Iterator[Frame]:
        shown = sound.taken_from(map(upright, map(cropped, items)))
        for info, run in groupby(shown, lambda frame: frame.info):
            yield from run_graph(graph, run, info)

    with consuming(frames) as items:
        yield from in_rising_order(sound.given_to(pictures(items)))


class _Bypass:
    """Carries sound, captions and tags round a graph, which may drop, add and delay frames."""

    def __init__(self) -> None:
        self._waiting: list[SidePacket] = []
        self._captions: deque[tuple[float, bytes]] = deque()
        self._latest: Frame | None = None

    def taken_from(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            if self._latest and self._latest.timing.extras.tracks != frame.timing.extras.tracks:
                self._waiting.clear()
            self._waiting += frame.timing.side
            if frame.timing.captions:
                self._captions.append((frame.time, frame.timing.captions))
            self._latest = frame
            yield frame

    def given_to(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """The last frame takes all that is left, so where there is sound one frame is held back."""
        held: Frame | None = None
        for frame in frames:
            if held is not None:
                yield self._joined(held, frame.time)
            held = frame
            if self._latest and not self._latest.timing.extras.tracks:
                held = None
                yield self._joined(frame, frame.time)
        if held is not None:
            yield self._joined(held, float("inf"))

    def _joined(self, frame: Frame, until: float) -> Frame:
        assert self._latest is not None
        extras, packets = self._latest.timing.extras, self._waiting
        due = [packet.pts * extras.tracks[packet.track].time_base < until for packet in packets]
        side = tuple(packet for packet, is_due in zip(packets, due, strict=True) if is_due)
        self._waiting = [packet for packet, is_due in zip(packets, due, strict=True) if not is_due]
        captions, middle = b"", frame.time + float(frame.duration * frame.info.time_base) / 2
        while self._captions and self._captions[0][0] < max(middle, until):
            captions += self._captions.popleft()[1]
        timing = replace(frame.timing, side=side, extras=extras, captions=captions)
        if extras.display.bayer_pattern:  # A filter may mirror the mosaic, or turn it into RGB.
            timing = timing.with_display(
                replace(extras.display, bayer_pattern=frame.timing.extras.display.bayer_pattern)
            )
        return replace(frame, timing=timing)
