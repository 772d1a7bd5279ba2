"""One coded picture."""

from dataclasses import dataclass, field
from fractions import Fraction

from pycodec.bounds import Bound
from pycodec.timing import Timing
from pycodec.video_info import VideoInfo


@dataclass(frozen=True, slots=True)
class Packet:
    """A coded picture. Packets come in coding order, which is not the order of display."""

    data: bytes = field(repr=False)
    """The coded bytes, without the container's framing."""
    info: VideoInfo = field(repr=False)
    """The size, format and tags of the coded planes."""
    number: int
    """The frame's place in display order, from 0 at the start of the stream."""
    layer: int = 0
    """The picture's depth in the hierarchy of references, from 0 to 7."""
    key: bool = False
    """Whether this is a key frame, at which decoding can start."""
    max_error: int | None = None
    """None if lossy, 0 if lossless, or else the most that a sample of the coded planes is off by."""
    timing: Timing = field(default=Timing(), repr=False)
    closes_group: bool = True
    """Every frame up to the highest number so far has now been coded."""

    @property
    def bound(self) -> Bound:
        """What is promised of the frame's own samples, which may have been rounded before coding."""
        return self.info.mapping.bound if self.info.mapping else self.max_error

    @property
    def start(self) -> Fraction:
        """When its frame is shown, in seconds."""
        return self.timing.pts * self.info.time_base

    @property
    def end(self) -> Fraction:
        """When its frame stops showing, in seconds."""
        return (self.timing.pts + self.timing.duration) * self.info.time_base
