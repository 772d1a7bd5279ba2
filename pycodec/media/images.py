"""Single pictures through FFmpeg's image codecs."""

from collections.abc import Iterable, Iterator

import av

from pycodec.errors import UnsupportedFormatError
from pycodec.frame import Frame
from pycodec.media.conversion import from_av, picture_format, to_av
from pycodec.media.fitting import in_format, noting_losses
from pycodec.media.orientation import upright
from pycodec.media.packing import planar_format
from pycodec.pixel_format import PixelFormat
from pycodec.video_info import MATRIX_RGB, VideoInfo

_PNG_PACKINGS = {
    planar_format(name): name
    for name in ("gray", "gray16be", "ya8", "ya16be", "rgb24", "rgb48be", "rgba", "rgba64be")
}
# Paeth prediction with zlib at a low level: most of the saving for a third of the time.
_PNG_OPTIONS = {"pred": "paeth", "compression_level": "3"}


def encode_pngs(frames: Iterable[Frame], name: str) -> Iterator[bytes]:
    frames = noting_losses(map(upright, frames), name, kept=("colour", "aspect"))
    for frame in in_format(frames, name, _nearest):
        info, packing = frame.info, _PNG_PACKINGS[frame.info.format]
        encoder = av.CodecContext.create("png", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = info.width, info.height, packing
        encoder.time_base, encoder.options, encoder.thread_count = info.time_base, dict(_PNG_OPTIONS), 1
        if info.sample_aspect_ratio:
            encoder.sample_aspect_ratio = info.sample_aspect_ratio
        picture = to_av(frame, packing)
        picture.colorspace = MATRIX_RGB
        yield b"".join(map(bytes, [*encoder.encode(picture), *encoder.encode(None)]))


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
