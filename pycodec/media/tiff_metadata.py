"""What a TIFF says about its samples, as tags of the video. The names are in `tiff_tags`."""

import base64
import json
import math
import re
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from pycodec.arrays.layout import ArrayLayout
from pycodec.display import BAYER_PATTERNS, Display
from pycodec.media import tiff_tags
from pycodec.timing import Extras
from pycodec.video_info import DEFAULT_RATE, as_rate

_DESCRIPTION, _ORIENTATION, _CFA_PATTERN = 270, 274, 33422
# These hold whatever the samples are: the document's name, make, model, date, artist and copyright; GeoTIFF's
# and GDAL's tags; and ImageJ's labels, ranges and colour tables.
_COPIED_TAGS = (
    269,
    271,
    272,
    306,
    315,
    33432,
    33550,
    33922,
    34264,
    34735,
    34736,
    34737,
    42112,
    42113,
    50838,
    50839,
)
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "msec": 1e-3, "min": 60, "h": 3600, "hr": 3600}


def orientation_of(page: tifffile.TiffPage) -> int:
    orientation = page.tags.valueof(_ORIENTATION, 1)
    return int(orientation) if orientation in range(1, 9) else 1


def extras_of(page: tifffile.TiffPage, layout: ArrayLayout | None, as_stored: bool) -> Extras:
    """`layout` is that of the whole file, if it is one array.

    Colours that are not `as_stored` have become RGB.
    """
    tags = _descriptions(page)
    is_turned = orientation_of(page) > 4
    x, y = (page.tags.valueof(code, (1, 1)) for code in ((283, 282) if is_turned else (282, 283)))
    if isinstance(x, tuple) and isinstance(y, tuple) and all((*x, *y)) and (x[0], y[0]) != (x[1], y[1]):
        tags[tiff_tags.RESOLUTION] = f"{x[0]}/{x[1]} {y[0]}/{y[1]} {int(page.resolutionunit)}"
    if copied := [_copy(tag) for code in _COPIED_TAGS if (tag := page.tags.get(code))]:
        tags[tiff_tags.OTHERS] = json.dumps({"order": page.parent.byteorder, "tags": copied})
    if as_stored:
        tags |= _colours(page)
    if layout and (tiff_tags.STRUCTURE in tags or not layout.is_plain or layout.frame_axes):
        tags |= dict(layout.tags)
    if tags.keys() & {tiff_tags.STRUCTURE, tiff_tags.RESOLUTION, tiff_tags.OTHERS}:
        sides = layout.picture_shape[:2] if layout else (page.imagelength, page.imagewidth)
        width, height = sides[:: 1 if is_turned else -1]
        tags[tiff_tags.PAGE] = f"{width}x{height} {np.dtype(page.dtype).name}"
    colours = page.tags.valueof(_CFA_PATTERN, ()) if page.photometric == PHOTOMETRIC.CFA else ()
    mosaic = "".join("rgb?"[min(colour, 3)] for colour in colours)
    display = Display(
        icc_profile=page.iccprofile if page.photometric != PHOTOMETRIC.SEPARATED else None,
        premultiplied_alpha=page.extrasamples[:1] == (tifffile.EXTRASAMPLE.ASSOCALPHA,),
        bayer_pattern=next((pattern for pattern in BAYER_PATTERNS if pattern == mosaic), None),
    )
    return Extras(video_tags=tuple(tags.items()), display=display)


def rate_of(file: tifffile.TiffFile, layout: ArrayLayout | None) -> Fraction:
    """All the slices and channels of one time point share its interval."""
    with suppress(ValueError, TypeError, ArithmeticError):
        imagej = file.imagej_metadata or {}
        interval, unit = imagej.get("finterval"), imagej.get("tunit")
        if match := re.search(r' TimeIncrement="([^"]+)"', ome := file.ome_metadata or ""):
            named = re.search(r' TimeIncrementUnit="([^"]+)"', ome)
            interval, unit = match[1], named and named[1]
        if not interval:
            return as_rate(imagej.get("fps", DEFAULT_RATE))
        each = 1
        if layout and "T" in layout.axes:
            each = math.prod(
                layout.shape[axis] for axis in layout.frame_axes if axis > layout.axes.index("T")
            )
        return as_rate(each / (float(interval) * _SECONDS.get(str(unit), 1)))
    return DEFAULT_RATE


def shaped_fields(page: tifffile.TiffPage) -> dict[str, Any]:
    """The JSON in which tifffile notes an array's shape."""
    with suppress(ValueError, TypeError):
        return dict(json.loads(page.shaped_description or ""))
    return {}


def _descriptions(page: tifffile.TiffPage) -> dict[str, str]:
    tags: dict[str, str] = {}
    for tag in page.tags.getall(_DESCRIPTION) or ():
        text = tag.value.decode(errors="surrogateescape") if isinstance(tag.value, bytes) else str(tag.value)
        if text == page.shaped_description:
            if shaped_fields(page).keys() - {"shape", "axes", "truncated"}:
                tags.setdefault(tiff_tags.STRUCTURE, text)
        elif text == page.imagej_description or text[-10:].strip().endswith("OME>"):
            tags.setdefault(tiff_tags.STRUCTURE, text)
        elif text:
            tags.setdefault(tiff_tags.DESCRIPTION, text)
    return tags


def _colours(page: tifffile.TiffPage) -> dict[str, str]:
    """How the stored values are to be shown, where that is not as grey or RGB."""
    photometric = page.photometric
    if photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        return {tiff_tags.PALETTE: base64.b64encode(page.colormap.astype("<u2").tobytes()).decode()}
    is_mask = page.bitspersample == 1 and page.parent.is_shaped
    is_bands = photometric == PHOTOMETRIC.MINISBLACK and page.samplesperpixel in (3, 4)
    is_special = photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
    return (
        {tiff_tags.PHOTOMETRIC: PHOTOMETRIC(photometric).name.lower()}
        if is_bands or (is_special and not is_mask)
        else {}
    )


def _copy(tag: tifffile.TiffTag) -> tuple[int, int, int, str]:
    """A tag's code, type, count and bytes, which are in the file's byte order."""
    handle = tag.parent.filehandle
    handle.seek(tag.valueoffset)
    return tag.code, int(tag.dtype), tag.count, base64.b64encode(handle.read(tag.valuebytecount)).decode()
