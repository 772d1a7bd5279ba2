"""Per-pixel motion by dynamic programming (DP).

After Uchida and Sakoe, "A preliminary study of pixel-based motion compensation" (Kyushu
University). Every pixel of a line has its own displacement, which differs from its neighbour's by at most
one, so that the line is stretched and squeezed but never torn.

A picture is an array of uint8 or uint16, of shape (height, width) or (height, width, components).
"""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycodec import _core
from pycodec.checks import check_number, check_threads
from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.frame import as_samples

__all__ = ["Alignment", "match_lines"]

_LARGEST = (1 << 31) - 1


class Alignment(NamedTuple):
    """What `match_lines` found."""

    paths: NDArray[np.int16]
    """An array of (height, width, 2). Pixel (x, y) matches the reference at `(x, y) + paths[y, x]`."""
    prediction: NDArray[Any]
    """The reference's pixels at those places."""
    costs: NDArray[np.uint32]
    """For each line, its absolute differences plus the cost of its turns. No other path has less."""
    path_bytes: int
    """The size of the paths under the codec's context coder."""


def match_lines(
    current: ArrayLike,
    reference: ArrayLike,
    *,
    window: int | None = None,
    vertical_window: int = 0,
    turn_cost: int = 0,
    pinned: bool = True,
    threads: int = 0,
) -> Alignment:
    """Finds each line's cheapest path from `current` through `reference`. The defaults are the paper's.

    `window` is the paper's W, the largest horizontal displacement; None sets no limit.
    `vertical_window` lets a path wander that many lines up and down. `turn_cost` is charged, in sample
    levels, for each change of a component of the displacement, and so stands for the path's own bits.
    A `pinned` path starts and ends without displacement.
    """
    current, reference = as_samples(current), as_samples(reference)
    if current.ndim not in (2, 3) or current.shape != reference.shape or not current.size:
        raise InvalidValueError(
            f"expected two pictures of one shape, not {current.shape} and {reference.shape}"
        )
    if current.itemsize != reference.itemsize:
        raise InvalidTypeError(
            f"expected two pictures of one type, not {current.dtype} and {reference.dtype}"
        )
    height, width = current.shape[:2]
    window = width if window is None else window
    for name, value in (("window", window), ("vertical_window", vertical_window), ("turn_cost", turn_cost)):
        check_number(name, value, Integral, 0, _LARGEST)
    check_threads(threads)
    ours, theirs = _components(current), _components(reference)
    windows = (window, vertical_window)
    paths, costs, path_bytes = _core.align_lines(ours, theirs, windows, turn_cost, bool(pinned), threads)
    y, x = np.ogrid[:height, :width]
    return Alignment(
        paths, reference[y + paths[..., 1], x + paths[..., 0]], np.array(costs, np.uint32), path_bytes
    )


def _components(picture: NDArray[Any]) -> list[NDArray[np.uint16]]:
    return list(np.moveaxis(np.atleast_3d(picture).astype(np.uint16), 2, 0))
