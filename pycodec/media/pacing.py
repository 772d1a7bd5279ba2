"""Gives decoded frames their times, where the container's are missing, in coding order or stray."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from pycodec.frame import Frame
from pycodec.media.inputs import until_failure


class Stamped(NamedTuple):
    frame: Frame
    pts: int | None
    dts: int | None
    """That of the packet which made the decoder give this frame, so it rises in display order."""
    trusts_pts: bool
    """False once the pts are known to follow the order of coding, as in AVI, and not that of display."""


def paced(frames: Iterable[Stamped]) -> Iterator[Frame]:
    """The next frame is waited for only if a frame is not where it is due, so live video is not delayed."""
    failures: list[Exception] = []
    items = until_failure(frames, failures)
    previous: Stamped | None = None
    delay = last = end = step = 0

    def stamp_of(item: Stamped) -> int | None:
        if item.trusts_pts and item.pts is not None:
            return item.pts
        return None if item.dts is None else item.dts - delay

    current = next(items, None)
    while current is not None:
        if previous and previous.trusts_pts and not current.trusts_pts and previous.dts is not None:
            delay = previous.dts - last
        frame, stamp = current.frame, stamp_of(current)
        looks_ahead = bool(previous) and stamp is not None and not 0 < 2 * (stamp - last) <= 3 * (end - last)
        following = next(items, None) if looks_ahead else None
        after = stamp_of(following) if following else None
        if stamp is None:
            stamp = end
        elif after is not None and after > last + 1 and not last < stamp <= after:
            stamp = min(end, (last + after + 1) // 2)
        previous_step, step, last = step, stamp - last if previous else 0, stamp
        duration = frame.duration
        # FFmpeg may give one tick to frames whose duration it does not know.
        if duration == 1 and (current.pts is None or not current.trusts_pts):
            duration = max(frame.info.frame_ticks, step if step <= previous_step else 1)
        end = last + duration
        if (frame.pts, frame.duration) != (last, duration):
            frame = replace(frame, timing=replace(frame.timing, pts=last, duration=duration))
        yield frame
        previous, current = current, following if looks_ahead else next(items, None)
    if failures:
        raise failures[0]
