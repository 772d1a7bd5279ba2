"""Single pictures through FFmpeg's image codecs."""

import struct
from collections.abc import Iterable, Iterator

import av
import numpy as np

from pycodec.display import Display
from pycodec.errors import UnsupportedFormatError, WarnOnce
from pycodec.frame import Frame
from pycodec.media.conversion import from_av, to_av
from pycodec.media.fitting import Property, fitting_display, in_format, noting_losses
from pycodec.media.orientation import upright
from pycodec.media.stream_display import mastering_codes
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.conversion import picture_format
from pycodec.pixels.packing import planar_format
from pycodec.pixels.preview import png_chunk
from pycodec.video_info import MATRIX_RGB, VideoInfo

_PNG_PACKINGS = {
    planar_format(name): name
    for name in ("gray", "gray16be", "ya8", "ya16be", "rgb24", "rgb48be", "rgba", "rgba64be")
}
# The signature and the IHDR chunk come first.
_PNG_HEADER_BYTES = 33
# Paeth prediction with zlib at a low level: most of the saving for a third of the time.
_PNG_OPTIONS = {"pred": "paeth", "compression_level": "3"}


def encode_pngs(frames: Iterable[Frame], name: str) -> Iterator[bytes]:
    warn_once = WarnOnce()
    kept: tuple[Property, ...] = ("colour", "aspect", "icc", "hdr", "premultiplied")
    frames = noting_losses(map(upright, frames), name, kept)
    for frame in in_format(frames, name, _nearest):
        info, packing = frame.info, _PNG_PACKINGS[frame.info.format]
        encoder = av.CodecContext.create("png", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = info.width, info.height, packing
        encoder.time_base, encoder.options, encoder.thread_count = info.time_base, dict(_PNG_OPTIONS), 1
        if info.sample_aspect_ratio:
            encoder.sample_aspect_ratio = info.sample_aspect_ratio
        display = fitting_display(frame, name, warn_once)
        if display.premultiplied_alpha and info.format.alpha:
            warn_once(f"{name} cannot carry premultiplied alpha, so its colours are divided by alpha")
            frame = _with_straight_alpha(frame)
        picture = to_av(frame, packing, {"icc_profile": display.icc_profile} if display.icc_profile else None)
        picture.colorspace = MATRIX_RGB
        png = b"".join(map(bytes, [*encoder.encode(picture), *encoder.encode(None)]))
        yield png[:_PNG_HEADER_BYTES] + _hdr_chunks(display) + png[_PNG_HEADER_BYTES:]


def _hdr_chunks(display: Display) -> bytes:
    """FFmpeg's encoder would put the mastering display's numbers in the wrong places."""
    chunks = []
    if display.mastering_display:
        codes = mastering_codes(display.mastering_display)
        chunks.append(b"mDCV" + struct.pack(">8H2I", *codes[4:6], *codes[:4], *codes[6:]))
    if display.light_levels:
        chunks.append(
            b"cLLI" + struct.pack(">2I", *(10_000 * min(level, 0xFFFF) for level in display.light_levels))
        )
    return b"".join(map(png_chunk, chunks))


def _with_straight_alpha(frame: Frame) -> Frame:
    *colours, alpha = frame.planes
    peak = frame.info.format.peak
    gain = peak / np.maximum(alpha, 1)
    straight = (np.minimum(np.rint(plane * gain), peak).astype(alpha.dtype) for plane in colours)
    return Frame(frame.info, (*straight, alpha), frame.timing)


def _nearest(info: VideoInfo) -> PixelFormat:
    form = picture_format(info.format)
    return PixelFormat(form.family, 8 if form.depth == 8 else 16, form.alpha)


def decode_tiff_page(file: bytes, number: int, name: str) -> Frame:
    """`file` holds just that page."""
    decoder = av.CodecContext.create("tiff", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = 1
    try:
        [picture] = [*decoder.decode(av.Packet(file)), *decoder.decode(None)]
    except (av.FFmpegError, ValueError) as error:
        raise UnsupportedFormatError(
            f"page {number + 1} of {name} is damaged, or needs the imagecodecs package to decompress"
        ) from error
    return from_av(picture, VideoInfo(1, 1, PixelFormat("gray")))
