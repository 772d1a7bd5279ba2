"""`trim`: a range of frames, with the sound, subtitles, chapters and timecode that belong to it."""

import itertools
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from numbers import Integral

from pycodec.checks import check_number
from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.media.inputs import Frames, Pictures, as_frames, consuming
from pycodec.media.timecode import later_timecode
from pycodec.timing import Extras, SidePacket, Tags

Seconds = Fraction | float | str


_UNIT_SECONDS: dict[str, Fraction | int] = {
    "h": 3600,
    "m": 60,
    "min": 60,
    "s": 1,
    "sec": 1,
    "ms": Fraction(1, 1000),
    "us": Fraction(1, 10**6),
}
_AMOUNT = re.compile(r"(\d+\.?\d*|\.\d+)\s*(ms|us|min|sec|h|m|s)\s*")


def as_seconds(name: str, value: Seconds) -> Fraction:
    """Seconds from `1.5`, `"1:30"`, `"1:02:03.5"`, `"500ms"` or `"1h2m3s"`."""
    text = str(value).strip().lower().replace(",", ".")
    try:
        if text and not _AMOUNT.sub("", text):
            amounts = (Fraction(amount) * _UNIT_SECONDS[unit] for amount, unit in _AMOUNT.findall(text))
            parts = [sum(amounts, Fraction())]
        else:
            parts = [Fraction(part) for part in text.split(":")]
    except (ValueError, ZeroDivisionError):
        parts = []
    if not 1 <= len(parts) <= 3 or text.startswith("-") or min(parts) < 0:
        raise InvalidValueError(f"{name} is a time such as 1.5, 1:30 or 500ms, not {value!r}")
    # A float such as 1 / 3 stands for the fraction that it is nearest to.
    return Fraction(sum(part * 60**place for place, part in enumerate(parts[::-1]))).limit_denominator(10**7)


def trim(
    frames: Pictures, start: Seconds = 0, duration: Seconds | None = None, *, count: int | None = None
) -> Frames:
    """Keeps the frames from `start` seconds after the first, for `duration` seconds or `count` frames.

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
    skipped = 0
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
            zero, skipped = time if start else Fraction(0), round((time - begin + start) * frame.info.rate)
        side = _overlapping((*carried, *timing.side), timing.extras, zero if start else None, end)
        extras = _with_later_timecode(_with_chapters_in(timing.extras, zero, end), skipped, frame.info.rate)
        carried = ()
        yield replace(
            frame, timing=replace(timing, side=tuple(side), extras=extras).shifted(-zero, time_base)
        )
    if begin is not None and zero is None:
        raise InvalidValueError(f"no frame begins in the range from {float(start):g} s")


def _overlapping(
    packets: Iterable[SidePacket], extras: Extras, begin: Fraction | None, end: Fraction | None
) -> Iterator[SidePacket]:
    """Subtitles and PCM are cut to the range. Compressed sound keeps the packets that start in it."""
    for packet in packets:
        if packet.track >= len(extras.tracks):
            continue
        track, packet_end = extras.tracks[packet.track], packet.pts + packet.duration
        if end is not None and packet.pts * track.time_base >= end:
            continue
        first = packet.pts if begin is None else max(packet.pts, -(-begin // track.time_base))
        last = packet_end if end is None else min(packet_end, -(-end // track.time_base))
        if (first, last) == (packet.pts, packet_end):
            yield packet
        elif first < last and track.kind == "subtitle":
            yield replace(packet, pts=first, duration=last - first)
        elif first < last:
            from pycodec.media.tracks import cut_pcm

            if part := cut_pcm(packet, track, first, last) or (first == packet.pts and packet):
                yield part


def _with_later_timecode(extras: Extras, frames: int, rate: Fraction) -> Extras:
    def moved(tags: Tags) -> Tags:
        return tuple(
            (name, (name.lower() == "timecode" and later_timecode(value, frames, rate)) or value)
            for name, value in tags
        )

    return replace(extras, tags=moved(extras.tags), video_tags=moved(extras.video_tags)) if frames else extras


def _with_chapters_in(extras: Extras, zero: Fraction, end: Fraction | None) -> Extras:
    if not extras.chapters:
        return extras
    clipped = (
        replace(each, start=max(each.start, zero) - zero, end=min(each.end, end or each.end) - zero)
        for each in extras.chapters
    )
    return replace(extras, chapters=tuple(each for each in clipped if each.start < each.end))
