"""How far one video is from another: PSNR, SSIM and the largest error, plane by plane.

SSIM follows Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to
structural similarity" (IEEE Transactions on Image Processing), on 8x8 windows 4 apart as FFmpeg has it.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycodec.errors import InvalidValueError, WarnOnce
from pycodec.frame import Frame, Plane
from pycodec.media.conversion import convert
from pycodec.media.files import Location, is_location
from pycodec.media.inputs import Frames, Pictures, as_frames, at_depth, consuming
from pycodec.media.orientation import upright
from pycodec.media.viewing import finite_range
from pycodec.pixel_format import PixelFormat
from pycodec.stages.sources import read

_STEP = 4
_K1, _K2 = 0.01, 0.03


@dataclass(frozen=True, slots=True)
class Quality:
    """How close a video is to its reference. Each figure has a value for each plane."""

    frames: int
    """The number of frames that were compared."""
    format: PixelFormat
    """The pixel format in which they were compared."""
    mse: tuple[float, ...]
    """The mean squared error."""
    ssim: tuple[float, ...]
    """The structural similarity, which is 1 for equal planes."""
    max_error: tuple[float, ...]
    """The largest error of any sample."""
    _peak: float = field(default=0, repr=False, compare=False)
    """For signed, wide and floating samples, the range of the reference stands in for the format's peak."""

    @property
    def psnr(self) -> tuple[float, ...]:
        """The peak signal-to-noise ratio in decibels, from `mse`. It is infinite for equal planes."""
        peak = self._peak or self.format.peak
        return tuple(20 * math.log10(peak) - 10 * math.log10(mse) if mse else math.inf for mse in self.mse)


def compare(reference: "Location | Pictures", test: "Location | Pictures") -> Quality:
    """Measures a whole video or file against a reference of the same length and size."""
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
    """Yields the quality of each frame. A test frame in another format is converted to the reference's."""
    warn_once = WarnOnce()
    with consuming(_frames(reference)) as references, consuming(_frames(test)) as tests:
        for a, b in paired(references, tests):
            if a.info.from_array:
                a = at_depth_of(a, b.info.format)
            form = a.info.format
            if form.sample_type or b.info.format.sample_type:
                yield _array_quality(a, b)
                continue
            if b.info.format != form:
                warn_once(f"{b.info.format} is converted to {form} to be compared")
                b = convert(b, form, matrix=a.info.matrix, full_range=a.info.full_range)
            figures = (_plane_figures(p, q, form.peak) for p, q in zip(a.planes, b.planes, strict=True))
            mse, ssim, max_error = zip(*figures, strict=True)
            yield Quality(1, form, mse, ssim, max_error)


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


def at_depth_of(frame: Frame, form: PixelFormat) -> Frame:
    """A frame of 16 bits as one of `form`, if that differs only in depth and the samples fit it."""
    is_deeper = frame.info.format.depth == 16 and form == replace(frame.info.format, depth=max(form.depth, 9))
    fits = is_deeper and form.depth < 16 and max(int(plane.max()) for plane in frame.planes) <= form.peak
    return at_depth(frame, form.depth) if fits else frame


def largest_error(a: Plane, b: Plane) -> float:
    """A NaN or an infinity is no error against its like, and an infinite one against anything else."""
    if a.dtype.kind == b.dtype.kind == "u":
        return int((np.maximum(a, b) - np.minimum(a, b)).max())
    largest = float(_errors(a, b).max())
    return largest if "f" in (a.dtype.kind, b.dtype.kind) else int(largest)


def _errors(a: Plane, b: Plane) -> Plane:
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(np.abs(a.astype(float) - b), nan=math.inf, posinf=math.inf)
        return np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, errors)


def _array_quality(a: Frame, b: Frame) -> Quality:
    """Values are compared as they are, whatever their types."""
    if len(a.planes) != len(b.planes) or "yuv" in (a.info.format.family, b.info.format.family):
        raise InvalidValueError(f"{b.info.format} cannot be compared with {a.info.format}")
    low, high = finite_range([a])
    peak, figures = high - low or 1, []
    for p, q in zip(a.planes, b.planes, strict=True):
        with np.errstate(all="ignore"):
            x, y = (np.where(np.isfinite(each), each.astype(float) - low, 0) / peak for each in (p, q))
            figures.append((float(np.mean(_errors(p, q) ** 2)), _ssim(x, y, 1)[1], largest_error(p, q)))
    mse, ssim, max_error = zip(*figures, strict=True)
    return Quality(1, a.info.format, mse, ssim, max_error, peak)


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
    mse, ssim = mean(total.mse, frame.mse), mean(total.ssim, frame.ssim)
    return Quality(count, total.format, mse, ssim, worst, max(total._peak, frame._peak))


def _plane_figures(first: Plane, second: Plane, peak: int) -> tuple[float, float, float]:
    kind: Any = np.int32 if peak < 1 << 12 else np.int64
    return *_ssim(first.astype(kind), second.astype(kind), peak), largest_error(first, second)


def _ssim(a: Plane, b: Plane, peak: int) -> tuple[float, float]:
    """The mean squared error, which comes from the same sums, and the SSIM."""
    squares, products = a * a + b * b, a * b
    total = np.result_type(a, np.int64)
    mse = float(squares.sum(dtype=total) - 2 * products.sum(dtype=total)) / a.size

    count = a.size if min(a.shape) < 2 * _STEP else 4 * _STEP**2
    sum_a, sum_b, sum_squares, sum_products = map(_window_sums, (a, b, squares, products))
    c1, c2 = (_K1 * peak) ** 2 * count, (_K2 * peak) ** 2 * count * max(count - 1, 1)
    squared_sums = sum_a**2 + sum_b**2
    luminance = (2 * sum_a * sum_b + c1) / (squared_sums + c1)
    structure = (2 * (count * sum_products - sum_a * sum_b) + c2) / (count * sum_squares - squared_sums + c2)
    return mse, float(np.mean(luminance * structure))


def _window_sums(values: NDArray[Any]) -> NDArray[np.float64]:
    """A plane too small for one window is taken whole."""
    if min(values.shape) < 2 * _STEP:
        return np.array(values.sum(), np.float64)
    rows, columns = (side - side % _STEP for side in values.shape)
    strips = values[:rows].reshape(-1, _STEP, values.shape[1]).sum(axis=1, dtype=values.dtype)
    blocks = np.asarray(sum(strips[:, start:columns:_STEP] for start in range(_STEP)), np.float64)
    return blocks[:-1, :-1] + blocks[1:, :-1] + blocks[:-1, 1:] + blocks[1:, 1:]
