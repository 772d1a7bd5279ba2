"""Frames to other sizes and formats, and to and from PyAV. Colour conversions follow the frame's tags."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pycodec.errors import UnsupportedFormatError
from pycodec.frame import Frame, Plane
from pycodec.media.orientation import from_display_matrix, upright
from pycodec.pixel_format import PixelFormat
from pycodec.timing import Timing
from pycodec.video_info import MATRIX_RGB, UNSPECIFIED, VideoInfo

if TYPE_CHECKING:
    import av

# FFmpeg's numbers for `VideoInfo.full_range`.
AV_RANGES = {None: 0, False: 1, True: 2}
MATRIX_709, MATRIX_601 = 1, 6
_RESERVED_MATRIX = 3
_AV_MATRICES = {MATRIX_709: "itu709", 4: "fcc", 7: "smpte240m", 9: "bt2020"}


def to_picture(frame: Frame) -> NDArray[Any]:
    """The upright grey, RGB or RGBA array."""
    if frame.info.format.family == "yuv":
        frame = convert(frame, picture_format(frame.info.format))
    planes = upright(frame).planes
    return planes[0] if len(planes) == 1 and not frame.info.channel_axis else np.stack(planes, axis=2)


def picture_format(form: PixelFormat) -> PixelFormat:
    return PixelFormat("rgb", form.depth, form.alpha) if form.family == "yuv" else form


def convert(
    frame: Frame,
    form: PixelFormat,
    size: tuple[int, int] | None = None,
    matrix: int = MATRIX_601,
    full_range: bool | None = None,
) -> Frame:
    """The frame in another format and size. `matrix` and `full_range` are used only to go from RGB to YUV."""
    old = frame.info
    width, height = size or (old.width, old.height)
    info = replace(old, width=width, height=height, format=form)
    if info == old:
        return frame
    if form.family == "rgb" != old.format.family:
        info = replace(info, matrix=MATRIX_RGB, full_range=True)
    elif old.format.family == "rgb" != form.family:
        info = replace(info, matrix=matrix, full_range=form.family == "gray" or bool(full_range))
    elif old.format.family == "gray" and old.matrix == MATRIX_RGB and form.family == "yuv":
        info = replace(info, matrix=UNSPECIFIED)

    colour = _convert_colour(frame, replace(info, format=replace(form, alpha=False)))
    alpha = (_convert_alpha(frame, info),) if form.alpha else ()
    return Frame(info, (*colour, *alpha), frame.timing)


def _convert_colour(frame: Frame, info: VideoInfo) -> tuple[Plane, ...]:
    old = replace(frame.info, format=replace(frame.info.format, alpha=False))
    planes, source, target = frame.planes[: old.format.planes], old.format, info.format
    if (old.width, old.height) == (info.width, info.height):
        if (source.family, source.chroma_shift) == (target.family, target.chroma_shift):
            return tuple(_redepth(plane, source, target) for plane in planes)
        if (source.family, target.family) == ("gray", "yuv"):
            neutral = np.full(info.plane_shapes[1], 1 << target.depth - 1, target.dtype)
            return _redepth(planes[0], source, target), neutral, neutral
    return _rescale(Frame(old, planes), info)


def _convert_alpha(frame: Frame, info: VideoInfo) -> Plane:
    if not frame.info.format.alpha:
        return np.full((info.height, info.width), info.format.peak, info.format.dtype)
    grey = VideoInfo(frame.width, frame.height, PixelFormat("gray", frame.info.format.depth), full_range=True)
    target = PixelFormat("gray", info.format.depth)
    return convert(Frame(grey, frame.planes[-1:]), target, (info.width, info.height)).planes[0]


def _redepth(plane: Plane, source: PixelFormat, target: PixelFormat) -> Plane:
    """Going deeper keeps the old sample in the top bits; for grey and RGB, white stays white."""
    change = target.depth - source.depth
    if change == 0:
        return plane
    wide: Plane = plane.astype(np.uint32)
    if change > 0:
        wide = wide << change | (0 if source.family == "yuv" else wide >> source.depth - change)
    elif source.family == "yuv":
        wide = np.minimum((wide + (1 << -change - 1)) >> -change, target.peak)
    else:
        wide = (wide * target.peak + source.peak // 2) // source.peak
    return wide.astype(target.dtype)


def _rescale(frame: Frame, info: VideoInfo) -> tuple[Plane, ...]:
    """FFmpeg's scaler, for frames without alpha."""
    import av

    from pycodec.media import packing

    source, between = to_av(frame), av_format(info.format)
    if frame.info.format.family != "rgb" and source.colorspace in (MATRIX_RGB, _RESERVED_MATRIX):
        source.colorspace = UNSPECIFIED
    source.color_range = AV_RANGES[_is_full_range(frame.info)]
    from_rgb = frame.info.format.family == "rgb" != info.format.family
    try:
        result = source.reformat(
            info.width,
            info.height,
            packing.av_name(between),
            dst_colorspace=_AV_MATRICES.get(info.matrix, "itu601") if from_rgb else None,
            dst_color_range=AV_RANGES[_is_full_range(info)]
            if info.format.family == "rgb" or from_rgb
            else None,
            interpolation=packing.ACCURATE,
            threads=1,
        )
    except av.FFmpegError as error:
        raise UnsupportedFormatError(
            f"cannot convert {frame.info.format} with colour matrix {frame.info.matrix} to {info.format}"
        ) from error
    return tuple(_redepth(plane, between, info.format) for plane in packing.unpack(result)[1])


