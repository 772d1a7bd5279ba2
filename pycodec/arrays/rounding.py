"""Rounding to values that depend on a bound alone, so that rounding again changes nothing."""

import math
from dataclasses import replace

import numpy as np

from pycodec.arrays.codes import Array, limits, to_codes, to_samples
from pycodec.arrays.design import with_bins
from pycodec.arrays.planes import excess
from pycodec.bounds import NoiseBound
from pycodec.frame import array_format
from pycodec.sample_mapping import SampleMapping

# A float's step has this many significant bits, so that its first 65,536 multiples are exact in float32.
_STEP_BITS = 8


def rounded(samples: Array, bound: float | NoiseBound) -> Array:
    """A bound in units of noise is for integers only."""
    if bound == 0 or samples.dtype == bool:
        return samples
    if samples.dtype.kind == "f":
        assert not isinstance(bound, NoiseBound)
        fraction, exponent = math.frexp(bound)
        with np.errstate(all="ignore"):
            step = np.ldexp(math.floor(fraction * (1 << _STEP_BITS)), exponent + 1 - _STEP_BITS)
            # Adding zero turns -0.0 into 0.0.
            nearest = (np.rint(samples.astype(np.float64) / step) * step + 0.0).astype(samples.dtype)
        return np.where(excess(samples, nearest, bound), samples, nearest)
    grid = SampleMapping(array_format(samples.dtype, 1), bound)
    low, high = limits(grid)
    if isinstance(bound, NoiseBound):
        grid = with_bins(replace(grid, origin=low), lambda value: min(bound.at(value), high), high)
    else:
        radius = int(min(bound, high - low))
        grid = replace(grid, origin=low - (low + radius) % (2 * radius + 1), radius=radius)
    return to_samples(to_codes(samples, grid), grid)
