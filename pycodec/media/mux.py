"""Matroska with FFV1, to keep, and MP4 or QuickTime with H.264, to watch, each with the source's sound."""

import itertools
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, cast

import av
from av.container import OutputContainer
from av.video.stream import VideoStream

from pycodec.errors import UnsupportedFormatError, warn
from pycodec.frame import Frame
from pycodec.media.conversion import AV_RANGES, MATRIX_709, to_av
from pycodec.media.files import Output
from pycodec.media.fitting import in_format, like_the_first
from pycodec.media.graphs import build_graph
from pycodec.media.orientation import to_display_matrix
from pycodec.media.packing import av_name, planar_format
from pycodec.media.side_writer import SideWriter
from pycodec.media.tracks import RAW_TAGS, write_chapters
from pycodec.pixel_format import PixelFormat
from pycodec.timing import Extras
from pycodec.video_info import FIELD_ORDERS, MATRIX_RGB, UNSPECIFIED, VideoInfo

_MUXERS = {"mkv": "matroska", "mp4": "mp4", "mov": "mov"}
_FFV1_OPTIONS = {"level": "3", "coder": "range_tab", "g": "1"}
# Version 3 adds slices with checksums, which FFmpeg cannot fit into a picture smaller than this.
_FFV1_SLICED_SIDE = 16
# Close enough to the decoded pictures to judge them by, and quick.
_H264_OPTIONS = {"crf": "16", "preset": "veryfast"}
# Matroska counts milliseconds.
_MATROSKA_MAX_RATE = 1000


def write_movie(frames: Iterable[Frame], output: Output, kind: str) -> None:
    """`kind` is mkv, mp4 or mov."""
    choose = _ffv1_format if kind == "mkv" else _h264_format
    fitted = in_format(like_the_first(frames, output.name), output.name, choose, MATRIX_709)
    first = next(fitted)
    options, extras = _muxer_options(kind, output), first.timing.extras
    try:
        with ExitStack() as stack:
            container = av.open(cast(Any, output), "w", _MUXERS[kind], container_options=options, **RAW_TAGS)
            stack.enter_context(container)
            video = _VideoWriter(container, first, kind)
            side = SideWriter(container, extras, output.name, stack)
            if lost := side.lost + _add_extras(container, extras, kind) + _lost(first.info, kind):
                warn(f"{output.name} cannot carry: {', '.join(lost)}")
            stack.callback(video.finish)
            for frame in itertools.chain([first], fitted):
                video.add(frame)
                side.add(frame.timing)
            side.finish()
    except av.FFmpegError as error:
        output.raise_failure()
        raise UnsupportedFormatError(f"FFmpeg cannot write {output.name}: {error.strerror}") from error


def _muxer_options(kind: str, output: Output) -> dict[str, str]:
    if kind == "mkv":
        return {}
    fragments = "" if output.seekable() else "+frag_keyframe+delay_moov"
    # An edit list counts in the movie's time scale, and the default would round a late start to 1 ms.
    return {"movflags": f"+use_metadata_tags+write_colr{fragments}", "movie_timescale": "90000"}


def _ffv1_packings() -> dict[PixelFormat | None, str]:
    names = [form.name for form in av.Codec("ffv1", "w").video_formats or ()]
    return {planar_format(name): name for name in sorted(names, key=lambda name: name.startswith("gbr"))}


def _ffv1_format(info: VideoInfo) -> PixelFormat:
    form, known = info.format, _ffv1_packings()
    shapes = (form, replace(form, chroma_shift=(0, 0)), replace(form, family="yuv"))
    candidates = (replace(shape, depth=depth) for shape in shapes for depth in range(form.depth, 17))
    return next(candidate for candidate in candidates if candidate in known)


def _h264_format(info: VideoInfo) -> PixelFormat:
    """4:2:0 plays everywhere, but H.264 allows it only at even sizes."""
    even = info.width % 2 == 0 and info.height % (2 if info.field_order == "progressive" else 4) == 0
    deep = info.format.depth > 8 and info.format.family == "yuv"
    return PixelFormat("yuv", 10 if deep else 8, chroma_shift=(1, 1) if even else (0, 0))


def _add_video(container: OutputContainer, first: Frame, kind: str) -> VideoStream:
    info = first.info
    if kind == "mkv":
        sliced = min(info.width, info.height) >= _FFV1_SLICED_SIDE
        codec, packing = "ffv1", _ffv1_packings()[info.format]
        options = _FFV1_OPTIONS if sliced else {**_FFV1_OPTIONS, "level": "1"}
    else:
        codec, packing, options = "libx264", str(av_name(info.format)), _H264_OPTIONS
        if info.field_order != "progressive":
            options = {**options, "flags": "+ildct", "x264-params": f"{info.field_order[0]}ff=1"}
    if codec not in av.codecs_available:
        raise UnsupportedFormatError(f"this build of PyAV lacks {codec}, which .{kind} files need")
    video = cast(VideoStream, container.add_stream(codec, info.rate, dict(options), time_base=info.time_base))
    context = video.codec_context
    context.width, context.height, context.pix_fmt = info.width, info.height, packing
    context.color_range, context.colorspace = AV_RANGES[info.full_range], _matrix(info)
    context.color_primaries, context.color_trc = info.primaries, info.transfer
    context.field_order = FIELD_ORDERS.index(info.field_order) + 1
    context.thread_type = "AUTO"
    if info.sample_aspect_ratio:
        context.sample_aspect_ratio = info.sample_aspect_ratio
    if info.orientation != 1:
        video.set_display_matrix(to_display_matrix(info.orientation))
    video.metadata.update(first.timing.extras.video_tags)
    return video


def _matrix(info: VideoInfo) -> int:
    return UNSPECIFIED if info.format.family == "yuv" and info.matrix == MATRIX_RGB else info.matrix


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


class _VideoWriter:
    def __init__(self, container: OutputContainer, first: Frame, kind: str) -> None:
        self._video = _add_video(container, first, kind)
        self._container = container
        self._time_base = first.info.time_base
        self._durations: dict[int, int] = {}
        self._last_pts: int | None = None
        self._field_marker: av.filter.Graph | None = None

    def add(self, frame: Frame) -> None:
        scale = frame.info.time_base / self._time_base
        pts = round(frame.pts * scale)
        pts = self._last_pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        picture = to_av(frame, self._video.codec_context.pix_fmt)
        picture.time_base, picture.pts, picture.colorspace = self._time_base, pts, _matrix(frame.info)
        picture.duration = self._durations[pts] = max(1, round(frame.duration * scale))
        self._mux(self._video.encode(self._marked(picture, frame.info)))

    def finish(self) -> None:
        self._mux(self._video.encode(None))

    def _mux(self, packets: list["av.Packet[Any]"]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts or 0, packet.duration)
            self._container.mux(packet)

    def _marked(self, picture: av.VideoFrame, info: VideoInfo) -> av.VideoFrame:
        """Encoders take the field order from each frame, where only a filter can set it."""
        if info.field_order == "progressive":
            return picture
        if self._field_marker is None:
            self._field_marker = build_graph("null", picture, replace(info, time_base=self._time_base))
        self._field_marker.vpush(picture)
        return self._field_marker.vpull()
