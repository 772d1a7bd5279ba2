"""FFmpeg's pixel formats as planes: where each sample lies in a frame's memory, and back again."""

import re
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, cast

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import Interpolation, VideoReformatter

from pycodec.display import BAYER_PATTERNS, BayerPattern
from pycodec.errors import InvalidValueError
from pycodec.pixel_format import PixelFormat
from pycodec.pixels import Plane

ACCURATE = (
    Interpolation.BICUBIC
    | Interpolation.ACCURATE_RND
    | Interpolation.FULL_CHR_H_INT
    | Interpolation.FULL_CHR_H_INP
    | Interpolation.BITEXACT
)
_NATIVE = "le" if sys.byteorder == "little" else "be"


class _Scalers(threading.local):
    def __init__(self) -> None:
        self.own = VideoReformatter()


_SCALERS = _Scalers()


def reformatted(frame: av.VideoFrame, **options: Any) -> av.VideoFrame:
    """Like `frame.reformat`, whose shared scaler may have threads, and would then hang a forked child."""
    return _SCALERS.own.reformat(frame, **options, threads=1)


class Packing(NamedTuple):
    """`order` has a word for each plane in memory, and a letter for each sample that repeats along it."""

    format: str
    order: str
    shift: int = 0
    """The low bits of each word that the format leaves unused."""


_PACKINGS = {
    "rgb24": Packing("gbrp", "rgb"),
    "bgr24": Packing("gbrp", "bgr"),
    **{name: Packing("gbrp", name) for name in ("rgb0", "bgr0", "0rgb", "0bgr")},
    **{name: Packing("gbrap", name) for name in ("rgba", "bgra", "argb", "abgr")},
    **{f"{name}48": Packing("gbrp16", name) for name in ("rgb", "bgr")},
    **{f"{name}64": Packing("gbrap16", name) for name in ("rgba", "bgra")},
    "ya8": Packing("ya8", "ya"),
    "ya16": Packing("ya16", "ya"),
    "nv12": Packing("yuv420p", "y uv"),
    "nv21": Packing("yuv420p", "y vu"),
    "nv16": Packing("yuv422p", "y uv"),
    "nv20": Packing("yuv422p10", "y uv"),
    "nv24": Packing("yuv444p", "y uv"),
    "nv42": Packing("yuv444p", "y vu"),
    **{
        f"p{digit}{depth}": Packing(f"yuv{subsampling}p{depth}", "y uv", 16 - depth)
        for digit, subsampling in ((0, 420), (2, 422), (4, 444))
        for depth in (10, 12, 16)
    },
    **{f"{name}422": Packing("yuv422p", name) for name in ("yuyv", "uyvy", "yvyu")},
    **{f"y2{depth}": Packing(f"yuv422p{depth}", "yuyv", 16 - depth) for depth in (10, 12, 16)},
    **{name: Packing("yuva444p", name) for name in ("ayuv", "vuya", "uyva")},
    "vuyx": Packing("yuv444p", "vuy0"),
    "vyu444": Packing("yuv444p", "vyu"),
    "uyyvyy411": Packing("yuv411p", "uyyvyy"),
    "ayuv64": Packing("yuva444p16", "ayuv"),
    "xv36": Packing("yuv444p12", "uyv0", 4),
    "xv48": Packing("yuv444p16", "uyv0"),
    **{f"yuv444p{depth}msb": Packing(f"yuv444p{depth}", "y u v", 16 - depth) for depth in (10, 12)},
    **{f"gbrp{depth}msb": Packing(f"gbrp{depth}", "g b r", 16 - depth) for depth in (10, 12)},
    **{
        f"bayer_{pattern}{depth}": Packing(f"gray{depth}", "y")
        for pattern in BAYER_PATTERNS
        for depth in (8, 16)
    },
}
# Formats of three 10-bit samples in a 32-bit word, with the lowest bit of each plane's.
_WORDS = {
    "x2rgb10": ("gbrp10", (20, 10, 0)),
    "x2bgr10": ("gbrp10", (0, 10, 20)),
    "xv30": ("yuv444p10", (10, 0, 20)),
    "v30x": ("yuv444p10", (12, 2, 22)),
}
# Formats of fewer than 8 bits a sample, which FFmpeg widens to 8 without merging any two values.
_NARROW = re.compile(r"mono[bw]|(rgb|bgr)(4|4_byte|8|444|555|565)")


def av_name(form: PixelFormat) -> str | None:
    """FFmpeg's name for the format, if it has one."""
    name = form.name + (_NATIVE if form.depth > 8 else "")
    return name if name in av.video.format.names else None


def bayer_name(pattern: BayerPattern, depth: int) -> str:
    return f"bayer_{pattern}{depth}{_NATIVE if depth > 8 else ''}"


def bayer_pattern(name: str) -> BayerPattern | None:
    return next(each for each in BAYER_PATTERNS if each in name) if name.startswith("bayer") else None


