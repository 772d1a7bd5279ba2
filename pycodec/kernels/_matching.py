"""What the motion kernels share: a checked pair of grey pictures, and the way back to their samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycodec import _core
from pycodec.checks import check_threads
from pycodec.errors import InvalidValueError
from pycodec.frame import as_samples


class Pair:
    def __init__(self, current: ArrayLike, reference: ArrayLike, threads: int) -> None:
        check_threads(threads)
        a, b = as_samples(current), as_samples(reference)
        if a.ndim != 2 or (a.shape, a.itemsize) != (b.shape, b.itemsize):
            found = f"{a.shape} {a.dtype} and {b.shape} {b.dtype}"
            raise InvalidValueError(f"expected two grey pictures of one shape and type, not {found}")
        self._type = np.dtype(f"u{a.itemsize}")
        self.core = _core.Matching(a.astype(np.uint16), b.astype(np.uint16), 8 * a.itemsize, threads)

    def samples(self, levels: NDArray[np.float32]) -> NDArray[Any]:
        """Levels of 8 bits about zero, as samples of the pictures' own type."""
        peak = np.iinfo(self._type).max
        return np.array(np.minimum((levels + 128) * ((peak + 1) // 256) + 0.5, peak), self._type)
