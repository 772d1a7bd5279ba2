"""The video stream of a movie: FFV1 in Matroska, and H.264 in MP4 or QuickTime."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import av
from av.codec.context import Flags
from av.container import OutputContainer
from av.video.stream import VideoStream

from pycodec.display import Display
from pycodec.errors import UnsupportedFormatError, WarnOnce
from pycodec.frame import Frame
from pycodec.media.conversion import to_av
from pycodec.media.fitting import display_properties, fitting_display
from pycodec.media.graphs import build_graph
from pycodec.media.stream_display import mastering_codes, open_template
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.conversion import AV_RANGES
from pycodec.pixels.orientation import to_display_matrix
from pycodec.pixels.packing import av_name, planar_format
from pycodec.video_info import FIELD_ORDERS, MATRIX_RGB, UNSPECIFIED, VideoInfo

_FFV1_OPTIONS = {"level": "3", "coder": "range_tab", "g": "1"}
# Version 3 adds slices with checksums, which FFmpeg cannot fit into a picture smaller than this.
_FFV1_SLICED_SIDE = 16
# This is close enough to the decoded pictures to judge them by, and quick. With B-frames, FFmpeg would
# state a wrong length for video whose frames last unevenly.
_H264_OPTIONS = {"crf": "16", "preset": "veryfast", "bf": "0"}
# MP4 holds a frame's duration in 31 bits. At this many ticks a second, a pause can last six hours.
MP4_TIMESCALE = 90_000
_MP4_FINEST_TICK = Fraction(1, 240_000)
# One A/53 message holds at most 31 items of three bytes.
_MAX_CAPTION_BYTES = 93
_CAPTION_IS_VALID = 4


def _ffv1_packings() -> dict[PixelFormat | None, str]:
    names = [form.name for form in av.Codec("ffv1", "w").video_formats or ()]
    return {planar_format(name): name for name in sorted(names, key=lambda name: name.startswith("gbr"))}


def ffv1_format(info: VideoInfo) -> PixelFormat:
    form, known = info.format, _ffv1_packings()
    shapes = (form, replace(form, chroma_shift=(0, 0)), replace(form, family="yuv"))
    candidates = (replace(shape, depth=depth) for shape in shapes for depth in range(form.depth, 17))
    return next(candidate for candidate in candidates if candidate in known)


def h264_format(info: VideoInfo) -> PixelFormat:
    """4:2:0 plays everywhere, but H.264 allows it only at even sizes."""
    even = info.width % 2 == 0 and info.height % (2 if info.field_order == "progressive" else 4) == 0
    deep = info.format.depth > 8 and info.format.family == "yuv"
    return PixelFormat("yuv", 10 if deep else 8, chroma_shift=(1, 1) if even else (0, 0))


class VideoWriter:
    def __init__(self, container: OutputContainer, first: Frame, name: str, uncompressed: bool) -> None:
        self._is_uncompressed = uncompressed
        self._container = container
        self._name = name
        self._is_matroska = container.format.name == "matroska"
        self._warn_once = WarnOnce()
        self._first_display = first.timing.extras.display
        self._time_base = first.info.time_base
        if not self._is_matroska and self._time_base < _MP4_FINEST_TICK:
            self._time_base = Fraction(1, MP4_TIMESCALE * (1 + 10 * first.info.rate // MP4_TIMESCALE))
        self._video = self._add_stream(first, fitting_display(first, name, self._warn_once))
        self._durations: dict[int, int] = {}
        self._last_pts: int | None = None
        self._field_marker: av.filter.Graph | None = None
        self._captions = b""

    def add(self, frame: Frame) -> None:
        self._note_losses(frame)
        scale = frame.info.time_base / self._time_base
        pts = round(frame.pts * scale)
        pts = self._last_pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        picture = to_av(frame, self._video.codec_context.pix_fmt, self._next_captions(frame))
        picture.time_base, picture.pts, picture.colorspace = self._time_base, pts, _matrix(frame.info)
        picture.duration = self._durations[pts] = max(1, round(frame.duration * scale))
        self._mux(self._video.encode(self._marked(picture, frame.info)))

    def finish(self) -> None:
        self._mux(self._video.encode(None))

    def _add_stream(self, first: Frame, display: Display) -> VideoStream:
        info = first.info
        options: dict[str, str] = {}
        if self._is_uncompressed:
            codec, packing = "rawvideo", str(av_name(info.format))
        elif self._is_matroska:
            sliced = min(info.width, info.height) >= _FFV1_SLICED_SIDE
            codec, packing = "ffv1", _ffv1_packings()[info.format]
            options = _FFV1_OPTIONS if sliced else {**_FFV1_OPTIONS, "level": "1"}
        else:
            codec, packing, options = "libx264", str(av_name(info.format)), _h264_options(info, display)
        if codec not in av.codecs_available:
            raise UnsupportedFormatError(f"this build of PyAV lacks {codec}, which {self._name} needs")
        from_template = any(
            (display.icc_profile, display.mastering_display, display.light_levels, display.crop)
        )
        if from_template:
            with open_template(display, codec, info.width, info.height) as template:
                video = self._container.add_stream_from_template(template)
            video.codec_context.flags |= Flags.global_header
            video.codec_context.framerate = info.rate
        else:
            video = cast(VideoStream, self._container.add_stream(codec, info.rate))
        context = video.codec_context
        context.options = dict(options)
        video.time_base = context.time_base = self._time_base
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
        if from_template:  # PyAV takes such a stream for a copy, and would not open its encoder.
            context.open()
        return video

    def _note_losses(self, frame: Frame) -> None:
        unkept = ("captions", "icc", "premultiplied", "bayer") if self._is_matroska else ("bayer",)
        for kind, what in display_properties(frame):
            if kind in unkept:
                self._warn_once(f"{self._name} cannot carry: {what}")
        if frame.timing.extras.display != self._first_display:
            self._warn_once(
                f"{self._name} has one crop, ICC profile and set of HDR metadata: the first frame's"
            )

    def _next_captions(self, frame: Frame) -> dict[str, bytes]:
        """A frame's side data. Captions too long for one message lose their padding, and then wait."""
        waiting = b"" if self._is_matroska else self._captions + frame.timing.captions
        if len(waiting) > _MAX_CAPTION_BYTES:
            items = (waiting[start : start + 3] for start in range(0, len(waiting), 3))
            waiting = b"".join(item for item in items if item[0] & _CAPTION_IS_VALID)
        self._captions = waiting[_MAX_CAPTION_BYTES:]
        return {"a53_cc": waiting[:_MAX_CAPTION_BYTES]} if waiting else {}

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


def _h264_options(info: VideoInfo, display: Display) -> dict[str, str]:
    options, parameters = dict(_H264_OPTIONS), []
    if info.field_order != "progressive":
        options["flags"] = "+ildct"
        parameters.append(f"{info.field_order[0]}ff=1")
    mastering = display.mastering_display
    if mastering and all(mastering):
        codes = mastering_codes(mastering)
        parameters.append("mastering-display=G({},{})B({},{})R({},{})WP({},{})L({},{})".format(*codes))
    if display.light_levels:
        parameters.append("cll={},{}".format(*(min(level, 0xFFFF) for level in display.light_levels)))
    return options | ({"x264-params": ":".join(parameters)} if parameters else {})


def _matrix(info: VideoInfo) -> int:
    return UNSPECIFIED if info.format.family == "yuv" and info.matrix == MATRIX_RGB else info.matrix
