"""Makes a container's timestamps run on where recordings were joined, and mends single stray ones."""

import copy
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import av
from av.video.stream import VideoStream

from pycodec.errors import WarnOnce

if TYPE_CHECKING:
    Coded = av.Packet[Any]
else:
    Coded = av.Packet

# These formats can be joined end to end, and their clocks may then start anywhere.
_JOINABLE_FORMATS = ("mpegts", "mpeg", "dhav")
# Guessed timestamps can fall back by this many seconds without a join.
_JITTER = 0.15
# A step forward is a jump if it is longer than this many seconds, as in FFmpeg, and this many usual steps.
_JUMP_SECONDS, _JUMP_STEPS = 10, 32
# At a join, sound may overlap by this many seconds. If it would by more, the last picture shows for longer.
_SOUND_OVERLAP = 0.25
# After a jump, this many packets of its stream tell a stray stamp from a join, and this many of all are read.
_STRAY_PACKETS, _LOOK_AHEAD_PACKETS = 4, 400


@dataclass(slots=True)
class _Clock:
    """How far one stream has come, in seconds of the mended timeline."""

    part: int = 0
    """The count of joins that it has passed."""
    shift: float = 0
    last: float | None = None
    """When its latest packet is decoded."""
    step: float = 0
    delay: float = math.inf
    """The least time from decoding a key frame to showing it."""
    end: float = -math.inf

    def jump(self, packet: Coded) -> float:
        """How far the packet is from where it is due, or zero if it is near enough."""
        time = _decoded_at(packet)
        if time is None or self.last is None:
            return 0
        step = time + self.shift - self.last
        is_jump = step < -_JITTER or (self.step > 0 and step > self.long_time)
        return step - self.step if is_jump else 0

    @property
    def long_time(self) -> float:
        return max(_JUMP_SECONDS, _JUMP_STEPS * self.step)

    def advance(self, packet: Coded) -> None:
        time, duration = _decoded_at(packet), _seconds(packet, packet.duration or 0)
        if time is None:
            self.end += duration
            return
        if self.last is not None and time + self.shift - self.last > 0:
            self.step = time + self.shift - self.last
        self.last = time + self.shift
        delay = _shown_at(packet) - time
        if not 0 <= delay < self.long_time:
            # FFmpeg guesses the pts of a part's last reference frame from the next part. It shows last.
            delay = self.delay = self.step if self.delay in (0, math.inf) else self.delay
        elif packet.is_keyframe:
            self.delay = min(self.delay, delay)
        delay = max(delay, self.delay if self.delay < self.long_time else 0)
        self.end = max(self.end, self.last + delay + (duration or self.step))


