"""Leaves out the packets that are not needed to decode from a later start."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Final, NamedTuple

from av.video.stream import VideoStream

from pycodec.media.continuity import Coded
from pycodec.media.conversion import as_fraction

# Other decoders keep state, such as a palette or a canvas, from before a key frame.
_RESTARTABLE_CODECS = ("h264", "hevc", "av1", "vp8", "vp9", "mpeg1video", "mpeg2video", "mpeg4", "ffv1")
_LASTING_SIDE_DATA: Final = ("new_extradata", "palette", "param_change")
# This much is held undecoded, in case a later key frame makes it needless.
_HELD_BYTES = 128 << 20


class Gap(NamedTuple):
    """Stands for packets that were left out."""

    until: int
    """Frames that are stamped earlier may lack their references."""


def from_time(packets: Iterator[Coded], video: VideoStream, seconds: Fraction) -> Iterator[Coded | Gap]:
    """The first run of pictures always comes, as it sets time zero, and then those needed from `seconds` on.

    A run goes from one key frame to the next. The run before the one that holds the start is decoded too,
    because with intra refresh or an open group of pictures a key frame does not make a whole picture.
    """
    start, time_base, codec = video.start_time, as_fraction(video.time_base), video.codec_context.codec
    if (
        start is None
        or time_base is None
        or not (codec.intra_only or codec.canonical_name in _RESTARTABLE_CODECS)
    ):
        yield from packets
        return
    target = start + seconds / time_base
    runs: list[list[Coded]] = []
    held_bytes, has_gap, keys = 0, False, 0

    def held() -> Iterator[Coded | Gap]:
        if has_gap:
            yield Gap(_stamp(runs[-1][0]) or 0)
        yield from (packet for run in runs for packet in run)

    for packet in packets:
        stamp = _stamp(packet)
        is_late = stamp is not None and stamp > target
        keys += packet.is_keyframe
        if packet.is_keyframe and keys > 1 and stamp is not None and start < stamp <= target:
            if len(runs) == 2:
                held_bytes, has_gap = held_bytes - sum(each.size for each in runs.pop(0)), True
            runs.append([])
        if runs:
            runs[-1].append(packet)
            held_bytes += packet.size
        else:
            yield packet
        if is_late:
            break
        if held_bytes > _HELD_BYTES or any(packet.has_sidedata(kind) for kind in _LASTING_SIDE_DATA):
            yield from held()
            runs, held_bytes, has_gap = [], 0, False
    yield from held()
    yield from packets


def _stamp(packet: Coded) -> int | None:
    return packet.dts if packet.pts is None else packet.pts
