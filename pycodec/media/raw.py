"""Headerless video: one frame's samples after another."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import BinaryIO

from pycodec import _core
from pycodec.errors import DamagedSourceError, InvalidValueError
from pycodec.frame import Frame, from_packed, packed_of
from pycodec.lazy import np
from pycodec.media.files import Input, Output
from pycodec.media.fitting import like_the_first, noting_losses
from pycodec.media.inputs import Frames
from pycodec.media.orientation import upright
from pycodec.media.viewing import noting_tiff_tags
from pycodec.pixel_format import PixelFormat
from pycodec.pixels import Planes
from pycodec.timing import Timing
from pycodec.video_info import MATRIX_RGB, UNSPECIFIED, VideoInfo

# The extensions of headerless video, each with the pixel format that it has unless another is given.
SUFFIXES = {"yuv": "yuv420p", "raw": "yuv420p", "rgb": "rgb24", "gray": "gray", "nv12": "nv12"}
_ALIASES = {
    **dict.fromkeys(["i420", "iyuv", "yu12", "yuv420", "420"], "yuv420p"),
    **dict.fromkeys(["i422", "y42b", "yuv422", "422"], "yuv422p"),
    **dict.fromkeys(["i444", "y444", "yuv444", "444"], "yuv444p"),
    **dict.fromkeys(["yuy2", "yuyv"], "yuyv422"),
    **dict.fromkeys(["uyvy", "2vuy"], "uyvy422"),
    **dict.fromkeys(["grey", "grey8", "gray8", "y8", "y800", "mono", "mono8"], "gray"),
    **{f"{name}{depth}": f"gray{depth}" for name in ("grey", "y", "mono") for depth in (10, 12, 14, 16)},
    "i010": "yuv420p10",
    "yvyu": "yvyu422",
    "rgb": "rgb24",
    "bgr": "bgr24",
}
# These are planar formats whose Cr plane comes before Cb.
_CR_FIRST = {"yv12": "yuv420p", "yv16": "yuv422p", "yv24": "yuv444p"}


def frame_bytes(info: VideoInfo) -> int:
    return sum(rows * columns for rows, columns in info.plane_shapes) * (1 if info.format.depth == 8 else 2)


def read_frame(stream: BinaryIO, info: VideoInfo, number: int) -> tuple[Frame | None, int]:
    """Reads little-endian planes. Returns their frame, unless the stream ends first, and the bytes read."""
    packed, count = _core.Packed.read(info.layout, stream.read)
    return packed and from_packed(info, packed, Timing(number)), count


def write_frame(frame: Frame, output: Output) -> None:
    """Writes little-endian planes, with RGB in FFmpeg's order, which is green, blue and red."""
    if frame.info.format.family == "rgb":
        planes = _reordered(frame, (1, 2, 0))
    elif (packed := packed_of(frame)) and packed.write(output.write):
        return
    else:
        planes = frame.planes
    for plane in planes:
        output.write(np.ascontiguousarray(plane, plane.dtype.newbyteorder("<")).data.cast("B"))


def _reordered(frame: Frame, order: tuple[int, int, int]) -> Planes:
    return (*(frame.planes[index] for index in order), *frame.planes[3:])


def ffmpeg_name(pixel_format: str) -> str:
    """FFmpeg's name for a format that is given in any letter case, or by its FourCC or camera name."""
    name = pixel_format.strip().lower()
    return _ALIASES.get(name, name)


def is_planar(pixel_format: str) -> bool:
    """Whether `read_raw` reads the format. Packed and big-endian ones go through PyAV."""
    name = ffmpeg_name(pixel_format)
    try:
        PixelFormat.parse(name)
    except InvalidValueError:
        return name in _CR_FIRST
    return not (name.endswith("be") or name.startswith(("ya", "yuvj")))


def read_raw(source: Input, size: tuple[int, int], pixel_format: str) -> Frames:
    name = ffmpeg_name(pixel_format)
    form = PixelFormat.parse(_CR_FIRST.get(name, name))
    info = VideoInfo(*size, form, matrix=MATRIX_RGB if form.family == "rgb" else UNSPECIFIED)
    for number in itertools.count():
        frame, count = read_frame(source.stream, info, number)
        if count == 0:
            return
        if frame is None:
            raise ends_inside(source, number, size, pixel_format)
        if form.family == "rgb" or name in _CR_FIRST:
            frame = replace(frame, planes=_reordered(frame, (0, 2, 1) if name in _CR_FIRST else (2, 0, 1)))
        yield frame


def ends_inside(source: Input, number: int, size: tuple[int, int], pixel_format: str) -> DamagedSourceError:
    return DamagedSourceError(
        f"{source.name} ends inside frame {number}: cut short, or not {size[0]}x{size[1]} {pixel_format}"
    )


def write_raw(frames: Iterable[Frame], output: Output) -> None:
    frames = noting_losses(map(upright, noting_tiff_tags(frames, output.name)), output.name, kept=())
    for frame in like_the_first(frames, output.name):
        write_frame(frame, output)
