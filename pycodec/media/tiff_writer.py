"""Writes frames as TIFF, with the axes, pixel size and descriptions that came with them."""

import base64
import io
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import numpy as np
import tifffile

from pycodec.arrays.layout import ArrayLayout, without_layout
from pycodec.errors import WarnOnce
from pycodec.frame import Frame
from pycodec.media import tiff_tags
from pycodec.media.files import Output, rewindable
from pycodec.media.fitting import fitting_display, in_format, noting_losses
from pycodec.media.orientation import upright
from pycodec.media.stacks import Blocks
from pycodec.media.viewing import palette_of
from pycodec.pixels.conversion import picture_format

# ImageJ cannot read BigTIFF, so an array that is known to be smaller than this is written as classic TIFF.
_CLASSIC_BYTES, _DIRECTORY_BYTES = (1 << 32) - (1 << 26), 256
_IMAGEJ_COUNTS = re.compile(r"^(images|channels|slices|frames|hyperstack)=.*\n?", re.MULTILINE)
_TIFF_DATA = re.compile(r"(\s*<(\w+:)?TiffData\b([^>]*/>|.*?</(\w+:)?TiffData>))+", re.DOTALL)
_ASCII = 2


def write_tiff(frames: Iterable[Frame], output: Output) -> None:
    """Pages keep their own sizes."""
    warn_once, fitted = WarnOnce(), _fitted(frames, output.name)
    first = next(fitted)
    layout = ArrayLayout.recorded(first.info, first.timing.extras)
    size = (
        math.prod(layout.shape) * first.planes[0].itemsize + layout.frames * _DIRECTORY_BYTES if layout else 0
    )
    with (
        rewindable(output) as stream,
        _writer(stream, first, bigtiff=not 0 < size < _CLASSIC_BYTES) as writer,
    ):
        for _, run in itertools.groupby(itertools.chain([first], fitted), _kind):
            _write_run(writer, run, output.name, warn_once)


def encode_tiffs(frames: Iterable[Frame], name: str) -> Iterator[bytes]:
    """A file for each frame."""
    warn_once = WarnOnce()
    for frame in _fitted(frames, name):
        file = io.BytesIO()
        alone = replace(frame, timing=replace(frame.timing, extras=without_layout(frame.timing.extras)))
        with _writer(file, frame, bigtiff=False) as writer:
            _write_run(writer, iter([alone]), name, warn_once)
        yield file.getvalue()


def _fitted(frames: Iterable[Frame], name: str) -> Iterator[Frame]:
    frames = noting_losses(map(upright, frames), name, kept=("icc", "premultiplied"))
    return in_format(frames, name, lambda info: picture_format(info.format))


def _kind(frame: Frame) -> object:
    """Frames of one kind go in one series of pages. The files of a sequence may differ in their tags."""
    info, extras = frame.info, frame.timing.extras
    tags = ArrayLayout.from_tags(extras.video_tags) or (extras.video_tags, extras.display)
    return info.width, info.height, info.format, info.channel_axis, tags


def _writer(stream: Any, first: Frame, bigtiff: bool) -> tifffile.TiffWriter:
    """Copied tags are in their source's byte order, so the file takes that."""
    order = _copied(dict(first.timing.extras.video_tags))[0]
    return tifffile.TiffWriter(stream, bigtiff=bigtiff, byteorder=cast(Any, order), ome=False)


def _write_run(writer: tifffile.TiffWriter, frames: Iterator[Frame], name: str, warn_once: WarnOnce) -> None:
    first = next(frames)
    tags, blocks = dict(first.timing.extras.video_tags), Blocks(first, frames, name)
    size, _, dtype = tags.get(tiff_tags.PAGE, "").partition(" ")
    if size and size != f"{first.width}x{first.height}":
        warn_once(
            f"{name} gets no pixel size or structured description, as the pictures have another size now"
        )
        tags = {
            key: tags[key]
            for key in tags.keys() - {tiff_tags.RESOLUTION, tiff_tags.STRUCTURE, tiff_tags.OTHERS}
        }
    structure, text = tags.get(tiff_tags.STRUCTURE, ""), tags.get(tiff_tags.DESCRIPTION)
    options = _page_options(first, blocks.block, tags)
    options["iccprofile"] = fitting_display(first, name, warn_once).icc_profile
    order, copied = _copied(tags)
    options["extratags"] = copied if order == writer.tiff.byteorder else []
    is_foreign = bool(structure) and not structure.startswith("{")
    is_array = bool(structure or blocks.recorded)
    # The structure is written last, when it is known how many frames there are. It comes before any free
    # text if it is ImageJ's or OME's, and after it if it is tifffile's.
    options |= {"description": _encoded(structure if is_foreign else text), "metadata": None}
    if is_foreign and text:
        options["extratags"].append((270, _ASCII, 0, _encoded(text), True))
    elif is_array and not is_foreign:
        options["metadata"] = {}
    for block in blocks:
        writer.write(block, contiguous=is_array and block.dtype != bool, **options)
        if is_array and block.dtype == bool:
            options |= {"description": None, "metadata": None}
    if is_array:
        layout = blocks.layout()
        is_intact = layout == ArrayLayout.from_tags(tuple(tags.items())) and dtype == first.info.format.dtype
        described = _structure(structure, layout, is_intact)
        if described is None:
            warn_once(
                f"{name} gets no OME description, as the frames are no longer the array that it describes"
            )
        writer.overwrite_description(cast(str, _encoded(described or _structure("", layout, False))))


