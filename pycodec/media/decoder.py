"""Decodes the packets of one of FFmpeg's video streams to frames, and reports damage."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.video.frame import PictureType
from av.video.stream import VideoStream

from pycodec.display import PLAIN_DISPLAY
from pycodec.errors import DamagedSourceError, WarnOnce, warn
from pycodec.frame import Frame
from pycodec.media.continuity import Coded
from pycodec.media.conversion import as_fraction, from_av
from pycodec.media.pacing import Stamped, paced
from pycodec.media.seeking import Gap
from pycodec.media.side_data import LOST_SIDE_DATA, read_side_data
from pycodec.media.stills import stored_values
from pycodec.media.stills.jpeg import appended_to_jpeg
from pycodec.media.stream_display import read_crop
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.orientation import from_display_matrix
from pycodec.video_info import DEFAULT_RATE, FIELD_ORDERS, VideoInfo, as_rate

# FFmpeg's own decoders leave out the alpha that WebM keeps beside each picture.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
# These formats store only the order in which frames are decoded.
_FORMATS_WITHOUT_PTS = ("avi", "asf")
# The header of such a picture may state the rate of the film that it belongs to.
_FILM_CODECS = ("dpx", "exr")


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


class Decoder:
    def __init__(self, video: VideoStream, name: str, recover: bool, threads: int) -> None:
        self._name = name
        self._recover = recover
        self._stream = stream_info(video)
        self._warn_once = WarnOnce()
        self._reported = False
        self._context: Any = video.codec_context
        self._codec = video.codec_context.codec.canonical_name
        self._format = video.container.format.name
        has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in video.metadata.items())
        if has_alpha and (decoder := _ALPHA_DECODERS.get(self._context.name)):
            if decoder in av.codecs_available:
                self._context = av.CodecContext.create(decoder, "r")
                for tag in ("color_range", "colorspace", "color_primaries", "color_trc"):
                    setattr(self._context, tag, getattr(video.codec_context, tag))
            else:
                warn(f"the alpha of {name} is left out: this build of PyAV lacks {decoder}")
        self._is_still = self._format.endswith(("image2", "_pipe"))
        if self._is_still:  # Otherwise a JPEG file that is cut short would be filled in with grey.
            self._context.options = {"err_detect": "explode"}
        self._context.thread_type, self._context.thread_count = "AUTO", threads
        # OpenEXR's colours are always premultiplied.
        self._display = replace(
            PLAIN_DISPLAY, crop=read_crop(video), premultiplied_alpha=self._codec == "exr"
        )
        self._stored: deque[tuple[int | None, stored_values.Stored]] = deque()
        self._gap: Gap | None = None
        self._trusts_pts = self._format not in _FORMATS_WITHOUT_PTS
        self._rising_pts: deque[int] | None = deque() if self._trusts_pts else None
        """The pts of the packets whose frames are still to come, for as long as they have always risen."""
        self.count = 0

    def frames(self, packets: Iterable[Coded | Gap]) -> Iterator[Frame]:
        return paced(map(self._stamped, self._pictures(packets)))

    def damaged(self, problem: str) -> None:
        message = f"{self._name} is damaged after {self.count} frames: {problem}"
        if not self._recover:
            raise DamagedSourceError(message)
        if not self._reported:
            warn(message)
        self._reported = True

    def _pictures(self, packets: Iterable[Coded | Gap]) -> Iterator[av.VideoFrame]:
        started = self._is_still
        for packet in itertools.chain(packets, [None]):
            if packet is None or isinstance(packet, Gap):
                yield from self._decode(None, started)
                self._context.flush_buffers()
                self._gap = packet
                continue
            started = started or packet.is_keyframe
            if not started:
                self._warn_once(f"{self._name} does not start at a key frame; its first pictures may be lost")
            if packet.is_corrupt:
                if not self._recover:
                    yield from self._decode(None, started)
                self.damaged("a picture is incomplete")
            pts, rising = packet.pts, self._rising_pts
            if rising is not None:
                if pts is None or self._gap or (rising and pts <= rising[-1]):
                    self._rising_pts = None
                else:
                    rising.append(pts)
            if self._codec == "png" and (depth := stored_values.shallow_grey_png(packet)):
                self._note_widening(depth)
            if self._codec in stored_values.CODECS:
                packet, stored = stored_values.prepare(packet, self._codec, self._name, self._warn_once)
                if self._codec == "mjpeg" and self._is_still and (more := appended_to_jpeg(bytes(packet))):
                    warn(f"left out of {self._name}: {more}")
                self._stored.extend([(pts, stored)] if stored else [])
            yield from self._decode(packet, started)

    def _decode(self, packet: Coded | None, started: bool) -> Iterator[av.VideoFrame]:
        try:
            pictures = self._context.decode(packet)
        except av.FFmpegError as error:
            if started and not self._gap:
                self.damaged(f"a picture cannot be decoded ({error.strerror})")
            return
        for picture in pictures:
            if self._gap:
                stamp = picture.dts if picture.pts is None else picture.pts
                if stamp is None or stamp < self._gap.until:
                    continue
                self._gap = None
            if picture.is_corrupt:
                self.damaged("a picture decodes with errors")
            yield picture

    def _stamped(self, picture: av.VideoFrame) -> Stamped:
        side_data = read_side_data(picture)
        if self.count == 0 and self._is_still and self._codec in _FILM_CODECS:
            rate = _film_rate(as_fraction(self._context.framerate) or self._stream.rate)
            self._stream = replace(self._stream, rate=rate, time_base=1 / rate)
        frame = self._with_lasting_display(from_av(picture, self._stream, side_data))
        if self._stored:
            stored = next((each for pts, each in self._stored if pts == picture.pts), None)
            while stored and self._stored.popleft()[1] is not stored:
                pass
            frame = stored.restore(frame) if stored else frame
        if (
            self.count == 0
            and 0 < (depth := picture.format.components[0].bits) < 8
            and not picture.format.is_bayer
        ):
            self._note_widening(depth)
        if side_data:
            self._note_losses(side_data)
        self._check_order(picture)
        self.count += 1
        return Stamped(frame, picture.pts, picture.dts, self._trusts_pts)

    def _check_order(self, picture: av.VideoFrame) -> None:
        """If frames overtake each other although their packets' pts rise, a muxer has made the pts up."""
        pending = self._rising_pts
        if not pending or picture.pts is None:
            return
        if (
            self.count
            and picture.pts > pending[0]
            and picture.pict_type == PictureType.B
            and self._context.has_b_frames
        ):
            self._trusts_pts, self._rising_pts = False, None
        while pending and pending[0] <= picture.pts:
            pending.popleft()

    def _with_lasting_display(self, frame: Frame) -> Frame:
        """A codec may state an ICC profile or HDR metadata only at key frames, and it holds in between."""
        stated, display = frame.timing.extras.display, self._display
        if stated is not PLAIN_DISPLAY or self._is_still:
            before = PLAIN_DISPLAY if self._is_still else display
            display = self._display = replace(
                display,
                icc_profile=stated.icc_profile or before.icc_profile,
                mastering_display=stated.mastering_display or before.mastering_display,
                light_levels=stated.light_levels or before.light_levels,
                bayer_pattern=stated.bayer_pattern,
                premultiplied_alpha=display.premultiplied_alpha and frame.info.format.alpha,
            )
        return frame if display == stated else replace(frame, timing=frame.timing.with_display(display))

    def _note_widening(self, depth: int) -> None:
        self._warn_once(f"{self._name} has {depth}-bit samples, which are scaled to the range from 0 to 255")

    def _note_losses(self, side_data: dict[str, bytes]) -> None:
        lost = [what for kind, what in LOST_SIDE_DATA.items() if kind in side_data]
        matrix = side_data.get("DISPLAYMATRIX")
        if self.count == 0 and matrix and not from_display_matrix(matrix)[1]:
            lost.append("a rotation that is not a quarter turn")
        if lost:
            self._warn_once(f"left out of {self._name}, as it cannot be carried: {', '.join(lost)}")


def _film_rate(stated: Fraction) -> Fraction:
    """DPX stores a float, which FFmpeg rounds to a ratio of small numbers, so 24000/1001 is not exact."""
    television = Fraction(1000 * round(stated), 1001)
    return television if television and abs(stated - television) < stated / 4000 else as_rate(stated)
