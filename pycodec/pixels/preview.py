"""A picture as the 8-bit array that shows it best, and as a PNG file, for notebooks and players."""

import struct
import zlib
from dataclasses import replace

import numpy as np

from pycodec.display import Display
from pycodec.pixel_format import PixelFormat
from pycodec.pixels import Plane, Planes
from pycodec.pixels.conversion import convert_planes, to_picture
from pycodec.pixels.orientation import upright_display, upright_info
from pycodec.video_info import VideoInfo

# The sample values that show as black and as white.
Window = tuple[float, float]
# An automatic window leaves out this share of the samples at each end, such as hot pixels.
_OUTLIERS = 0.001
_SAMPLED_ROWS = 128
_PNG_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}


def automatic_window(form: PixelFormat, planes: Planes) -> Window | None:
    """The range that deep or scientific samples use. It is None for pictures that show well as they are."""
    if not form.sample_type and (form.depth == 8 or form.family == "yuv"):
        return None
    colours = planes[: form.planes - form.alpha]
    values = np.stack([plane[:: -(-len(plane) // _SAMPLED_ROWS)] for plane in colours]).astype(np.float64)
    values = values[np.isfinite(values)]
    if not form.sample_type and form.family == "rgb" and values.max() >= form.peak / 4:
        return None
    if not values.size:
        return 0, 0
    least, low, high, most = np.quantile(values, [0, _OUTLIERS, 1 - _OUTLIERS, 1], method="nearest").tolist()
    return (low, high) if low < high else (least, most)


class GrowingWindow:
    """The automatic window of all the pictures so far, because a stack often starts dark."""

    def __init__(self) -> None:
        self._windows: dict[PixelFormat, Window | None] = {}

    def including(self, form: PixelFormat, planes: Planes) -> Window | None:
        known = self._windows.get(form, (np.inf, -np.inf))
        own = known and automatic_window(form, planes)
        self._windows[form] = (min(known[0], own[0]), max(known[1], own[1])) if known and own else None
        return self._windows[form]


def windowed(info: VideoInfo, planes: Planes, window: Window) -> tuple[VideoInfo, Planes]:
    """Grey or RGB as 8-bit samples. NaN is black."""
    form, (low, high) = info.format, window

    def scaled(plane: Plane, low: float, high: float) -> Plane:
        with np.errstate(all="ignore"):
            shares = np.nan_to_num((plane.astype(np.float64) - low) / (high - low or 1))
        result: Plane = np.rint(shares.clip(0, 1) * 255).astype(np.uint8)
        return result

    colours = tuple(scaled(plane, low, high) for plane in planes[: form.planes - form.alpha])
    if form.is_float or form.sample_type == "bool":
        opaque = 1
    else:
        opaque = np.iinfo(form.dtype).max if form.sample_type else form.peak
    alpha = (scaled(planes[-1], 0, opaque),) if form.alpha else ()
    return replace(info, format=PixelFormat(form.family, alpha=form.alpha), full_range=True), colours + alpha


def preview(
    info: VideoInfo, planes: Planes, display: Display, window: Window | None, longest_side: int
) -> Plane:
    """An array of (h, w, channels) that is upright, cropped, of square samples and no larger than asked."""
    if window and info.format.family != "yuv":
        info, planes = windowed(info, planes, window)
    aspect = float(info.sample_aspect_ratio or 1)
    width, height = info.width * max(aspect, 1), info.height / min(aspect, 1)
    scale = min(1, longest_side / max(width, height))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    form = PixelFormat("gray" if info.format.family == "gray" else "rgb", alpha=info.format.alpha)
    picture = np.atleast_3d(to_picture(*convert_planes(info, planes, form, size)))
    whole, crop = upright_info(info), upright_display(display, info).crop
    if crop and crop.fits(whole.width, whole.height):
        rows, columns = picture.shape[:2]
        top, bottom = (edge * rows // whole.height for edge in (crop.top, crop.bottom))
        left, right = (edge * columns // whole.width for edge in (crop.left, crop.right))
        picture = picture[top : rows - bottom, left : columns - right]
    return picture


def to_png(picture: Plane) -> bytes:
    """Each row is stored as its difference from the one above, which is PNG's filter 2."""
    height, width, channels = picture.shape
    rows = np.diff(picture.reshape(height, -1), axis=0, prepend=np.uint8(0))
    chunks = (
        b"IHDR" + struct.pack(">2I2B3x", width, height, 8, _PNG_COLOUR_TYPES[channels]),
        b"IDAT" + zlib.compress(np.insert(rows, 0, 2, axis=1).tobytes()),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(png_chunk, chunks))


def png_chunk(type_and_data: bytes) -> bytes:
    return (len(type_and_data) - 4).to_bytes(4) + type_and_data + zlib.crc32(type_and_data).to_bytes(4)
