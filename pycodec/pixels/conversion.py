"""Planes to other sizes and formats. Colour conversions follow the picture's tags."""

from dataclasses import replace
from typing import TYPE_CHECKING

from pycodec.errors import UnsupportedFormatError
from pycodec.lazy import np
from pycodec.pixel_format import PixelFormat
from pycodec.pixels import Plane, Planes
from pycodec.pixels.orientation import upright_planes
from pycodec.video_info import MATRIX_RGB, UNSPECIFIED, VideoInfo

if TYPE_CHECKING:
    import av

# FFmpeg's numbers for `VideoInfo.full_range`.
AV_RANGES = {None: 0, False: 1, True: 2}
MATRIX_709, MATRIX_601 = 1, 6
_RESERVED_MATRIX = 3
_AV_MATRICES = {MATRIX_709: "itu709", 4: "fcc", 7: "smpte240m", 9: "bt2020"}


def to_picture(info: VideoInfo, planes: Planes) -> Plane:
    """The upright grey, RGB or RGBA array."""
    if info.format.family == "yuv":
        info, planes = convert_planes(info, planes, picture_format(info.format))
    planes = upright_planes(info, planes)
    return planes[0] if len(planes) == 1 and not info.channel_axis else np.stack(planes, axis=2)


def picture_format(form: PixelFormat) -> PixelFormat:
    return PixelFormat("rgb", form.depth, form.alpha) if form.family == "yuv" else form


def convert_planes(
    old: VideoInfo,
    planes: Planes,
    form: PixelFormat,
    size: tuple[int, int] | None = None,
    matrix: int = MATRIX_601,
    full_range: bool | None = None,
) -> tuple[VideoInfo, Planes]:
    """The picture in another format and size. `matrix` and `full_range` apply only from RGB to YUV."""
    width, height = size or (old.width, old.height)
    info = replace(old, width=width, height=height, format=form)
    if info == old:
        return old, planes
    _check_unsigned(old.format)
    _check_unsigned(form)
    if form.family == "rgb" != old.format.family:
        info = replace(info, matrix=MATRIX_RGB, full_range=True)
    elif old.format.family == "rgb" != form.family:
        info = replace(info, matrix=matrix, full_range=form.family == "gray" or bool(full_range))
    elif old.format.family == "gray" and old.matrix == MATRIX_RGB and form.family == "yuv":
        info = replace(info, matrix=UNSPECIFIED)

    colour = _convert_colour(old, planes, replace(info, format=replace(form, alpha=False)))
    alpha = (_convert_alpha(old, planes[-1], info),) if form.alpha else ()
    return info, (*colour, *alpha)


def _check_unsigned(form: PixelFormat) -> None:
    if form.sample_type:
        raise UnsupportedFormatError(
            f"only uint8 and uint16 samples can be scaled or filtered, not {form.dtype}"
        )


def _convert_colour(old: VideoInfo, planes: Planes, info: VideoInfo) -> Planes:
    old = replace(old, format=replace(old.format, alpha=False))
    planes, source, target = planes[: old.format.planes], old.format, info.format
    if (old.width, old.height) == (info.width, info.height):
        if (source.family, source.chroma_shift) == (target.family, target.chroma_shift):
            return tuple(_change_depth(plane, source, target) for plane in planes)
        if (source.family, target.family) == ("gray", "yuv"):
            neutral = np.full(info.plane_shapes[1], 1 << target.depth - 1, target.dtype)
            return _change_depth(planes[0], source, target), neutral, neutral
    return _rescale(old, planes, info)


def _convert_alpha(old: VideoInfo, alpha: Plane, info: VideoInfo) -> Plane:
    if not old.format.alpha:
        return np.full((info.height, info.width), info.format.peak, info.format.dtype)
    grey = VideoInfo(old.width, old.height, PixelFormat("gray", old.format.depth), full_range=True)
    target = PixelFormat("gray", info.format.depth)
    return convert_planes(grey, (alpha,), target, (info.width, info.height))[1][0]


def _change_depth(plane: Plane, source: PixelFormat, target: PixelFormat) -> Plane:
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


def _rescale(old: VideoInfo, planes: Planes, info: VideoInfo) -> Planes:
    """FFmpeg's scaler, for pictures without alpha."""
    import av

    from pycodec.pixels import packing

    source, between = to_av_frame(old, planes), av_format(info.format)
    if old.format.family != "rgb" and source.colorspace in (MATRIX_RGB, _RESERVED_MATRIX):
        source.colorspace = UNSPECIFIED
    source.color_range = AV_RANGES[_is_full_range(old)]
    from_rgb = old.format.family == "rgb" != info.format.family
    try:
        result = packing.reformatted(
            source,
            width=info.width,
            height=info.height,
            format=packing.av_name(between),
            dst_colorspace=_AV_MATRICES.get(info.matrix, "itu601") if from_rgb else None,
            dst_color_range=AV_RANGES[_is_full_range(info)]
            if info.format.family == "rgb" or from_rgb
            else None,
            interpolation=packing.ACCURATE,
        )
    except av.FFmpegError as error:
        raise UnsupportedFormatError(
            f"cannot convert {old.format} with colour matrix {old.matrix} to {info.format}"
        ) from error
    return tuple(_change_depth(plane, between, info.format) for plane in packing.unpack(result)[1])


def _is_full_range(info: VideoInfo) -> bool:
    return info.format.family != "yuv" if info.full_range is None else info.full_range


def av_format(form: PixelFormat) -> PixelFormat:
    """The format itself if FFmpeg has it, or else one that holds no less."""
    from pycodec.pixels.packing import av_name

    deep = replace(form, depth=16)
    candidates = (form, deep, replace(form, chroma_shift=(0, 0)), replace(deep, chroma_shift=(0, 0)))
    return next(candidate for candidate in candidates if av_name(candidate))


def to_av_frame(
    info: VideoInfo, planes: Planes, name: str | None = None, blank: "av.VideoFrame | None" = None
) -> "av.VideoFrame":
    """The samples and colour tags in a new PyAV frame, or in `blank`.

    `name` chooses among FFmpeg's packings of the picture's format.
    """
    import av

    from pycodec.pixels import packing

    _check_unsigned(info.format)
    if name is None:
        info, planes = convert_planes(info, planes, av_format(info.format))
    result = blank or av.VideoFrame(info.width, info.height, name or str(packing.av_name(info.format)))
    packing.pack(planes, result)
    result.color_range, result.colorspace = AV_RANGES[info.full_range], info.matrix
    result.color_primaries, result.color_trc = info.primaries, info.transfer
    return result
