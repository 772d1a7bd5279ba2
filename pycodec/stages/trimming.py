"""`trim`: a range of frames, with the sound, subtitles and chapters that belong to it."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from numbers import Integral

from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.media.inputs import Frames, Pictures, as_frames, consuming
from pycodec.options import check_number
from pycodec.timing import Extras, SidePacket

Seconds = Fraction | float | str


def as_seconds(name: str, value: Seconds) -> Fraction:
    """Seconds from `1.5`, `"1:30"` or `"1:02:03.5"`."""
    try:
        parts = [Fraction(part) for part in str(value).split(":")]
    except (ValueError, ZeroDivisionError):
        parts = []
    if not 1 <= len(parts) <= 3 or str(value).startswith("-") or min(parts) < 0:
        raise InvalidValueError(f"{name} is a time such as 1.5 or 1:30, not {value!r}")
    # A float such as 1 / 3 stands for the fraction that it is nearest to.
    return Fraction(sum(part * 60**place for place, part in enumerate(parts[::-1]))).limit_denominator(10**7)


def trim(
    frames: Pictures, start: Seconds = 0, duration: Seconds | None = None, *, count: int | None = None
) -> Frames:
    """The frames that begin from `start` seconds after the first, for `duration` seconds or `count` frames.

    If `start` is not zero, the result begins at time zero.
    """
    if count is not None:
        check_number("count", count, Integral, 1, sys.maxsize)
    length = None if duration is None else as_seconds("duration", duration)
    if length == 0:
        raise InvalidValueError("duration must be more than 0")
    return _trim(as_frames(frames), as_seconds("start", start), length, count)


def _trim(frames: Frames, start: Fraction, length: Fraction | None, count: int | None) -> Frames:
    with consuming(frames) as items:
        timed = _in_range(items, start, length) if start or length else items
        yield from itertools.islice(timed, count)


def _in_range(frames: Iterable[Frame], start: Fraction, length: Fraction | None) -> Iterator[Frame]:
    begin = end = zero = None
    carried: tuple[SidePacket, ...] = ()
    for frame in frames:
        time_base, timing = frame.info.time_base, frame.timing
        time = frame.pts * time_base
        if begin is None:
            begin, end = time + start, length and time + start + length
        if end is not None and time >= end:
            break
        if time < begin:
            carried = tuple(_overlapping((*carried, *timing.side), timing.extras, begin, end))
            continue
        if zero is None:
            zero = time if start else Fraction(0)
        side = _overlapping((*carried, *timing.side), timing.extras, zero if start else None, end)
        timing = replace(timing, side=tuple(side), extras=_with_chapters_in(timing.extras, zero, end))
        carried = ()
        yield replace(frame, timing=timing.shifted(-zero, time_base))
    if begin is not None and zero is None:
        raise InvalidValueError(f"no frame begins in the range from {float(start):g} s")


def _overlapping(
    packets: Iterable[SidePacket], extras: Extras, begin: Fraction | None, end: Fraction | None
) -> Iterator[SidePacket]:
    """A subtitle that is already showing starts again at `begin`; sound cannot be cut within a packet."""
    for packet in packets:
        if packet.track >= len(extras.tracks):
            continue
        track = extras.tracks[packet.track]
        if end is not None and packet.pts * track.time_base >= end:
            continue
        missed = 0 if begin is None else -(-begin // track.time_base) - packet.pts
        if missed <= 0:
            yield packet
        elif missed < packet.duration and track.kind == "subtitle":
            yield replace(packet, pts=packet.pts + missed, duration=packet.duration - missed)


def _with_chapters_in(extras: Extras, zero: Fraction, end: Fraction | None) -> Extras:
    if not extras.chapters:
        return extras
    clipped = (
        replace(each, start=max(each.start, zero) - zero, end=min(each.end, end or each.end) - zero)
        for each in extras.chapters
    )
    return replace(extras, chapters=tuple(each for each in clipped if each.start < each.end))
