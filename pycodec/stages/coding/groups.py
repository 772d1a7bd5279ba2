"""Frames into groups: where key frames fall, and the order and layers in which frames are coded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pycodec import _core
from pycodec.frame import Frame, packed_of
from pycodec.lazy import np
from pycodec.options import Options, Role
from pycodec.stages.coding.custom import importance_offsets, role_of
from pycodec.timing import Timing
from pycodec.video_info import VideoInfo

# At a scene cut, the ratio of inter to intra cost is above this, and so many times the last frame's.
_CUT_RATIO = 0.5
_CUT_JUMP = 2.0


class SourceFrame(NamedTuple):
    """A source frame with its place in the stream."""

    source: _core.Source
    info: VideoInfo
    timing: Timing
    original: Frame | None
    """The frame itself, which is kept only for a script's motion estimator."""
    number: int
    key: bool
    thumbnail: _core.Thumbnail | None
    role: Role | None
    """What the script's frame plan asked for."""
    offsets: np.typing.NDArray[np.float32] | float
    """The qp to add in each area for the script's importance map."""


def numbered(frames: Iterable[Frame], options: Options) -> Iterator[SourceFrame]:
    """Numbers frames, and marks as key those at a change of format, at a scene cut or after `keyint`."""
    previous: SourceFrame | None = None
    last_key, usual = 0, 0.0
    analysis_samples = _core.Planning(options.preset).analysis_samples
    for number, frame in enumerate(frames):
        role = role_of(frame, number, options)
        is_due = role == "key" or number - last_key >= options.keyint_for(frame.info)
        key = previous is None or frame.info != previous.info or is_due
        source, thumbnail = _source_of(frame), None
        if options.error_bound is None:
            thumbnail = _core.Thumbnail(source, analysis_samples, options.threads)
            if not key and previous and previous.thumbnail:
                ratio = thumbnail.cost_ratio(previous.thumbnail)
                key, usual = role is None and ratio > max(_CUT_RATIO, _CUT_JUMP * usual), ratio
                # A key frame would forget the glyphs and the windows that a screen shows again.
                key = key and not (
                    _core.is_screen_content(previous.source) and _core.is_screen_content(source)
                )
        last_key = number if key else last_key
        kept = frame if options.motion_estimator else None
        offsets = importance_offsets(frame, number, options)
        previous = SourceFrame(source, frame.info, frame.timing, kept, number, key, thumbnail, role, offsets)
        yield previous


def _source_of(frame: Frame) -> _core.Source:
    """Arrays are copied, because their owner may change them while the encoder looks ahead."""
    packed = packed_of(frame)
    return (packed and packed.source()) or _core.Source(frame.info.layout, frame.planes)


def groups(frames: Iterable[SourceFrame], length: int) -> Iterator[list[SourceFrame]]:
    """A group is a key frame alone, or the frames after one anchor up to and with the next."""
    waiting: list[SourceFrame] = []
    for frame in frames:
        if frame.key and waiting:
            yield waiting
            waiting = []
        waiting.append(frame)
        if frame.key or frame.role == "anchor" or len(waiting) >= (_core.MAX_LEAD if frame.role else length):
            yield waiting
            waiting = []
    if waiting:
        yield waiting
