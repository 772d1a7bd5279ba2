"""Checks decoded frames against their source, and against what the source's headers say that it holds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from pycodec.arrays.layout import OPEN_ENDED, ArrayLayout
from pycodec.arrays.planes import excess
from pycodec.bounds import Bound
from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.media.files import name_of, path_of, suffix_of
from pycodec.media.inputs import consuming, peeked
from pycodec.stages.quality import at_depth_of, largest_error, paired
from pycodec.stages.sources import Reading, declared_samples
from pycodec.stages.trimming import as_seconds


@dataclass(slots=True)
class Agreement:
    largest_error: float = 0
    bound: Bound = 0
    """That of the last frame."""


def check_against(decoded: Iterator[tuple[Frame, Bound]], name: str, reading: Reading) -> Agreement:
    """Raises an error unless the whole source is there, and every frame is within its bound."""
    (first, _), decoded = peeked(decoded)
    layout = ArrayLayout.from_tags(first.timing.extras.video_tags)
    agreement, samples = Agreement(), 0

    def frames() -> Iterator[Frame]:
        for frame, agreement.bound in decoded:
            if agreement.bound is None:
                raise InvalidValueError(
                    f"{name} is lossy, and promises no sample; `pycodec compare` measures it"
                )
            yield frame

    with consuming(_with_axes(reading, layout)()) as source:
        original = next(source)
        theirs = ArrayLayout.from_tags(original.timing.extras.video_tags)
        if layout and theirs and layout.shape != theirs.shape:
            raise InvalidValueError(f"{name} has the shape {layout.shape}, and its source {theirs.shape}")
        for number, (a, b) in enumerate(paired(chain([original], source), frames())):
            a = at_depth_of(a, b.info.format)
            if a.info.format != b.info.format:
                raise InvalidValueError(
                    f"frame {number} is {b.info.format}, and in the source {a.info.format}"
                )
            error = max(map(largest_error, a.planes, b.planes))
            if any(excess(p, q, agreement.bound or 0).any() for p, q in zip(a.planes, b.planes, strict=True)):
                how = f"by up to {error:g}" if error else "in the bits of a zero or a NaN"
                raise InvalidValueError(f"frame {number} of {name} differs from the source {how}")
            agreement.largest_error = max(agreement.largest_error, error)
            samples += b.width * b.height * len(b.planes)
    if _is_whole(reading) and samples < (declared := declared_samples(reading.source)):
        raise InvalidValueError(
            f"{name_of(reading.source)} declares {declared:,} samples, and {name} has {samples:,}"
        )
    return agreement


def _with_axes(reading: Reading, layout: ArrayLayout | None) -> Reading:
    """An array file is cut into frames as the stream says that it was."""
    path = path_of(reading.source)
    is_array = path and path.is_file() and suffix_of(path) in ("npy", "tif", "tiff")
    if is_array and layout and layout.shape[0] != OPEN_ENDED and reading.request.axes is None:
        return replace(reading, request=replace(reading.request, axes=layout.axes))
    return reading


def _is_whole(reading: Reading) -> bool:
    request = reading.request
    return not (reading.filter or reading.count or request.duration or as_seconds("start", request.start))
