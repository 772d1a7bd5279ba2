"""Frames to other sizes and formats, and to and from PyAV."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from pycodec.frame import Frame
from pycodec.pixel_format import PixelFormat
from pycodec.pixels import conversion
from pycodec.pixels.orientation import from_display_matrix
from pycodec.timing import NO_EXTRAS, Extras, Timing
from pycodec.video_info import UNSPECIFIED, VideoInfo

if TYPE_CHECKING:
    import av

_FULL_RANGE = {number: value for value, number in conversion.AV_RANGES.items()}


def convert(
    frame: Frame,
    form: PixelFormat,
    size: tuple[int, int] | None = None,
    matrix: int = conversion.MATRIX_601,
    full_range: bool | None = None,
) -> Frame:
    """The frame in another format and size. `matrix` and `full_range` are used only to go from RGB to YUV."""
    info, planes = conversion.convert_planes(frame.info, frame.planes, form, size, matrix, full_range)
    return frame if planes is frame.planes else Frame(info, planes, frame.timing)


def to_av(frame: Frame, name: str | None = None, side_data: dict[str, bytes] | None = None) -> av.VideoFrame:
    """A PyAV frame. `name` chooses among FFmpeg's packings of the frame's format."""
    from pycodec.media.side_data import frame_with

    blank = frame_with(side_data, frame.width, frame.height, name) if side_data and name else None
    result = conversion.to_av_frame(frame.info, frame.planes, name, blank)
    result.pts, result.duration, result.time_base = frame.pts, frame.duration, frame.info.time_base
    return result


def from_av(source: av.VideoFrame, stream: VideoInfo, side_data: dict[str, bytes] | None = None) -> Frame:
    """`stream` gives what a PyAV frame does not hold: rate, time base, aspect and field order.

    A caller that has already read the frame's side data passes it on.
    """
    from pycodec.media.side_data import display_from, read_side_data
    from pycodec.pixels import packing

    name = source.format.name
    form, planes, exact = packing.unpack(source)
    side_data = read_side_data(source) if side_data is None else side_data
    matrix = side_data.get("DISPLAYMATRIX")
    info = replace(
        stream,
        width=source.width,
        height=source.height,
        format=form,
        orientation=from_display_matrix(matrix)[0] if matrix else 1,
        full_range=name.startswith("yuvj") or _FULL_RANGE.get(source.color_range),
        matrix=_code_point(source.colorspace),
        primaries=_code_point(source.color_primaries),
        transfer=_code_point(source.color_trc),
        converted_from=stream.converted_from if exact else name,
    )
    duration = source.duration if source.duration and source.duration > 0 else info.frame_ticks
    pattern = packing.bayer_pattern(name)
    extras = Extras(display=display_from(side_data, pattern)) if side_data or pattern else NO_EXTRAS
    return Frame(info, planes, Timing(source.pts or 0, duration, (), extras, side_data.get("A53_CC", b"")))


def mosaic_name(frame: Frame) -> str | None:
    """FFmpeg's pixel format for a frame that is a Bayer mosaic."""
    from pycodec.pixels.packing import bayer_name

    pattern, form = frame.timing.extras.display.bayer_pattern, frame.info.format
    is_whole = frame.width % 2 == frame.height % 2 == 0 and form.planes == 1 and form.depth in (8, 16)
    return bayer_name(pattern, form.depth) if pattern and is_whole else None


def demosaiced(frame: Frame) -> Frame:
    """A Bayer mosaic as RGB, and any other frame as it is."""
    if not (name := mosaic_name(frame)):
        return frame
    from pycodec.pixels.packing import reformatted

    colour = from_av(reformatted(to_av(frame, name), format="rgb24"), frame.info)
    info = replace(frame.info, format=colour.info.format, matrix=0, full_range=True, channel_axis=False)
    display = replace(frame.timing.extras.display, bayer_pattern=None)
    return Frame(info, colour.planes, frame.timing.with_display(display))


def _code_point(value: int) -> int:
    """FFmpeg numbers its own additions to H.273 from 256."""
    return int(value) if 0 <= value < 256 else UNSPECIFIED


def as_fraction(value: Any) -> Fraction | None:
    """PyAV 18 gives a Fraction or None, and PyAV 19 a rational of its own that may be 0/0."""
    return Fraction(value.numerator, value.denominator) if value and value.denominator and value > 0 else None
