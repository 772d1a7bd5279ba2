"""How far one video is from another: PSNR, SSIM and the largest error, plane by plane.

SSIM follows Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to
structural similarity" (IEEE Transactions on Image Processing), on 8x8 windows 4 apart as FFmpeg has it.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycodec.errors import InvalidValueError, WarnOnce
from pycodec.frame import Frame, Plane
from pycodec.media.conversion import convert
from pycodec.media.files import Location, is_location
from pycodec.media.inputs import Frames, Pictures, as_frames, consuming
from pycodec.media.orientation import upright
from pycodec.pixel_format import PixelFormat
from pycodec.stages.sources import read

_STEP = 4
_K1, _K2 = 0.01, 0.03


@dataclass(frozen=True, slots=True)
class Quality:
    """Each figure has a value for each plane of `format`, over all the frames compared."""

    frames: int
    format: PixelFormat
    mse: tuple[float, ...]
    ssim: tuple[float, ...]
    max_error: tuple[int, ...]

    @property
    def psnr(self) -> tuple[float, ...]:
        """In decibels, from the mean squared error of all the frames; infinite for equal planes."""
        return tuple(10 * math.log10(self.format.peak**2 / mse) if mse else math.inf for mse in self.mse)


def compare(reference: "Location | Pictures", test: "Location | Pictures") -> Quality:
    """The quality of a whole video or file against another of the same length and size."""
    total: Quality | None = None
    with consuming(compare_frames(reference, test)) as qualities:
        for quality in qualities:
            total = quality if total is None else _pooled(total, quality)
    if total is None:
        raise InvalidValueError("there are no frames to compare")
    return total


def compare_frames(
    reference: "Location | Pictures", test: "Location | Pictures"
) -> Generator[Quality, None, None]:
    """The quality of each frame. A test frame in another format is converted to the reference's."""
    warn_once = WarnOnce()
    with consuming(_frames(reference)) as references, consuming(_frames(test)) as tests:
        for a, b in paired(references, tests):
            form = a.info.format
            if b.info.format != form:
                warn_once(f"{b.info.format} is converted to {form} to be compared")
                b = convert(b, form, matrix=a.info.matrix, full_range=a.info.full_range)
            figures = (_plane_figures(p, q, form.peak) for p, q in zip(a.planes, b.planes, strict=True))
            yield Quality(1, form, *zip(*figures, strict=True))


def paired(references: Iterator[Frame], tests: Iterator[Frame]) -> Iterator[tuple[Frame, Frame]]:
    """Frames side by side, turned the same way. They must agree in number and in size."""
    for number, (a, b) in enumerate(zip_longest(references, tests)):
        if a is None or b is None:
            which = "reference" if a is None else "other"
            raise InvalidValueError(f"the lengths differ: the {which} video ends after {number} frames")
        if a.info.orientation != b.info.orientation:
            a, b = upright(a), upright(b)
        if (a.width, a.height) != (b.width, b.height):
            raise InvalidValueError(
                f"the sizes differ at frame {number}: {a.width}x{a.height} and {b.width}x{b.height}"
            )
        yield a, b


def largest_error(a: Plane, b: Plane) -> int:
    return int((np.maximum(a, b) - np.minimum(a, b)).max())


def _frames(source: "Location | Pictures") -> Frames:
    return read(source, audio=False) if is_location(source) else as_frames(source)  # type: ignore[arg-type]


def _pooled(total: Quality, frame: Quality) -> Quality:
    if frame.format != total.format:
        raise InvalidValueError(
            f"the format changes from {total.format} to {frame.format}; compare the parts"
        )
    count = total.frames + 1

    def mean(old: tuple[float, ...], new: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(a + (b - a) / count for a, b in zip(old, new, strict=True))

    worst = tuple(map(max, total.max_error, frame.max_error))
    return Quality(count, total.format, mean(total.mse, frame.mse), mean(total.ssim, frame.ssim), worst)


def _plane_figures(first: Plane, second: Plane, peak: int) -> tuple[float, float, int]:
    kind: Any = np.int32 if peak < 1 << 12 else np.int64
    a, b = first.astype(kind), second.astype(kind)
    squares, products = a * a + b * b, a * b
    mse = float(squares.sum(dtype=np.int64) - 2 * products.sum(dtype=np.int64)) / a.size

    count = a.size if min(a.shape) < 2 * _STEP else 4 * _STEP**2
    sum_a, sum_b, sum_squares, sum_products = map(_window_sums, (a, b, squares, products))
    c1, c2 = (_K1 * peak) ** 2 * count, (_K2 * peak) ** 2 * count * max(count - 1, 1)
    squared_sums = sum_a**2 + sum_b**2
    luminance = (2 * sum_a * sum_b + c1) / (squared_sums + c1)
    structure = (2 * (count * sum_products - sum_a * sum_b) + c2) / (count * sum_squares - squared_sums + c2)
    return mse, float(np.mean(luminance * structure)), largest_error(first, second)


def _window_sums(values: NDArray[Any]) -> NDArray[np.float64]:
    """A plane too small for one window is taken whole."""
    if min(values.shape) < 2 * _STEP:
        return np.array(values.sum(), np.float64)
    rows, columns = (side - side % _STEP for side in values.shape)
    strips = values[:rows].reshape(-1, _STEP, values.shape[1]).sum(axis=1, dtype=values.dtype)
    blocks = np.asarray(sum(strips[:, start:columns:_STEP] for start in range(_STEP)), np.float64)
    return blocks[:-1, :-1] + blocks[1:, :-1] + blocks[:-1, 1:] + blocks[1:, 1:]
