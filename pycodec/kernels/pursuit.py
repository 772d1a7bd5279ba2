"""Matching pursuit: a residual as a short sum of separable Gabor atoms.

After Imamura, Tamaki and Hashimoto, "Matching Pursuits Coding Using Dynamic Learning Dictionary"
(Journal of the Institute of Image Information and Television Engineers 63(1), 2009).

A residual is a 2-D array of real numbers from -255 to 255, in levels of 8 bits.
"""

from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycodec import _core
from pycodec.checks import DEFAULT_QP, MAX_QP, check_number
from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.kernels.dictionary import Dictionary, to_core

__all__ = ["Atom", "Decomposition", "pursue"]

_PEAK = 255


class Atom(NamedTuple):
    """One term of the paper's equation 1."""

    x: int
    """The column of the atom's centre."""
    y: int
    """The row of the atom's centre."""
    horizontal: int
    """An index into the dictionary's horizontal functions."""
    vertical: int
    """An index into the dictionary's vertical functions."""
    amplitude: float
    """The quantised inner product of the atom and the residual."""


class Decomposition(NamedTuple):
    """What `pursue` found."""

    atoms: list[Atom]
    """The atoms, strongest first."""
    approximation: NDArray[np.float32]
    """The sum of the atoms."""
    bits: float
    """What the range coder would spend on the atoms."""


def pursue(
    residual: ArrayLike, dictionary: Dictionary | None = None, *, qp: float = DEFAULT_QP
) -> Decomposition:
    """Takes atoms, from the basic dictionary unless another is given, while one pays for its bits at `qp`."""
    check_number("qp", qp, Real, 0, MAX_QP)
    rows, approximation, bits = _core.pursue(as_residual(residual), to_core(dictionary), qp)
    return Decomposition(
        sorted(map(Atom._make, rows), key=lambda atom: -abs(atom.amplitude)), approximation, bits
    )


def as_residual(residual: ArrayLike) -> NDArray[np.float32]:
    array = np.asarray(residual)
    if array.dtype.kind not in "iuf":
        raise InvalidTypeError(f"a residual is an array of real numbers, not of {array.dtype}")
    if array.ndim != 2 or not array.size:
        raise InvalidValueError(f"a residual has two dimensions and is not empty, unlike {array.shape}")
    levels = array.astype(np.float32)
    if not (peak := np.abs(levels).max()) <= _PEAK:
        raise InvalidValueError(f"a residual runs from -{_PEAK} to {_PEAK}, but this one reaches {peak}")
    return levels
