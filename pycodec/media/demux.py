"""Frames from any file that FFmpeg reads, with their times, tags and sound."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from pycodec.errors import DamagedSourceError, InvalidValueError, UnsupportedFormatError, WarnOnce, warn
from pycodec.frame import Frame
from pycodec.media.conversion import as_fraction, from_av
from pycodec.media.files import Input
from pycodec.media.inputs import Frames, in_rising_order, skipping
from pycodec.media.integrity import Integrity
from pycodec.media.interleave import Splitter
from pycodec.media.raw import ends_inside
from pycodec.media.side_data import read_side_data
from pycodec.media.tracks import RAW_TAGS, is_cover
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.orientation import from_display_matrix
from pycodec.timing import Timing
from pycodec.video_info import DEFAULT_RATE, FIELD_ORDERS, VideoInfo

if TYPE_CHECKING:
    _Coded = av.Packet[Any]
else:
    _Coded = av.Packet

# FFmpeg would draw any text file as a video of a terminal.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
# FFmpeg's own decoders leave out the alpha that WebM keeps beside each picture.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
# What a viewer would miss, and PyAV has no way to write.
_LOST_SIDE_DATA = {
    "A53_CC": "closed captions",
    "CONTENT_LIGHT_LEVEL": "HDR light levels",
    "DOVI_METADATA": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "ICC_PROFILE": "the ICC profile",
    "MASTERING_DISPLAY_METADATA": "the HDR mastering display",
    "SPHERICAL": "the spherical projection",
    "STEREO3D": "the stereo layout",
}


@contextmanager
def open_container(source: Input) -> Iterator[tuple[InputContainer, VideoStream]]:
    try:
        # The list of protocols keeps a playlist from reaching the network.
        container = av.open(
            _for_ffmpeg(source), "r", container_options={"protocol_whitelist": "file"}, **RAW_TAGS
        )
    except av.FFmpegError:
        raise UnsupportedFormatError(f"{source.name} is not video in a known format, or is damaged") from None
    with container:
        videos = [stream for stream in container.streams.video if not is_cover(stream)]
        if container.format.name in _TEXT_FORMATS or not videos:
            cover = ", only cover art" if any(map(is_cover, container.streams.video)) else ""
            raise UnsupportedFormatError(f"{source.name} has no video{cover}")
        best = container.streams.best("video")
        video = next((stream for stream in videos if best and stream.index == best.index), videos[0])
        if video.codec_context is None:
            raise UnsupportedFormatError(f"{source.name} holds video in a codec that PyAV cannot decode")
        yield container, video


def _for_ffmpeg(source: Input) -> Any:
    """FFmpeg would take a colon in a name for a protocol, and a percent sign for a number."""
    stream, path = source.stream, source.path and source.path.absolute()
    if "%" in f"{path}{source.name}":
        return SimpleNamespace(read=stream.read, seek=stream.seek, tell=stream.tell, seekable=stream.seekable)
    return f"file:{path}" if path else stream


def stream_info(video: VideoStream) -> VideoInfo:
    """What holds for the whole stream; the size and format are filled in from each frame."""
    average, guessed = as_fraction(video.average_rate), as_fraction(video.guessed_rate)
    # With uneven times FFmpeg's guess is the tick that they share, which may be far above the rate.
    plausible = guessed and (guessed <= average * Fraction(3, 2) if average else guessed < 1000)
    rate = (guessed if plausible else average) or DEFAULT_RATE
    order = video.codec_context.field_order
    return VideoInfo(
        1,
        1,
        PixelFormat("gray"),
        rate=rate,
        time_base=as_fraction(video.time_base) or 1 / rate,
        sample_aspect_ratio=as_fraction(video.sample_aspect_ratio),
        field_order=FIELD_ORDERS[order - 1] if 1 <= order <= len(FIELD_ORDERS) else "progressive",
    )


def read_media(source: Input, *, audio: bool, recover: bool, threads: int, skip: Fraction) -> Frames:
    """The first frame always comes; after it, frames less than `skip` seconds later may be left out."""
    with open_container(source) as (container, video):
        integrity = Integrity(container, video, source.path)
        splitter = Splitter(container, video, source.name, audio, integrity)
        decoder = _Decoder(video, source.name, recover, threads)
        frames = decoder.frames(_skipping(splitter.pictures(), video, skip) if skip else splitter.pictures())
        yield from in_rising_order(_with_sound(frames, splitter))
        if problem := integrity.problem():
            decoder.damaged(problem)
        if decoder.count == 0:
            raise UnsupportedFormatError(f"{source.name} holds no picture that can be decoded")


def _skipping(packets: Iterator[_Coded], video: VideoStream, skip: Fraction) -> Iterator[_Coded | None]:
    """Leaves out whole runs from key frame to key frame, but not the first, which sets time zero.

    None stands for what is left out.
    """
    start, time_base = video.start_time, as_fraction(video.time_base)
    if start is None or time_base is None:
        yield from packets
        return
    target = start + skip / time_base

    def describe(entry: tuple[int, _Coded]) -> tuple[bool, bool, int]:
        packet, pts = entry[1], entry[1].pts
        return (
            packet.is_keyframe and pts is not None and pts > start,
            pts is None or pts > target,
            packet.size,
        )

    due = 0
    for number, packet in skipping(enumerate(packets), describe, holding=False):
        if number != due:
            yield None
        yield packet
        due = number + 1


class _Decoder:
    def __init__(self, video: VideoStream, name: str, recover: bool, threads: int) -> None:
        self._name = name
        self._recover = recover
        self._stream = stream_info(video)
        self._warn_once = WarnOnce()
        self._reported = False
        self._context: Any = video.codec_context
        has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in video.metadata.items())
        if has_alpha and (decoder := _ALPHA_DECODERS.get(self._context.name)):
            if decoder in av.codecs_available:
                self._context = av.CodecContext.create(decoder, "r")
                for tag in ("color_range", "colorspace", "color_primaries", "color_trc"):
                    setattr(self._context, tag, getattr(video.codec_context, tag))
            else:
                warn(f"the alpha of {name} is left out: this build of PyAV lacks {decoder}")
        self._is_still = video.container.format.name.endswith(("image2", "_pipe"))
        if self._is_still:  # or a JPEG file that is cut short would be filled in with grey
            self._context.options = {"err_detect": "explode"}
        self._context.thread_type, self._context.thread_count = "AUTO", threads
        self.count = 0

    def frames(self, packets: Iterable[_Coded | None]) -> Iterator[Frame]:
        end = 0
        for picture in self._pictures(packets):
            frame = from_av(picture, self._stream)
            if self.count == 0:
                self._note_losses(picture)
            stamps = (picture.pts, picture.dts, end)
            pts = next(stamp for stamp in stamps if stamp is not None)
            # Past the frames that it probed, FFmpeg may give those of a bare stream one tick each.
            is_untimed = picture.pts is None and frame.duration == 1
            duration = frame.info.frame_ticks if is_untimed else frame.duration
            yield replace(frame, timing=Timing(pts, duration))
            self.count, end = self.count + 1, pts + duration

    def damaged(self, problem: str) -> None:
        message = f"{self._name} is damaged after {self.count} frames: {problem}"
        if not self._recover:
            raise DamagedSourceError(message)
        if not self._reported:
            warn(message)
        self._reported = True

    def _pictures(self, packets: Iterable[_Coded | None]) -> Iterator[av.VideoFrame]:
        started, resuming = self._is_still, False
        resumed_at: int | None = None
        for packet in itertools.chain(packets, [None]):
            if packet is None:
                yield from self._decode(None, started)
                self._context.flush_buffers()
                resuming = True
                continue
            if resuming:
                resuming, resumed_at = False, packet.pts
            if resumed_at is not None and packet.pts is not None:
                if packet.pts < resumed_at:
                    continue  # It shows before its key frame, so it refers to what was left out.
                resumed_at = resumed_at if packet.pts == resumed_at else None
            started = started or packet.is_keyframe
            if not started:
                self._warn_once(f"{self._name} does not start at a key frame; its first pictures may be lost")
            if packet.is_corrupt:
                if not self._recover:
                    yield from self._decode(None, started)
                self.damaged("a picture is incomplete")
            yield from self._decode(packet, started)

    def _decode(self, packet: _Coded | None, started: bool) -> Iterator[av.VideoFrame]:
        try:
            pictures = self._context.decode(packet)
        except av.FFmpegError as error:
            if started:
                self.damaged(f"a picture cannot be decoded ({error.strerror})")
            return
        for picture in pictures:
            if picture.is_corrupt:
                self.damaged("a picture decodes with errors")
            yield picture

    def _note_losses(self, picture: av.VideoFrame) -> None:
        notes = read_side_data(picture)
        lost = [what for kind, what in _LOST_SIDE_DATA.items() if kind in notes]
        display = notes.get("DISPLAYMATRIX")
        if display and not from_display_matrix(bytes(display))[1]:
            lost.append("a rotation that is not a quarter turn")
        if lost:
            warn(f"left out of {self._name}, as it cannot be carried: {', '.join(lost)}")


def _with_sound(frames: Iterator[Frame], splitter: Splitter) -> Iterator[Frame]:
    """Gives each frame the side packets that start before the next, and the last frame all the rest."""

    def joined(frame: Frame, until: Fraction | None) -> Frame:
        side = splitter.side_before(until) if splitter.extras.tracks else ()
        return replace(frame, timing=replace(frame.timing, side=side, extras=splitter.extras))

    if not splitter.extras.tracks:
        yield from (joined(frame, None) for frame in frames)
        return
    held: Frame | None = None
    try:
        for frame in frames:
            if held is not None:
                yield joined(held, frame.pts * frame.info.time_base)
            held = frame
    except DamagedSourceError:
        if held is not None:
            yield joined(held, (held.pts + held.duration) * held.info.time_base)
        raise
    if held is not None:
        yield joined(held, None)


def read_packed(source: Input, size: tuple[int, int], pixel_format: str) -> Frames:
    """Headerless video in a packed, semi-planar or big-endian format."""
    options = {"video_size": f"{size[0]}x{size[1]}", "pixel_format": pixel_format}
    stream = VideoInfo(*size, PixelFormat("gray"))
    try:
        av.VideoFormat(pixel_format)
        container = av.open(source.stream, "r", "rawvideo", container_options=options)
    except (ValueError, av.FFmpegError):
        raise InvalidValueError(f"{pixel_format!r} is not a pixel format that FFmpeg can read") from None
    with container:
        for number, packet in enumerate(container.demux(video=0)):
            if packet.is_corrupt:
                raise ends_inside(source, number, size, pixel_format)
            for picture in packet.decode():
                yield replace(from_av(picture, stream), timing=Timing(number))