def _page_options(frame: Frame, block: ArrayLayout, tags: dict[str, str]) -> dict[str, Any]:
    """The arguments of `TiffWriter.write` that say what the samples of a block mean."""
    form, palette = frame.info.format, palette_of(frame)
    options: dict[str, Any] = {"photometric": "minisblack"}
    if (
        block.picture_axes in ((0, 1), (0, 1, 2))
        and block.shape[2:] not in ((), (1,))
        and len(block.shape) == 3
    ):
        options["planarconfig"] = "contig"
    elif block.picture_axes == (1, 2, 0) and len(block.shape) == 3 and form.planes > 1:
        options["planarconfig"] = "separate"
    photometric = tags.get(tiff_tags.PHOTOMETRIC)
    if "planarconfig" in options and form.planes > 1:
        if form.family == "rgb":
            options["photometric"] = (
                photometric if photometric in ("minisblack", "cielab", "icclab") else "rgb"
            )
        if form.alpha and photometric != "minisblack":
            premultiplied = frame.timing.extras.display.premultiplied_alpha
            options["extrasamples"] = ["assocalpha" if premultiplied else "unassalpha"]
    if photometric == "miniswhite" and form.family == "gray":
        options["photometric"] = photometric
    if palette is not None and palette.shape[1] <= (entries := 1 << 8 * frame.planes[0].itemsize):
        options |= {
            "photometric": "palette",
            "colormap": np.pad(palette, [(0, 0), (0, entries - palette.shape[1])]),
        }
    with suppress(KeyError, ValueError, ZeroDivisionError):
        x, y, unit = tags[tiff_tags.RESOLUTION].split()
        ratios = [Fraction(each).as_integer_ratio() for each in (x, y)]
        options |= {"resolution": ratios, "resolutionunit": tifffile.RESUNIT(int(unit))}
    return options


def _structure(original: str, layout: ArrayLayout, is_intact: bool) -> str | None:
    """The original description, corrected to fit `layout`. None if OME-XML no longer fits."""
    if original.startswith("ImageJ=") and layout.block.axes in ("YX", "YXS"):
        if is_intact and _imagej_axes(original) == re.sub("[YXSIQ]", "", layout.axes):
            return original
        version, _, rest = _IMAGEJ_COUNTS.sub("", original).partition("\n")
        counts = f"images={layout.frames}\n"
        if re.fullmatch("T?Z?C?YXS?", layout.axes):
            names = {"C": "channels", "Z": "slices", "T": "frames"}
            counts += "".join(
                f"{names[a]}={n}\n" for a, n in zip(layout.axes, layout.shape, strict=True) if a in names
            )
        return f"{version}\n{counts}{rest}"
    if original.rstrip().endswith("OME>"):
        if (
            not is_intact
            or "S" in layout.axes[: -len(layout.block.axes)]
            or len(_TIFF_DATA.findall(original)) > 1
        ):
            return None
        # The pages are now in one file and in order, which one bare element says.
        is_plain = original.count("TiffData") == 1 and not re.search(
            r'<(\w+:)?TiffData[^>]* (IFD|First.)="[1-9]', original
        )
        return (
            original if is_plain else _TIFF_DATA.sub(lambda match: f"<{match[2] or ''}TiffData/>", original)
        )
    fields = {}
    with suppress(ValueError, TypeError):
        fields = dict(json.loads(original))
    fields.pop("truncated", None)
    fields["shape"] = layout.shape
    pages_say_it = re.fullmatch("Q*SYX" if layout.block.axes == "SYX" else "Q*YX[SQ]?", layout.axes)
    if "axes" in fields or not pages_say_it:
        fields["axes"] = layout.axes
    return json.dumps(fields)


def _imagej_axes(description: str) -> str:
    counts = {"T": "frames", "Z": "slices", "C": "channels"}
    return "".join(
        axis for axis, name in counts.items() if re.search(f"^{name}=(?!1$)", description, re.MULTILINE)
    )


def _copied(tags: dict[str, str]) -> tuple[str, list[tuple[int, int, int, bytes | None, bool]]]:
    """The byte order of the tags that were copied from the source, and those tags as tifffile takes them."""
    with suppress(KeyError, ValueError, TypeError):
        stored = json.loads(tags[tiff_tags.OTHERS])
        copied: list[tuple[int, int, int, bytes | None, bool]] = [
            (code, kind, count, base64.b64decode(data), True) for code, kind, count, data in stored["tags"]
        ]
        return ">" if stored["order"] == ">" else "<", copied
    return "<", []


def _encoded(text: str | None) -> bytes | None:
    return text.encode(errors="surrogateescape") if text else None
