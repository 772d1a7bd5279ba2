"""Fits frames to an output of one size and format, and names whatever the output cannot keep."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from pycodec.display import PLAIN_DISPLAY, Display
from pycodec.errors import WarnOnce
from pycodec.frame import Frame
from pycodec.media.conversion import convert
from pycodec.pixel_format import PixelFormat
from pycodec.pixels.conversion import MATRIX_601
from pycodec.timing import Track
from pycodec.video_info import MATRIX_RGB, UNSPECIFIED, VideoInfo

Property = Literal[
    "tracks",
    "tags",
    "times",
    "colour",
    "aspect",
    "fields",
    "icc",
    "hdr",
    "crop",
    "premultiplied",
    "captions",
    "bayer",
]
_MATRIX_470BG, _PRIMARIES_SRGB, _TRANSFER_SRGB = 5, 1, 13


def describe_track(track: Track) -> str:
    return f"{track.codec} {'sound' if track.kind == 'audio' else 'subtitles'}"


def noting_losses(frames: Iterable[Frame], name: str, kept: Collection[Property]) -> Iterator[Frame]:
    """Passes frames on, with one warning for all that an output keeping only `kept` will lose."""
    warn_once = WarnOnce()
    seen: set[str] = set()
    start = step = Fraction(0)
    for number, frame in enumerate(frames):
        time = frame.pts * frame.info.time_base
        if number == 0:
            start, step = time, 1 / frame.info.rate
        lost = [what for kind, what in _properties(frame) if kind not in kept and what not in seen]
        if "times" not in kept and abs(time - start - number * step) > step / 2:
            warn_once(f"{name} cannot carry uneven frame times; every frame is kept, evenly spaced")
        if lost:
            seen.update(lost)
            warn_once(f"{name} cannot carry: {', '.join(lost)}")
        yield frame


def _properties(frame: Frame) -> Iterator[tuple[Property, str]]:
    info, extras = frame.info, frame.timing.extras
    for track in extras.tracks:
        yield "tracks", describe_track(track)
    # The writers deal with the tags of an array themselves.
    if extras.tags or any(not name.startswith(("array.", "tiff.")) for name, _ in extras.video_tags):
        yield "tags", "metadata"
    if extras.chapters:
        yield "tags", "chapters"
    if extras.attachments:
        yield "tags", "attachments"
    assumed_matrix = info.matrix in (UNSPECIFIED, MATRIX_RGB, _MATRIX_470BG, MATRIX_601)
    assumed_light = info.primaries in (UNSPECIFIED, _PRIMARIES_SRGB)
    if not (assumed_matrix and assumed_light and info.transfer in (UNSPECIFIED, _TRANSFER_SRGB)):
        yield "colour", "colour tags"
    if info.sample_aspect_ratio not in (None, 1):
        yield "aspect", f"the sample aspect ratio {info.sample_aspect_ratio}"
    if info.field_order != "progressive":
        yield "fields", "the field order"
    yield from display_properties(frame)


def display_properties(frame: Frame) -> Iterator[tuple[Property, str]]:
    """The kind and the name in a warning of each part of the frame's display and captions."""
    display = frame.timing.extras.display
    if frame.timing.captions:
        yield "captions", "closed captions"
    if display is PLAIN_DISPLAY:
        return
    if display.icc_profile:
        yield "icc", "the ICC profile"
    if display.mastering_display or display.light_levels:
        yield "hdr", "HDR metadata"
    if crop := display.crop:
        size = f"{frame.width - crop.left - crop.right}x{frame.height - crop.top - crop.bottom}"
        yield "crop", f"the crop to {size} (it gets the whole picture)"
    if display.premultiplied_alpha and frame.info.format.alpha:
        yield "premultiplied", "the mark that alpha is premultiplied"
    if display.bayer_pattern:
        yield "bayer", f"the Bayer pattern {display.bayer_pattern.upper()}"


def fitting_display(frame: Frame, name: str, warn_once: WarnOnce) -> Display:
    """The frame's display, less an ICC profile of another colour space or a crop that leaves nothing."""
    display = frame.timing.extras.display
    space = b"GRAY" if frame.info.format.family == "gray" else b"RGB "
    if display.icc_profile and display.icc_profile[16:20] != space:
        warn_once(f"{name} cannot carry the ICC profile, which is not for {space.decode().strip()} pictures")
        display = replace(display, icc_profile=None)
    if display.crop and not display.crop.fits(frame.width, frame.height):
        display = replace(display, crop=None)
    return display


def in_format(
    frames: Iterable[Frame], name: str, choose: Callable[[VideoInfo], PixelFormat], matrix: int = MATRIX_601
) -> Iterator[Frame]:
    """Each frame in the format that `choose` picks for it."""
    warn_once = WarnOnce()
    for frame in frames:
        form = choose(frame.info)
        if form != frame.info.format:
            alpha = ", without its alpha" if frame.info.format.alpha and not form.alpha else ""
            warn_once(f"{name} gets {frame.info.format} as {_describe_format(form)}{alpha}")
            frame = convert(frame, form, matrix=matrix)
        yield frame


def like_the_first(frames: Iterable[Frame], name: str) -> Iterator[Frame]:
    """Every frame at the size and format of the first."""
    warn_once = WarnOnce()
    first: VideoInfo | None = None
    for frame in frames:
        info = frame.info
        first = first or info
        if (info.width, info.height, info.format) != (first.width, first.height, first.format):
            warn_once(
                f"{name} has one size and format, so frames that differ are scaled to "
                f"{first.width}x{first.height} {first.format}"
            )
            frame = convert(frame, first.format, (first.width, first.height), first.matrix, first.full_range)
        elif _colours(info) != _colours(first) or info.orientation != first.orientation:
            warn_once(f"{name} has one set of colour tags and one orientation, those of the first frame")
        if frame.info.channel_axis != first.channel_axis:
            frame = replace(frame, info=replace(frame.info, channel_axis=first.channel_axis))
        yield frame


def _colours(info: VideoInfo) -> tuple[object, ...]:
    return info.full_range, info.matrix, info.primaries, info.transfer


def _describe_format(form: PixelFormat) -> str:
    return f"{form.depth}-bit {'RGBA' if form.alpha else 'RGB'}" if form.family == "rgb" else form.name