class Continuity:
    def __init__(self, packets: Iterator[Coded], video: VideoStream, name: str, warn_once: WarnOnce) -> None:
        self._packets = packets
        self._ahead: deque[Coded] = deque()
        self._video = video.index
        self._is_reordered = bool(video.codec_context.has_b_frames)
        self._format = video.container.format.name
        self._name = name
        self._warn_once = warn_once
        self._clocks: defaultdict[int, _Clock] = defaultdict(_Clock)
        self._shifts = [0.0]
        """What is added to the times of each part."""

    def __iter__(self) -> Iterator[Coded]:
        while (packet := self._ahead.popleft() if self._ahead else next(self._packets, None)) is not None:
            clock = self._clocks[packet.stream_index]
            if packet.stream_index == self._video:
                self._check_picture(packet, clock)
            else:
                self._check_side(packet, clock)
            clock.advance(packet)
            if clock.shift and packet.time_base:
                ticks = round(clock.shift / packet.time_base)
                packet.pts = None if packet.pts is None else packet.pts + ticks
                packet.dts = None if packet.dts is None else packet.dts + ticks
            yield packet

    def _check_picture(self, packet: Coded, clock: _Clock) -> None:
        if packet.is_corrupt and self._format == "mpegts":
            # Each joined part counts its packets anew, which looks like a loss. The decoder finds real ones.
            packet.is_corrupt = not any(
                each.is_keyframe for each in itertools.islice(self._following(packet), 2)
            )
        jump = clock.jump(packet)
        if jump and not self._mend_stray(packet, clock, jump):
            is_joinable = self._format in _JOINABLE_FORMATS
            if clock.part < len(self._shifts) - 1 or (
                (is_joinable or (jump < 0 and packet.is_keyframe)) and self._plan_join(packet)
            ):
                self._enter_latest_part(clock)
                if jump > 0:
                    self._warn_once(f"the timestamps of {self._name} jump ahead; the gaps are closed")
        time = _decoded_at(packet)
        if time is not None and not self._is_reordered and abs(_shown_at(packet) - time) > clock.long_time:
            self._is_reordered = bool(packet.stream.codec_context.has_b_frames)
            packet.pts = packet.pts if self._is_reordered else packet.dts

    def _check_side(self, packet: Coded, clock: _Clock) -> None:
        time = _decoded_at(packet)
        if time is None:
            return
        if packet.stream.type != "audio" or clock.last is None:
            clock.part = self._clocks[self._video].part
            clock.shift = self._shifts[clock.part]
            return
        jump = clock.jump(packet)
        if jump and self._mend_stray(packet, clock, jump):
            return
        if clock.part < len(self._shifts) - 1:
            if jump or abs(time + clock.shift - clock.end) > 2 * _SOUND_OVERLAP:
                self._enter_latest_part(clock)
        elif jump and (jump < 0 or self._format in _JOINABLE_FORMATS) and self._plan_join(packet):
            self._enter_latest_part(clock)

    def _enter_latest_part(self, clock: _Clock) -> None:
        clock.part, clock.shift = len(self._shifts) - 1, self._shifts[-1]

    def _mend_stray(self, packet: Coded, clock: _Clock, jump: float) -> bool:
        """A stamp is stray if those after it go on from the ones before. Small errors are left to `paced`."""
        assert clock.last is not None and packet.time_base
        due = clock.last + clock.step - clock.shift
        times = map(_decoded_at, itertools.islice(self._following(packet), _STRAY_PACKETS))
        errors = (
            abs(time - due - count * clock.step) for count, time in enumerate(times, 1) if time is not None
        )
        if not any(error < abs(jump) / 2 for error in errors):
            return False
        if abs(jump) > clock.long_time or packet.stream_index != self._video:
            is_shown_in_time = abs(_shown_at(packet) - due) < abs(jump) / 2
            packet.dts = round(due / packet.time_base)
            if not is_shown_in_time:
                packet.pts = None if packet.stream_index == self._video and self._is_reordered else packet.dts
        return True

    def _plan_join(self, first: Coded) -> bool:
        """If the pictures jump at this packet or soon after, adds the part that starts there."""
        clocks = {index: copy.copy(clock) for index, clock in self._clocks.items()}
        starts: dict[int, list[float]] = {}
        for packet in itertools.chain([first], self._look_ahead()):
            index = packet.stream_index
            if index not in clocks or (index != self._video and packet.stream.type != "audio"):
                continue
            if index in starts or clocks[index].jump(packet):
                starts.setdefault(index, []).append(_shown_at(packet))
            else:
                clocks[index].advance(packet)
            if len(starts.get(self._video, ())) > _JUMP_STEPS:
                break
        if self._video not in starts:
            return False
        shifts = {index: clocks[index].end - min(times[:_STRAY_PACKETS]) for index, times in starts.items()}
        shift = shifts[self._video]
        sounds = (clock for index, clock in clocks.items() if index != self._video)
        gap = clocks[self._video].shift - shift
        if gap > 0 and any(clock.end > clocks[self._video].end + gap / 2 for clock in sounds):
            return False  # The sound goes on through the gap, so the pictures only pause.
        longest = max(shifts.values())
        self._shifts.append(longest if longest > shift + _SOUND_OVERLAP else shift)
        return True

    def _following(self, packet: Coded) -> Iterator[Coded]:
        return (each for each in self._look_ahead() if each.stream_index == packet.stream_index)

    def _look_ahead(self) -> Iterator[Coded]:
        for place in range(_LOOK_AHEAD_PACKETS):
            if place == len(self._ahead):
                if (packet := next(self._packets, None)) is None:
                    return
                self._ahead.append(packet)
            yield self._ahead[place]


def _seconds(packet: Coded, ticks: int) -> float:
    base = packet.time_base
    return ticks * base.numerator / base.denominator if base else 0


def _decoded_at(packet: Coded) -> float | None:
    ticks = packet.pts if packet.dts is None else packet.dts
    return None if ticks is None or not packet.time_base else _seconds(packet, ticks)


def _shown_at(packet: Coded) -> float:
    ticks = packet.dts if packet.pts is None else packet.pts
    return math.inf if ticks is None else _seconds(packet, ticks)
