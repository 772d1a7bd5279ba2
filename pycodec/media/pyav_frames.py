"""Frames from a caller's PyAV frames, which hold a time base but no rate."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from pycodec.frame import Frame
from pycodec.media.conversion import as_fraction, from_av
from pycodec.pixel_format import PixelFormat
from pycodec.video_info import DEFAULT_RATE, VideoInfo, as_rate

if TYPE_CHECKING:
    import av

# In milliseconds, 60 and 60000/1001 frames a second differ only after about this many frames.
_MAX_HELD_FRAMES = 64
_MAX_HELD_BYTES = 256 << 20
# A time base that is this fine counts time, and not frames.
_CLOCK_TICK = Fraction(1, 500)
_TELEVISION_RATES = [Fraction(1000 * rate, 1001) for rate in (24, 30, 48, 60, 120)]


def from_pyav(pictures: Iterable["av.VideoFrame"]) -> Iterator[Frame]:
    for base, run in itertools.groupby(pictures, lambda picture: as_fraction(picture.time_base)):
        yield from _with_rate(run, base or 1 / DEFAULT_RATE)


def _with_rate(pictures: Iterator["av.VideoFrame"], time_base: Fraction) -> Iterator[Frame]:
    """The first frames are held until their times leave one likely rate."""
    first = next(pictures)
    stated = 1 / (time_base * max(first.duration or 1, 1))
    rate = as_rate(stated) if first.duration or time_base > _CLOCK_TICK else DEFAULT_RATE
    stream = VideoInfo(1, 1, PixelFormat("gray"), rate, time_base)
    held, has_durations = [from_av(first, stream)], bool(first.duration)
    is_exact = has_durations and (rate.denominator == 1 or rate in _TELEVISION_RATES)
    # A duration of 8 ms may be that of 125 frames a second or, rounded, of 120.
    is_exact = is_exact and time_base * rate * (rate + 1) < 1
    if time_base <= _CLOCK_TICK and not is_exact and first.pts is not None:
        limit = min(_MAX_HELD_FRAMES, 1 + _MAX_HELD_BYTES // sum(plane.nbytes for plane in held[0].planes))
        rates: list[Fraction] = []
        for picture in itertools.islice(pictures, limit):
            held.append(from_av(picture, stream))
            if len(rates := _likely_rates([frame.pts for frame in held], time_base)) < 2 and len(held) > 3:
                break
        span = (held[-1].pts - held[0].pts) * time_base
        if rates or (span > 0 and not has_durations):
            stream = replace(stream, rate=rates[0] if rates else as_rate((len(held) - 1) / span))
    for frame in held:
        timing = frame.timing if has_durations else replace(frame.timing, duration=stream.frame_ticks)
        yield Frame(replace(frame.info, rate=stream.rate), frame.planes, timing)
    for picture in pictures:
        yield from_av(picture, stream)


def _likely_rates(times: list[int], time_base: Fraction) -> list[Fraction]:
    """The whole and television rates that give these times when they are rounded, the closest first."""
    if times[-1] <= times[0]:
        return []
    mean = (len(times) - 1) / ((times[-1] - times[0]) * time_base)

    def spread(rate: Fraction) -> float:
        step = float(1 / (rate * time_base))
        errors = [time - times[0] - number * step for number, time in enumerate(times)]
        return max(errors) - min(errors)

    whole = (Fraction(rate) for rate in range(max(1, round(mean) - 2), round(mean) + 3))
    return sorted((rate for rate in (*whole, *_TELEVISION_RATES) if spread(rate) < 1), key=spread)
