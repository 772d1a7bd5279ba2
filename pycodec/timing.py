"""What travels with a frame through the codec untouched: its time, its sound and the file's tags."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from pycodec.display import PLAIN_DISPLAY, Display

Tags = tuple[tuple[str, str], ...]


@dataclass(frozen=True, slots=True)
class Track:
    """A sound or subtitle track. `header` is a tiny media file that holds its codec's parameters."""

    kind: Literal["audio", "subtitle"]
    codec: str
    time_base: Fraction
    disposition: int
    tags: Tags
    header: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class Chapter:
    start: Fraction
    end: Fraction
    tags: Tags


@dataclass(frozen=True, slots=True)
class Attachment:
    """A font or a cover picture."""

    name: str
    media_type: str
    data: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class Extras:
    """All that a file holds beside its pictures and the packets of its side tracks."""

    tags: Tags = ()
    video_tags: Tags = ()
    tracks: tuple[Track, ...] = ()
    chapters: tuple[Chapter, ...] = ()
    attachments: tuple[Attachment, ...] = ()
    display: Display = PLAIN_DISPLAY


NO_EXTRAS = Extras()


@dataclass(frozen=True, slots=True)
class SidePacket:
    """A packet of `Extras.tracks[track]` as the source held it, timed in that track's ticks."""

    track: int
    pts: int
    duration: int
    data: bytes = field(repr=False)
    side_data: tuple[tuple[str, bytes], ...] = ()
    """FFmpeg's side data of the packet, such as the samples to skip."""


@dataclass(frozen=True, slots=True)
class Timing:
    """A frame's time in ticks of its time base, with the side packets that start while it shows."""

    pts: int = 0
    duration: int = 1
    side: tuple[SidePacket, ...] = ()
    extras: Extras = NO_EXTRAS
    captions: bytes = b""
    """The frame's closed captions: ATSC A/53 `cc_data`, three bytes for each CEA-608 or CEA-708 pair."""

    def with_display(self, display: Display) -> "Timing":
        if display == self.extras.display:
            return self
        return replace(self, extras=replace(self.extras, display=display))

    def shifted(self, seconds: Fraction, time_base: Fraction) -> "Timing":
        """The same frame and sound, later by `seconds`."""
        tracks = self.extras.tracks
        side = tuple(replace(p, pts=p.pts + round(seconds / tracks[p.track].time_base)) for p in self.side)
        return replace(self, pts=self.pts + round(seconds / time_base), side=side)

    def delay_for(
        self, time_base: Fraction, later: "Timing", later_base: Fraction, delay: Fraction
    ) -> Fraction:
        """`delay` if it puts `later` after this frame, or else the delay that starts it as this one ends."""
        if (later.pts + round(delay / later_base)) * later_base > self.pts * time_base:
            return delay
        end = (self.pts + max(self.duration, 1)) * time_base
        return (-(-end // later_base) - later.pts) * later_base