def _is_full_range(info: VideoInfo) -> bool:
    return info.format.family != "yuv" if info.full_range is None else info.full_range


def av_format(form: PixelFormat) -> PixelFormat:
    """The format itself if FFmpeg has it, or else one that holds no less."""
    from pycodec.media.packing import av_name

    deep = replace(form, depth=16)
    candidates = (form, deep, replace(form, chroma_shift=(0, 0)), replace(deep, chroma_shift=(0, 0)))
    return next(candidate for candidate in candidates if av_name(candidate))


def to_av(frame: Frame, name: str | None = None) -> "av.VideoFrame":
    """A PyAV frame. `name` chooses among FFmpeg's packings of the frame's format."""
    from pycodec.media import packing

    if name is None:
        frame = convert(frame, av_format(frame.info.format))
    info = frame.info
    result = packing.pack(frame.planes, name or str(packing.av_name(info.format)))
    result.pts, result.duration, result.time_base = frame.pts, frame.duration, info.time_base
    result.color_range, result.colorspace = AV_RANGES[info.full_range], info.matrix
    result.color_primaries, result.color_trc = info.primaries, info.transfer
    return result


def from_av(source: "av.VideoFrame", stream: VideoInfo) -> Frame:
    """`stream` gives what a PyAV frame does not hold: rate, time base, aspect and field order."""
    from pycodec.media import packing

    form, planes, exact = packing.unpack(source)
    display = side_data(source).get("DISPLAYMATRIX")
    ranges = {number: value for value, number in AV_RANGES.items()}
    info = replace(
        stream,
        width=source.width,
        height=source.height,
        format=form,
        orientation=from_display_matrix(bytes(display))[0] if display else 1,
        full_range=source.format.name.startswith("yuvj") or ranges.get(source.color_range),
        matrix=_code_point(source.colorspace),
        primaries=_code_point(source.color_primaries),
        transfer=_code_point(source.color_trc),
        converted_from=stream.converted_from if exact else source.format.name,
    )
    duration = source.duration if source.duration and source.duration > 0 else info.frame_ticks
    return Frame(info, planes, Timing(source.pts or 0, duration))


def side_data(frame: "av.VideoFrame") -> Mapping[str, Any]:
    """`frame.side_data` would tie the frame in a cycle, and keep its memory until the collector runs."""
    from av.sidedata.sidedata import SideDataContainer

    return SideDataContainer(frame)  # type: ignore[call-arg]


def _code_point(value: int) -> int:
    """FFmpeg numbers its own additions to H.273 from 256."""
    return int(value) if 0 <= value < 256 else UNSPECIFIED


def as_fraction(value: Any) -> Fraction | None:
    """PyAV 18 gives a Fraction or None, and PyAV 19 a rational of its own that may be 0/0."""
    return Fraction(value.numerator, value.denominator) if value and value.denominator and value > 0 else None
