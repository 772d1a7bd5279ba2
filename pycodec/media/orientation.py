"""Applies a frame's orientation and crop to its samples."""

from dataclasses import replace

from pycodec.frame import Frame
from pycodec.pixels.conversion import convert_planes
from pycodec.pixels.orientation import upright_display, upright_info, upright_planes


def upright(frame: Frame) -> Frame:
    """The frame with its orientation applied to its samples."""
    info = frame.info
    if info.orientation == 1:
        return frame
    timing = frame.timing.with_display(upright_display(frame.timing.extras.display, info))
    return Frame(upright_info(info), upright_planes(info, frame.planes), timing)


def cropped(frame: Frame) -> Frame:
    """The frame without the edges that its crop hides. A cut through a chroma sample makes it 4:4:4."""
    info, planes, display = frame.info, frame.planes, frame.timing.extras.display
    if not (crop := display.crop) or not crop.fits(info.width, info.height):
        return frame
    x, y = info.format.chroma_shift
    if crop.left % (1 << x) or crop.top % (1 << y):
        x = y = 0
        info, planes = convert_planes(info, planes, replace(info.format, chroma_shift=(0, 0)))
    info = replace(
        info, width=info.width - crop.left - crop.right, height=info.height - crop.top - crop.bottom
    )
    luma, chroma = (crop.top, crop.left), (crop.top >> y, crop.left >> x)
    parts = zip(planes, (luma, chroma, chroma, luma), info.plane_shapes, strict=False)
    kept = (
        plane[top : top + rows, left : left + columns].copy() for plane, (top, left), (rows, columns) in parts
    )
    return Frame(info, tuple(kept), frame.timing.with_display(replace(display, crop=None)))
