"""Scientific samples as pictures to look at, for the outputs that hold only unsigned grey and colour."""

from __future__ import annotations

import binascii
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pycodec.errors import WarnOnce
from pycodec.frame import Frame
from pycodec.lazy import np
from pycodec.media import tiff_tags
from pycodec.video_info import MATRIX_RGB

# The range that is shown is that of this many frames at the start.
_WINDOW_FRAMES = 8
_TIFF_WORDS = {
    tiff_tags.DESCRIPTION: "description",
    tiff_tags.STRUCTURE: "description",
    tiff_tags.RESOLUTION: "pixel size",
    tiff_tags.OTHERS: "tags",
    tiff_tags.PHOTOMETRIC: "photometric interpretation",
    tiff_tags.PALETTE: "palette",
}


def viewable(frames: Iterable[Frame], name: str) -> Iterator[Frame]:
    """Each change to the samples gets a warning that names the output."""
    warn_once = WarnOnce()
    frames = noting_tiff_tags(frames, name, but=(tiff_tags.PALETTE, tiff_tags.PHOTOMETRIC))
    for form, run in itertools.groupby(frames, lambda frame: frame.info.format):
        start = list(itertools.islice(run, _WINDOW_FRAMES)) if form.sample_type else []
        low, high = (0, 1) if form.dtype == "bool" else finite_range(start)
        for frame in itertools.chain(start, run):
            if form.sample_type:
                warn_once(
                    f"{name} cannot hold {form.dtype}: {low:g} to {high:g} is scaled from black to white"
                )
                frame = scaled(frame, low, high)
            if frame.timing.extras.video_tags:
                frame = _as_shown(frame, name, warn_once)
            yield frame


def noting_tiff_tags(frames: Iterable[Frame], name: str, but: Sequence[str] = ()) -> Iterator[Frame]:
    """Passes frames on, with a warning for what a TIFF said about them, which only a TIFF can say again."""
    warn_once = WarnOnce()
    for frame in frames:
        tags = (tag for tag, _ in frame.timing.extras.video_tags if tag in _TIFF_WORDS and tag not in but)
        if lost := dict.fromkeys(_TIFF_WORDS[tag] for tag in tags):
            warn_once(f"{name} cannot carry the TIFF's {', '.join(lost)}")
        yield frame


def palette_of(frame: Frame) -> np.typing.NDArray[np.uint16] | None:
    """The rows of red, green and blue that the frame's samples index, if they do."""
    form = frame.info.format
    with suppress(KeyError, ValueError):
        words = np.frombuffer(
            binascii.a2b_base64(dict(frame.timing.extras.video_tags)[tiff_tags.PALETTE]), "<u2"
        )
        if words.size and form.planes == 1 and form.sample_type is None:
            return words.reshape(3, -1)
    return None


def through_palette(frame: Frame, palette: np.typing.NDArray[Any]) -> Frame:
    """TIFF's colours have 16 bits.

    Most are 8-bit ones that were scaled up, and some writers do not scale them.
    """
    high, low = palette >> 8, palette & 255
    if not high.any() or not low.any() or np.array_equal(high, low):
        palette = (high | low).astype(np.uint8)
    form = replace(frame.info.format, family="rgb", depth=8 * palette.itemsize, alpha=False, sample_type=None)
    planes = tuple(colours.take(frame.planes[0], mode="clip").astype(form.dtype) for colours in palette)
    return Frame(
        replace(frame.info, format=form, matrix=MATRIX_RGB, channel_axis=False), planes, frame.timing
    )


def finite_range(frames: Sequence[Frame]) -> tuple[float, float]:
    finite = [
        values for frame in frames for plane in frame.planes if (values := plane[np.isfinite(plane)]).size
    ]
    return min((float(v.min()) for v in finite), default=0), max((float(v.max()) for v in finite), default=0)


def scaled(frame: Frame, low: float, high: float) -> Frame:
    """NaN is black."""
    form = replace(frame.info.format, depth=min(frame.info.format.depth, 16), sample_type=None)
    with np.errstate(all="ignore"):
        shares = (
            np.nan_to_num((plane.astype(float) - low) / (high - low or 1)).clip(0, 1)
            for plane in frame.planes
        )
        planes = tuple(np.rint(share * form.peak).astype(form.dtype) for share in shares)
    return Frame(replace(frame.info, format=form), planes, frame.timing)


def _as_shown(frame: Frame, name: str, warn_once: WarnOnce) -> Frame:
    """Applies the tags that give a TIFF's samples their look, and drops those of the array."""
    extras = frame.timing.extras
    photometric = dict(extras.video_tags).get(tiff_tags.PHOTOMETRIC)
    if (palette := palette_of(frame)) is not None:
        warn_once(f"{name} gets the colours of the palette, and not their indices")
        frame = through_palette(frame, palette)
    elif photometric == "miniswhite":
        warn_once(f"{name} gets the samples inverted, because 0 was white in their source")
        frame = replace(frame, planes=(frame.info.format.peak - frame.planes[0], *frame.planes[1:]))
    elif photometric in ("cielab", "icclab"):
        warn_once(f"{name} gets the L*a*b* samples as if they were RGB")
    kept = tuple(tag for tag in extras.video_tags if not tag[0].startswith(("tiff.", "array.")))
    return replace(frame, timing=replace(frame.timing, extras=replace(extras, video_tags=kept)))
