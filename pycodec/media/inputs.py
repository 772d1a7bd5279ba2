"""Whatever `encode` and `write` accept, as frames whose times rise."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from pycodec.errors import DamagedSourceError, InvalidTypeError, InvalidValueError, WarnOnce, warn
from pycodec.frame import Frame
from pycodec.lazy import np
from pycodec.media.files import is_location
from pycodec.media.pyav_frames import from_pyav
from pycodec.media.stacks import array_frames, is_array, stacked_frames
from pycodec.video_info import Rate, as_rate

if TYPE_CHECKING:
    import av

T = TypeVar("T")
Picture: TypeAlias = "Frame | av.VideoFrame | np.typing.NDArray[Any]"
Pictures: TypeAlias = "Picture | Iterable[Picture]"
Frames: TypeAlias = Generator[Frame, None, None]


@contextmanager
def consuming(items: Iterable[T]) -> Iterator[Iterator[T]]:
    """An iterator that is closed afterwards, so that closing a stage frees the stages before it.

    An interrupt is passed up to those stages, so that they can stop without waiting for their threads.
    """
    iterator = iter(items)
    try:
        yield iterator
    except KeyboardInterrupt:
        if isinstance(iterator, Generator):
            with suppress(KeyboardInterrupt, StopIteration):
                iterator.throw(KeyboardInterrupt)
        raise
    finally:
        if close := getattr(iterator, "close", None):
            close()


def mapped(frames: Frames, change: Callable[[Frame], Frame]) -> Frames:
    with consuming(frames) as items:
        yield from map(change, items)


def until_failure(items: Iterable[T], failures: list[Exception]) -> Iterator[T]:
    """An error ends the items, and is kept for when those before it have been dealt with."""
    try:
        yield from items
    except Exception as error:
        failures.append(error)


def peeked(items: Iterator[T]) -> tuple[T, Iterator[T]]:
    """The first item, and all the items."""
    for first in items:
        return first, itertools.chain([first], items)
    raise InvalidValueError("there are no frames to write")


def as_frames(pictures: Pictures, rate: Rate | None = None, axes: str | None = None) -> Frames:
    """Frames from frames, PyAV frames, arrays, or one array of them. `rate` retimes them all."""
    if is_location(pictures):
        raise InvalidTypeError(f"expected frames, not {pictures!r}; pycodec.read gives the frames of a file")
    if is_array(pictures):
        pictures = array_frames(pictures, axes)
    elif axes is not None and isinstance(pictures, Iterable):
        pictures = _stacked(pictures, axes)
    if isinstance(pictures, Frame) or _is_av_frame(pictures):
        pictures = [pictures]  # type: ignore[list-item]
    if not isinstance(pictures, Iterable):
        raise InvalidTypeError(f"expected frames or an array, not {type(pictures).__name__}")
    frames = _each_as_frame(pictures)
    return in_rising_order(frames) if rate is None else at_rate(frames, as_rate(rate))


def _stacked(arrays: Iterable[Any], axes: str) -> Frames:
    with consuming(arrays) as items:
        yield from stacked_frames(items, axes)


def is_whole(items: object) -> bool:
    """Whether this is anything but a plain iterable, whose items must be looked at to know their kind."""
    return is_array(items) or is_location(items) or not isinstance(items, Iterable)


def _is_av_frame(value: object) -> bool:
    return "av" in sys.modules and isinstance(value, sys.modules["av"].VideoFrame)


def _each_as_frame(pictures: Iterable[Any]) -> Frames:
    with consuming(pictures) as items:
        for from_av, run in itertools.groupby(items, _is_av_frame):
            if from_av:
                yield from from_pyav(run)
            else:
                yield from (item if isinstance(item, Frame) else Frame.from_array(item) for item in run)


def in_rising_order(frames: Iterable[Frame]) -> Frames:
    """Where time fails to rise, as when clips are chained, moves the rest on, sound and all."""
    shift = Fraction(0)
    previous: Frame | None = None
    with consuming(frames) as items:
        for frame in items:
            time_base = frame.info.time_base
            if previous is not None and (
                shift or frame.pts <= previous.pts or frame.info is not previous.info
            ):
                shift = previous.timing.delay_for(previous.info.time_base, frame.timing, time_base, shift)
            previous = replace(frame, timing=frame.timing.shifted(shift, time_base)) if shift else frame
            yield previous


def at_rate(frames: Iterable[Frame], rate: Fraction) -> Frames:
    """The same pictures, evenly spaced from time zero."""
    warn_once = WarnOnce()
    with consuming(frames) as items:
        for number, frame in enumerate(items):
            extras = frame.timing.extras
            if extras.tracks or extras.chapters:
                warn_once(
                    "sound, subtitles and chapters are left out, as a new rate would put them out of step"
                )
                extras = replace(extras, tracks=(), chapters=())
            info = replace(frame.info, rate=rate, time_base=1 / rate)
            yield Frame(
                info, frame.planes, replace(frame.timing, pts=number, duration=1, side=(), extras=extras)
            )


def at_depth(frame: Frame, depth: int) -> Frame:
    """The same samples, said to have `depth` bits. They keep their type, so uint16 has at least 9."""
    form = frame.info.format
    if form.depth == depth or form.dtype.startswith("int"):
        return frame
    if form.sample_type or (form.depth == 8 and depth > 8):
        raise InvalidValueError(f"a depth of {depth} bits cannot describe samples of {form.dtype}")
    if (peak := max(int(plane.max()) for plane in frame.planes)) >> depth:
        raise InvalidValueError(f"sample {peak} does not fit in {depth} bits")
    return replace(frame, info=replace(frame.info, format=replace(form, depth=depth))) if depth > 8 else frame


def surviving(frames: Frames, recover: bool) -> Frames:
    """With `recover`, damage ends the frames with a warning in place of an error."""
    try:
        yield from frames
    except DamagedSourceError as error:
        if not recover:
            raise
        warn(str(error))
