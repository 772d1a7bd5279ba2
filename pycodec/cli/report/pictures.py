"""One frame's panels: the picture as it is coded, not turned upright, and what each tool did to it."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycodec.cli.console import counted
from pycodec.cli.report.charts import listed
from pycodec.frame import Frame
from pycodec.kernels.dictionary import Dictionary
from pycodec.kernels.pursuit import Atom
from pycodec.media.viewing import finite_range, scaled
from pycodec.stages.inspection import Block, Inspection, Screen
from pycodec.stages.sinks import write

_CELL, _BLOCK, _AREA = 4, 8, 32
# From low to high, brightening all the way.
_RAMP = np.array([(20, 16, 70), (120, 30, 125), (220, 75, 70), (250, 170, 40), (250, 250, 190)])
# DP paths are traced on about this many rows.
_TRACED_ROWS = 24
# The strongest glyphs are shown, in so many rows and columns.
_GLYPH_GRID = (4, 32)


def section(inspection: Inspection, kind: str) -> str:
    packet, frame, screen = inspection.packet, inspection.frame, inspection.screen
    name, size = f"frame-{packet.number}", f"0 0 {frame.width} {frame.height}"
    figures = "".join(
        f'<figure><svg class="{name}" viewBox="{size}">{drawing}</svg>'
        f"<figcaption>{caption}</figcaption></figure>"
        for drawing, caption in _panels(inspection)
    )
    sources = f", referring to {', '.join(map(str, inspection.references))}" if inspection.references else ""
    return (
        f'<section id="{name}"><style>.{name} {{ background-image: url({_png(_visible(frame))}) }}</style>'
        f"<h2>Frame {packet.number}</h2><p>{kind.capitalize()}{sources}. Bits: {listed(inspection.bits)}.</p>"
        f'<div class="panels">{figures}</div>{_learned(screen) if screen else ""}</section>'
    )


def _panels(inspection: Inspection) -> Iterator[tuple[str, str]]:
    """Each drawing, in luma samples, with its caption."""
    yield "", "The decoded picture"
    if blocks := inspection.blocks:
        yield _motion(blocks, inspection.packet.number)
    if (warps := inspection.warps) is not None:
        yield _warps(warps)
    if screen := inspection.screen:
        yield _screen_regions(screen)
    if (paths := inspection.paths) is not None:
        yield _paths(paths)
    if (atoms := inspection.atoms) and (dictionary := inspection.dictionary):
        yield _atoms(atoms, dictionary)
    if (classes := inspection.classes) is not None:
        colours = _shaded(classes / max(classes.max(), 1)) * (classes > 0)[..., None]
        yield _image(colours), "Mixture classes by subband: brighter is wider, and black is not coded"
    if (qps := inspection.qps) is not None and (spread := np.ptp(qps)):
        drawing = _image(_shaded((qps.max() - qps) / spread), _AREA, 0.65)
        yield drawing, f"The qp by area, from {qps.min():g} (bright) to {qps.max():g} (dark)"


def _motion(blocks: Sequence[Block], number: int) -> tuple[str, str]:
    shape = max(b.y + b.height for b in blocks), max(b.x + b.width for b in blocks)
    regions = np.zeros([-(-side // _CELL) for side in shape], int)
    labels: dict[object, int] = {}
    strokes: dict[str, list[str]] = {"blocks": [], "flat": [], "borders": [], "earlier": [], "later": []}
    for x, y, width, height, vectors in blocks:
        label = labels.setdefault(vectors, len(labels))
        regions[y // _CELL : -(-(y + height) // _CELL), x // _CELL : -(-(x + width) // _CELL)] = label
        strokes["blocks" if vectors else "flat"].append(f"M{x} {y}h{width}v{height}h{-width}z")
        for reference, dx, dy in vectors:
            stroke = f"M{x + width / 2:g} {y + height / 2:g}l{dx:g} {dy:g}"
            strokes["earlier" if reference < number else "later"].append(stroke)
    strokes["borders"] += (
        f"M{x + _CELL} {y}v{_CELL}" for y, x in _CELL * np.argwhere(np.diff(regions, axis=1))
    )
    strokes["borders"] += (
        f"M{x} {y + _CELL}h{_CELL}" for y, x in _CELL * np.argwhere(np.diff(regions, axis=0))
    )
    caption = (
        f"{counted(len(blocks), 'block')} with {counted(len(labels), 'motion')}: regions in white, vectors "
        "to earlier frames in orange and to later ones in blue, flat blocks in pink"
    )
    return _traced(strokes), caption


def _warps(warps: NDArray[np.uint8]) -> tuple[str, str]:
    caption = (
        f"{(warps == 1).mean():.0%} of the picture follows the motion that DP finds between the references, "
        f"in purple, and {(warps > 1).mean():.0%} the affine model of a region, in red, orange or yellow"
    )
    return _image(_shaded(warps / (len(_RAMP) - 1)), _CELL, 0.65), caption


def _screen_regions(screen: Screen) -> tuple[str, str]:
    areas = screen.areas.repeat(_AREA // _BLOCK, 0).repeat(_AREA // _BLOCK, 1)
    kinds = areas[: len(screen.blocks), : screen.blocks.shape[1]].astype(int) + screen.blocks
    caption = (
        f"The screen tools take {screen.areas.mean():.0%} of the picture: blocks coded sample by sample are "
        "yellow, those that keep their prediction red, and areas left to the other tools dark"
    )
    return _image(_shaded(kinds / 2), _BLOCK, 0.65), caption


def _learned(screen: Screen) -> str:
    """The palettes and the glyphs, as the picture hands them on."""
    palettes = "<br>".join(
        f"Plane {plane}: "
        + "".join(
            f'<i title="{level}" style="background:rgb({level} {level} {level})"></i>' for level in levels
        )
        for plane, levels in enumerate(screen.palettes)
    )
    page = (
        f'<p class="note">The learned palettes, the latest level first</p><p class="palettes">{palettes}</p>'
    )
    if shown := screen.glyphs[: _GLYPH_GRID[0] * _GLYPH_GRID[1]]:
        columns = min(len(shown), _GLYPH_GRID[1])
        tiles = np.pad(np.stack(shown), [(0, -len(shown) % columns), (1, 1), (1, 1)], constant_values=128)
        sheet = np.vstack([np.hstack(list(row)) for row in tiles.reshape(-1, columns, *tiles.shape[1:])])
        note = f"The strongest {len(shown)} of {counted(len(screen.glyphs), 'learned atom')} of glyphs"
        page += f'<p class="note">{note}</p><img class="glyphs" alt="{note}" src="{_png(sheet)}">'
    return page


def _atoms(atoms: Sequence[Atom], dictionary: Dictionary) -> tuple[str, str]:
    strongest, shapes = max(abs(atom.amplitude) for atom in atoms) or 1, []
    for atom in atoms:
        across, down = dictionary.horizontal[atom.horizontal], dictionary.vertical[atom.vertical]
        shapes.append(
            f'<ellipse class="{"plus" if atom.amplitude > 0 else "minus"}" '
            f'transform="matrix(1 0 {down.slant / 2:g} 1 {atom.x + 0.5} {atom.y + 0.5})" '
            f'rx="{max(across.scale, 1) / 2:g}" ry="{max(down.scale, 1) / 2:g}" '
            f'opacity="{0.4 + 0.6 * abs(atom.amplitude) / strongest:.2f}"/>'
        )
    return _dimmed(
        "".join(shapes)
    ), f"{counted(len(atoms), 'atom')} of luma: orange is positive, blue negative"


def _paths(paths: NDArray[np.float32]) -> tuple[str, str]:
    """Each traced row is lifted by its displacement to the right, as in a plot."""
    gap = max(len(paths) // _TRACED_ROWS, 1)
    strokes: dict[str, list[str]] = {"earlier": [], "later": []}
    for row in range(gap // 2, len(paths), gap):
        for axis, kept in enumerate(strokes.values()):
            heights = row + 0.5 - 2 * paths[row, :, axis]
            steps = (f"H{x + 1}V{heights[x + 1]:g}" for x in np.flatnonzero(np.diff(heights)))
            if axis == 0 or paths[row, :, axis].any():
                kept.append(f"M0 {heights[0]:g}{''.join(steps)}H{len(heights)}")
    caption = (
        "DP paths of some rows. A line rises by twice the shift: across in orange, down in blue. "
        f"{paths.any(axis=2).mean():.0%} of all samples are displaced"
    )
    return _traced(strokes), caption


def _traced(strokes: dict[str, list[str]]) -> str:
    return _dimmed("".join(f'<path class="{name}" d="{"".join(d)}"/>' for name, d in strokes.items()))


def _dimmed(drawing: str) -> str:
    return f'<rect width="100%" height="100%" opacity="0.45"/>{drawing}'


def _shaded(values: NDArray[Any]) -> NDArray[np.uint8]:
    """Colours for values from 0 to 1."""
    stops = np.linspace(0, 1, len(_RAMP))
    return np.stack([np.interp(values, stops, channel) for channel in _RAMP.T], axis=-1).astype(np.uint8)


def _image(colours: NDArray[np.uint8], scale: int = 1, opacity: float = 1) -> str:
    height, width = (scale * side for side in colours.shape[:2])
    return f'<image width="{width}" height="{height}" opacity="{opacity}" href="{_png(colours)}"/>'


def _visible(frame: Frame) -> NDArray[np.uint8]:
    """At 8 bits. Deep grey is stretched to its brightest sample, as camera data seldom fills its range."""
    if frame.info.format.sample_type:
        frame = scaled(frame, *finite_range([frame]))
    picture, form = np.asarray(replace(frame, info=replace(frame.info, orientation=1))), frame.info.format
    peak = max(int(picture.max()), 1) if form.family == "gray" and form.depth > 8 else form.peak
    return np.asarray(picture.astype(np.uint32) * 255 // peak, np.uint8)


def _png(picture: NDArray[np.uint8]) -> str:
    file = io.BytesIO()
    write([picture], file, format="png")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
