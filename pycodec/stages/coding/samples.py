"""The stage before the coder: it turns samples of any type into unsigned planes that suit the mode."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from pycodec.bounds import NoiseBound
from pycodec.errors import InvalidValueError, warn
from pycodec.frame import Frame
from pycodec.media.inputs import at_depth
from pycodec.options import Options
from pycodec.video_info import VideoInfo

_MAX_CODER_ERROR = 65535


def as_coded(frames: Iterable[Frame], options: Options) -> Iterator[Frame]:
    """A mapping is chosen from a few frames ahead.

    It is part of a frame's info, so a new one starts a key frame.
    """
    if options.depth is not None:
        frames = (at_depth(frame, options.depth) for frame in frames)
    for info, alike in groupby(frames, lambda frame: frame.info):
        if _needs_mapping(info, options):
            from pycodec.stages.coding.mapper import Mapper

            yield from Mapper(info, options).run(alike)
        elif info.format.family == "yuv" and info.format.depth > 8 and options.error_bound is None:
            yield from _noting_unused_bits(alike)
        else:
            yield from alike


def _noting_unused_bits(frames: Iterator[Frame]) -> Iterator[Frame]:
    """Chroma lies about the middle of its range, so even a dark picture leaves the lowest quarter."""
    for first in frames:
        depth = first.info.format.depth
        used = max(int(plane.max()) for plane in first.planes[:3]).bit_length()
        if 0 < used <= depth - 2:
            warn(
                f"the samples use {used} of their {depth} bits, and are coded too coarsely for that; "
                f"give a depth of {max(used, 9)}"
            )
        yield first
        yield from frames


def coder_error(info: VideoInfo, options: Options) -> int:
    """The error that the lossless coder may add to the planes.

    A mapping that rounds has used up the bound.
    """
    if isinstance(bound := options.error_bound, NoiseBound) or (info.mapping and not info.mapping.is_offset):
        return 0
    return 0 if info.decoded.format.dtype == "bool" else int(min(bound or 0, _MAX_CODER_ERROR))


def _needs_mapping(info: VideoInfo, options: Options) -> bool:
    form = info.format
    if options.max_error_sigma is not None and form.family == "yuv":
        raise InvalidValueError(f"a bound in units of noise is for grey or RGB samples, not {form}")
    may_be_shallow = form.depth == 16 and form.family != "yuv" and options.depth != 16
    return bool(
        form.sample_type or options.max_error_sigma or (may_be_shallow and options.error_bound is None)
    )