def unpack(frame: av.VideoFrame) -> tuple[PixelFormat, tuple[Plane, ...], bool]:
    """A copy of the frame's samples, and whether it is exact."""
    name = frame.format.name
    stem, order = _split(name)
    if stem == "pal8":
        return (*_look_up(frame), True)
    if stem in _WORDS:
        words = _rows(frame.planes[0], np.dtype(f"{order}u4"))[:, : frame.width]
        planar, shifts = _WORDS[stem]
        return PixelFormat.parse(planar), tuple((words >> s & 1023).astype(np.uint16) for s in shifts), True
    packing = _packing(stem)
    if packing is None:
        nearest = reformatted(frame, format=_nearest(frame.format), interpolation=ACCURATE)
        return (*unpack(nearest)[:2], bool(_NARROW.fullmatch(stem)))
    form = PixelFormat.parse(packing.format)
    planes = []
    for columns, width in _locate(frame, packing, order):
        plane = np.stack(columns, axis=2).reshape(len(columns[0]), -1) if len(columns) > 1 else columns[0]
        planes.append(np.array(plane[:, :width], form.dtype, order="C"))
    if packing.shift:
        # Some cameras and capture cards put real samples in the bits that the format calls padding.
        if any(np.bitwise_or.reduce(plane, axis=None) % (1 << packing.shift) for plane in planes):
            return replace(form, depth=16), tuple(planes), True
        for plane in planes:
            plane >>= packing.shift
    return form, tuple(planes), True


def pack(planes: tuple[Plane, ...], frame: av.VideoFrame) -> None:
    """Fills a frame, whose format must hold just these planes, each sample whole."""
    stem, order = _split(frame.format.name)
    packing = _packing(stem)
    assert packing is not None
    for plane, ([column], width) in zip(planes, _locate(frame, packing, order), strict=True):
        column[:, :width] = plane


def planar_format(name: str) -> PixelFormat | None:
    """What FFmpeg's format `name` unpacks to, if its samples are whole bytes."""
    packing = _packing(_split(name)[0])
    return PixelFormat.parse(packing.format) if packing else None


def _split(name: str) -> tuple[str, str]:
    """The name without its byte order, and NumPy's sign for that order."""
    return (name[:-2], "<" if name.endswith("le") else ">") if name.endswith(("le", "be")) else (name, "=")


@cache
def _packing(stem: str) -> Packing | None:
    if stem in _PACKINGS:
        return _PACKINGS[stem]
    with suppress(InvalidValueError):
        form = PixelFormat.parse(stem)
        return Packing(stem, {"gray": "y", "yuv": "y u v", "rgb": "g b r"}[form.family] + " a" * form.alpha)
    return None


def _rows(plane: VideoPlane, dtype: np.dtype[np.generic]) -> Plane:
    """A plane's memory, with the padding at the end of each row. Rows may run backwards."""
    stride = abs(plane.line_size)
    # The buffer starts at the lowest address, which is that of the last row if the stride is negative.
    shape, strides = (plane.height, stride // dtype.itemsize), (stride, dtype.itemsize)
    rows: Plane = np.ndarray(shape, dtype, cast(bytes, plane), strides=strides)
    return rows[::-1] if plane.line_size < 0 else rows


def _locate(frame: av.VideoFrame, packing: Packing, order: str) -> list[tuple[list[Plane], int]]:
    """For each of our planes, views of the columns that interleave to make it, and its width."""
    form = PixelFormat.parse(packing.format)
    dtype = np.dtype(form.dtype).newbyteorder(cast(Any, order))
    found = {}
    for plane, word in zip(frame.planes, packing.order.split(), strict=False):
        rows = _rows(plane, dtype)
        for letter in set(word):
            width = -(-frame.width >> form.chroma_shift[0]) if letter in "uv" else frame.width
            count = -(-width // word.count(letter))
            starts = [start for start, each in enumerate(word) if each == letter]
            found[letter] = [rows[:, start :: len(word)][:, :count] for start in starts], width
    letters = {"gray": "y", "yuv": "yuv", "rgb": "rgb"}[form.family] + "a" * form.alpha
    return [found[letter] for letter in letters]


def _look_up(frame: av.VideoFrame) -> tuple[PixelFormat, tuple[Plane, ...]]:
    indices = _rows(frame.planes[0], np.dtype(np.uint8))[:, : frame.width]
    palette = np.frombuffer(cast(bytes, frame.planes[1]), np.uint32, 256)
    red, green, blue, alpha = ((palette >> shift).astype(np.uint8)[indices] for shift in (16, 8, 0, 24))
    in_use = palette[palette != 0]
    if (in_use >> 24 == 255).all() and (alpha == 255).all():
        return PixelFormat("rgb"), (red, green, blue)
    return PixelFormat("rgb", alpha=True), (red, green, blue, alpha)


def _nearest(source: av.VideoFormat) -> str:
    """The format to convert to when there is no exact way."""
    deep = max((component.bits for component in source.components), default=8) > 8
    alpha = len(source.components) in (2, 4)
    if len(source.components) < 3:
        return av_name(PixelFormat("gray", 16 if deep else 8, alpha)) or "gray"
    deep = deep or "16" in source.name
    return f"{'rgba64' if alpha else 'rgb48'}{_NATIVE}" if deep else "rgba" if alpha else "rgb24"
