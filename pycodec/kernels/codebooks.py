"""Motion-vector quantisation, and the block matching that it approximates.

After Hosoishi and Hamabe, "Video compression by learning motion vector quantisation" (in Japanese).

Pictures are 2-D arrays of uint8 or uint16. A vector is (x, y) in samples: where a block lies in the
reference, less where it lies in the current picture.
"""

from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycodec.checks import check_number
from pycodec.kernels._matching import Pair

__all__ = ["Matched", "Quantised", "match_blocks", "quantise"]


class Matched(NamedTuple):
    """What `match_blocks` found."""

    vectors: NDArray[np.float32]
    """The vector of each block, in an array of (rows, columns, 2)."""
    prediction: NDArray[Any]
    """The reference moved block by block, without overlap."""


class Quantised(NamedTuple):
    """What `quantise` found."""

    vectors: NDArray[np.float32]
    """The vector of each block, in an array of (rows, columns, 2)."""
    prediction: NDArray[Any]
    """The reference moved block by block, without overlap."""
    codebook: NDArray[np.float32]
    """The vectors that the last block chose from, in an array of (codewords, 2)."""
    bits: float
    """What the range coder would spend on the indices, and on the codebook if it is sent."""


def match_blocks(
    current: ArrayLike,
    reference: ArrayLike,
    *,
    block: int = 8,
    window: int = 7,
    half: bool = True,
    threads: int = 0,
) -> Matched:
    """Finds each block's vector of least squared error, up to `window` each way, in half or whole samples."""
    _check_blocks(block, window)
    pair = Pair(current, reference, threads)
    vectors, prediction = pair.core.exhaust(block, window, bool(half))
    return Matched(vectors, pair.samples(prediction))


def quantise(
    current: ArrayLike,
    reference: ArrayLike,
    method: Literal["mvq", "lmvq", "lmvq-paper"] = "lmvq",
    *,
    size: int = 32,
    block: int = 8,
    window: int = 7,
    threads: int = 0,
) -> Quantised:
    """Gives each block the codeword of least squared error, among `size`, a power of two up to 256.

    `mvq` designs the codebook by LBG. `lmvq-paper` learns it from block to block by equation 3, and
    `lmvq` in a way that cannot collapse. Codewords are in half samples, up to `window` samples each way.
    """
    _check_blocks(block, window)
    check_number("size", size, Integral, 2, 256)
    pair = Pair(current, reference, threads)
    (vectors, prediction), codebook, bits = pair.core.quantise(str(method), block, size, window)
    return Quantised(vectors, pair.samples(prediction), np.array(codebook, np.float32), bits)


def _check_blocks(block: int, window: int) -> None:
    check_number("block", block, Integral, 4, 16)
    check_number("window", window, Integral, 1, 32)
