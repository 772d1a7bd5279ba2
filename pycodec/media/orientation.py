"""Applies a frame's orientation and crop to its samples."""

from dataclasses import replace

from pycodec.display import Crop
from pycodec.frame import Frame
from pycodec.media.conversion import convert
from pycodec.pixels.orientation import shifted_pattern, upright_display, upright_info, upright_planes


def upright(frame: Frame) -> Frame:
    """The frame with its orientation applied to its samples."""
    info = frame.info
    if info.orientation == 1:
        return frame
    timing = frame.timing.with_display(upright_display(frame.timing.extras.display, info))
    return Frame(upright_info(info), upright_planes(info, frame.planes), timing)


def cropped(frame: Frame) -> Frame:
    """The frame without the edges that its crop hides. A cut through a chroma sample makes it 4:4:4."""
    crop, form = frame.timing.extras.display.crop, frame.info.format
    if not crop or not crop.fits(frame.width, frame.height):
        return frame
    if crop.left % (1 << form.chroma_shift[0]) or crop.top % (1 << form.chroma_shift[1]):
        frame = convert(frame, replace(form, chroma_shift=(0, 0)))
    return without_edges(frame, crop)


def without_edges(frame: Frame, edges: Crop) -> Frame:
    """A copy of the rest of the frame. Subsampled chroma starts at the sample that covers the new corner."""
    width, height = frame.width - edges.left - edges.right, frame.height - edges.top - edges.bottom
    info, (x, y) = replace(frame.info, width=width, height=height), frame.info.format.chroma_shift
    luma, chroma = (edges.top, edges.left), (edges.top >> y, edges.left >> x)
    parts = zip(frame.planes, (luma, chroma, chroma, luma), info.plane_shapes, strict=False)
    kept = (
        plane[top : top + rows, left : left + columns].copy() for plane, (top, left), (rows, columns) in parts
    )
    display = frame.timing.extras.display
    pattern = display.bayer_pattern and shifted_pattern(display.bayer_pattern, edges.left, edges.top)
    return Frame(
        info, tuple(kept), frame.timing.with_display(replace(display, crop=None, bayer_pattern=pattern))
    )
