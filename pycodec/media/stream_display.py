"""The crop, ICC profile and HDR metadata that a container holds for a whole video stream.

PyAV can neither show nor set this side data, but copies it from one stream to another. So a crop is read
by copying the stream into an empty file, and all of it is written by copying from a made-up file.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import av
from av.video.stream import VideoStream

from pycodec.display import Crop, Display, MasteringDisplay
from pycodec.media.boxes import MATROSKA_SEGMENT, box, find_box, find_element

_MATROSKA_VIDEO = (MATROSKA_SEGMENT, 0x1654AE6B, 0xAE, 0xE0)
_MATROSKA_CROP = (0x54CC, 0x54BB, 0x54DD, 0x54AA)
_SAMPLE_DESCRIPTIONS = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
# The fields of a visual sample entry, which its boxes follow.
_SAMPLE_ENTRY = struct.Struct(">6xH16x2H2I4xH32xHh")
_CLEAN_APERTURE = struct.Struct(">4I" + "iI" * 2)
_FOURCCS = {"ffv1": b"FFV1", "libx264": b"avc1", "rawvideo": b"2vuy"}
# SMPTE ST 2086 counts chromaticity in steps of 0.00002 and luminance in steps of 0.0001.
_CHROMATICITY_STEPS, _LUMINANCE_STEPS = 50_000, 10_000


def read_crop(video: VideoStream) -> Crop | None:
    """A QuickTime clean aperture or a Matroska pixel crop."""
    kind = video.container.format.name.partition(",")[0]
    if kind not in ("mov", "matroska"):
        return None
    for muxer in (kind, "mp4") if kind == "mov" else (kind,):
        if header := _header(video, muxer):
            break
    else:
        return None
    width, height = video.codec_context.width, video.codec_context.height
    if kind == "matroska":
        settings = find_element(header, *_MATROSKA_VIDEO)
        crop = Crop(*(int.from_bytes(find_element(settings, edge)) for edge in _MATROSKA_CROP))
        return crop if any(crop) and crop.fits(width, height) else None
    entry = find_box(header, *_SAMPLE_DESCRIPTIONS)[16 + _SAMPLE_ENTRY.size :]
    return from_clean_aperture(find_box(entry, b"clap"), width, height)


def _header(video: VideoStream, muxer: str) -> bytes:
    """A file with the stream and no packets; it is empty if the muxer refuses the codec."""
    file = io.BytesIO()
    options = {"strict": "experimental"} | ({} if muxer == "matroska" else {"movflags": "empty_moov"})
    try:
        with av.open(file, "w", muxer, container_options=options) as container:
            container.add_stream_from_template(video, opaque=True)
            container.start_encoding()
    except (av.FFmpegError, ValueError):
        return b""
    return file.getvalue()


def from_clean_aperture(content: bytes, width: int, height: int) -> Crop | None:
    """A `clap` box gives the size of what is shown, and how far its centre is from the picture's."""
    terms = _CLEAN_APERTURE.unpack_from(content) if len(content) >= _CLEAN_APERTURE.size else ()
    if not terms or not all(terms[1::2]):
        return None
    shown_width, shown_height, x, y = map(Fraction, terms[::2], terms[1::2])
    left, top = max(0, (width - shown_width + 2 * x) // 2), max(0, (height - shown_height + 2 * y) // 2)
    right, bottom = width - left - round(shown_width), height - top - round(shown_height)
    crop = Crop(left, top, max(0, right), max(0, bottom))
    return crop if any(crop) and crop.fits(width, height) else None


def mastering_codes(mastering: MasteringDisplay) -> list[int]:
    """Green, blue, red and white, then the most and the least luminance, in the units of SMPTE ST 2086."""
    numbers = mastering.all_numbers()
    points = (min(round(numbers[index] * _CHROMATICITY_STEPS), 0xFFFF) for index in (2, 3, 4, 5, 0, 1, 6, 7))
    return [*points, *(min(round(numbers[index] * _LUMINANCE_STEPS), 0x7FFFFFFF) for index in (9, 8))]


@contextmanager
def open_template(display: Display, codec: str, width: int, height: int) -> Iterator[VideoStream]:
    """An empty stream of `codec` whose side data says what `display` does."""
    parts = [_SAMPLE_ENTRY.pack(1, width, height, 72 << 16, 72 << 16, 1, 24, -1)]
    if display.icc_profile:
        parts.append(box(b"colr", b"prof", display.icc_profile))
    if display.mastering_display:
        parts.append(box(b"mdcv", struct.pack(">8H2I", *mastering_codes(display.mastering_display))))
    if display.light_levels:
        parts.append(
            box(b"clli", struct.pack(">2H", *(min(level, 0xFFFF) for level in display.light_levels)))
        )
    if crop := display.crop:
        size = (width - crop.left - crop.right, 1, height - crop.top - crop.bottom, 1)
        parts.append(
            box(b"clap", _CLEAN_APERTURE.pack(*size, crop.left - crop.right, 2, crop.top - crop.bottom, 2))
        )
    description = box(b"stsd", struct.pack(">2I", 0, 1), box(_FOURCCS[codec], *parts))
    media = box(b"mdia", box(b"hdlr", bytes(8), b"vide", bytes(13)), box(b"minf", box(b"stbl", description)))
    with av.open(io.BytesIO(box(b"moov", box(b"trak", media))), "r", "mov") as container:
        yield container.streams.video[0]
