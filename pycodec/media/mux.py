"""Matroska with FFV1, to keep, and MP4 or QuickTime with H.264, to watch, each with the source's sound."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer

from pycodec.errors import UnsupportedFormatError, warn
from pycodec.frame import Frame
from pycodec.media.conversion import demosaiced
from pycodec.media.files import Output
from pycodec.media.fitting import in_format, like_the_first
from pycodec.media.pyav_io import QueuedOutput
from pycodec.media.side_writer import SideWriter
from pycodec.media.tracks import RAW_TAGS, write_chapters
from pycodec.media.video_writer import MP4_TIMESCALE, VideoWriter, ffv1_format, h264_format
from pycodec.pixels.conversion import MATRIX_709
from pycodec.timing import Extras
from pycodec.video_info import VideoInfo

_MUXERS = {"mkv": "matroska", "mp4": "mp4", "mov": "mov"}
# FFmpeg's codes for most uncompressed formats are its own. By default it would also hold back ten seconds of
# pictures in wait for a subtitle.
_UNCOMPRESSED_OPTIONS = {"strict": "unofficial", "max_interleave_delta": "200000"}
# Matroska counts milliseconds.
_MATROSKA_MAX_RATE = 1000
# MP4 holds the wait for the first frame in 31 bits.
_MP4_LATEST_START = Fraction((1 << 31) - 1, MP4_TIMESCALE)


def write_movie(frames: Iterable[Frame], output: Output, kind: str, *, uncompressed: bool = False) -> None:
    """`kind` is mkv, mp4 or mov. `uncompressed` is for Matroska that goes straight into a player."""
    if kind != "mkv":
        frames = _starting_in_range(map(demosaiced, frames), output.name)
    fitted = like_the_first(frames, output.name)
    if not uncompressed:
        fitted = in_format(fitted, output.name, ffv1_format if kind == "mkv" else h264_format, MATRIX_709)
    first = next(fitted)
    options, extras, queued = _muxer_options(kind, output, first), first.timing.extras, QueuedOutput(output)
    options |= _UNCOMPRESSED_OPTIONS if uncompressed else {}
    try:
        with ExitStack() as stack:
            stack.enter_context(queued)
            container = av.open(
                cast(Any, queued.file), "w", _MUXERS[kind], container_options=options, **RAW_TAGS
            )
            stack.enter_context(container)
            video = VideoWriter(container, first, output.name, uncompressed)
            side = SideWriter(container, extras, output.name, stack)
            lost = side.lost + _add_extras(container, extras, kind)
            if lost := lost + ([] if uncompressed else _lost(first.info, kind)):
                warn(f"{output.name} cannot carry: {', '.join(lost)}")
            stack.callback(video.finish)
            for frame in itertools.chain([first], fitted):
                video.add(frame)
                side.add(frame.timing)
                queued.drain()
            side.finish()
    except av.FFmpegError as error:
        raise UnsupportedFormatError(f"FFmpeg cannot write {output.name}: {error.strerror}") from error


def _starting_in_range(frames: Iterable[Frame], name: str) -> Iterator[Frame]:
    """Moves frames that are stamped with the time of day, for example, to start at zero."""
    shift: Fraction | None = None
    for frame in frames:
        if shift is None:
            start = frame.pts * frame.info.time_base
            shift = -start if abs(start) > _MP4_LATEST_START else Fraction(0)
            if shift:
                warn(f"{name} cannot start at {frame.time:.0f} s, and starts at zero")
        yield replace(frame, timing=frame.timing.shifted(shift, frame.info.time_base)) if shift else frame


def _muxer_options(kind: str, output: Output, first: Frame) -> dict[str, str]:
    if kind == "mkv":
        return {}
    flags = "+use_metadata_tags+write_colr"
    flags += "" if output.seekable() else "+frag_keyframe+delay_moov"
    flags += "+prefer_icc" if first.timing.extras.display.icc_profile else ""
    # An edit list counts in the movie's time scale, and the default would round a late start to 1 ms.
    return {"movflags": flags, "movie_timescale": str(MP4_TIMESCALE)}


def _add_extras(container: OutputContainer, extras: Extras, kind: str) -> list[str]:
    """Returns what the container has no place for."""
    container.metadata.update(extras.tags)
    if extras.chapters:
        write_chapters(container, extras.chapters)
    if kind != "mkv":
        return [f"the attachment {attachment.name}" for attachment in extras.attachments]
    for attachment in extras.attachments:
        container.add_attachment(attachment.name, attachment.media_type, attachment.data)
    return []


def _lost(info: VideoInfo, kind: str) -> list[str]:
    lost = []
    if kind == "mkv" and info.sample_aspect_ratio not in (None, 1):
        lost.append(f"the sample aspect ratio {info.sample_aspect_ratio} (.mp4 and .y4m can)")
    if kind == "mkv" and info.rate > _MATROSKA_MAX_RATE:
        lost.append("times finer than a millisecond")
    return lost
