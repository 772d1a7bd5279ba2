"""Whatever `encode` and `write` accept, as frames whose times rise."""

import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from pycodec.errors import InvalidTypeError, InvalidValueError, WarnOnce
from pycodec.frame import Frame
from pycodec.media.conversion import as_fraction, from_av
from pycodec.media.files import is_location
from pycodec.pixel_format import PixelFormat
from pycodec.timing import Timing
from pycodec.video_info import DEFAULT_RATE, Rate, VideoInfo, as_rate

if TYPE_CHECKING:
    import av

T = TypeVar("T")
Picture: TypeAlias = "Frame | av.VideoFrame | NDArray[Any]"
Pictures: TypeAlias = "Picture | Iterable[Picture]"
Frames: TypeAlias = Generator[Frame, None, None]


@contextmanager
def consuming(items: Iterable[T]) -> Iterator[Iterator[T]]:
    """An iterator that is closed afterwards, so that closing a stage frees the stages before it."""
    iterator = iter(items)
    try:
        yield iterator
    finally:
        if close := getattr(iterator, "close", None):
            close()


def as_frames(pictures: Pictures, rate: Rate | None = None) -> Frames:
    """Frames from frames, PyAV frames, arrays, or one array of them. `rate` retimes them all."""
    if is_location(pictures):
        raise InvalidTypeError(f"expected frames, not {pictures!r}; pycodec.read gives the frames of a file")
    if isinstance(pictures, np.ndarray) and is_single_picture(pictures.shape):
        pictures = Frame.from_array(pictures)
        pictures = replace(pictures, info=replace(pictures.info, single_picture=True))
    if isinstance(pictures, Frame) or _is_av_frame(pictures):
        pictures = [pictures]  # type: ignore[list-item]
    if not isinstance(pictures, Iterable):
        raise InvalidTypeError(f"expected frames or an array, not {type(pictures).__name__}")
    frames = _each_as_frame(pictures)
    return in_rising_order(frames) if rate is None else at_rate(frames, as_rate(rate))


def is_single_picture(shape: tuple[int, ...]) -> bool:
    """Whether a whole array is one picture rather than a stack: it is if 2-D, or 3-D and RGB or RGBA."""
    if not 2 <= len(shape) <= 4:
        raise InvalidValueError(f"an array is (h, w), (n, h, w), (h, w, 3 or 4) or (n, h, w, c), not {shape}")
    return len(shape) == 2 or (len(shape) == 3 and shape[2] in (3, 4))


def _is_av_frame(value: object) -> bool:
    return "av" in sys.modules and isinstance(value, sys.modules["av"].VideoFrame)


def _each_as_frame(pictures: Iterable[Any]) -> Frames:
    stream: VideoInfo | None = None
    with consuming(pictures) as items:
        for item in items:
            if isinstance(item, Frame):
                yield item
            elif _is_av_frame(item):
                time_base = as_fraction(item.time_base) or 1 / DEFAULT_RATE
                if stream is None or stream.time_base != time_base:
                    stream = _guess_stream(time_base, item.duration)
                yield from_av(item, stream)
            else:
                yield Frame.from_array(item)


def _guess_stream(time_base: Fraction, duration: int | None) -> VideoInfo:
    rate = 1 / (time_base * (duration or 1))
    plausible = bool(duration) or rate < 1000
    return VideoInfo(1, 1, PixelFormat("gray"), as_rate(rate) if plausible else DEFAULT_RATE, time_base)


def in_rising_order(frames: Iterable[Frame]) -> Frames:
    """Where time fails to rise, as when clips are chained, moves the rest on, sound and all."""
    shift = Fraction(0)
    previous: Frame | None = None
    with consuming(frames) as items:
        for frame in items:
            time_base = frame.info.time_base
            if previous is not None:
                start, before = frame.pts * time_base, previous.info.time_base
                if (frame.pts + round(shift / time_base)) * time_base <= previous.pts * before:
                    end = (previous.pts + max(previous.duration, 1)) * before
                    shift = -(-end // time_base) * time_base - start
            previous = replace(frame, timing=frame.timing.shifted(shift, time_base)) if shift else frame
            yield previous


def at_rate(frames: Iterable[Frame], rate: Fraction) -> Frames:
    """The same pictures, evenly spaced from time zero."""
    warn_once = WarnOnce()
    with consuming(frames) as items:
        for number, frame in enumerate(items):
            extras = frame.timing.extras
            if extras.tracks or extras.chapters:
                warn_once("sound, subtitles and chapters are left out, as a new rate would put them out of step")
                extras = replace(extras, tracks=(), chapters=())
            info = replace(frame.info, rate=rate, time_base=1 / rate)
            yield Frame(info, frame.planes, Timing(number, 1, (), extras))
