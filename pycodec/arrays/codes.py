"""Samples to their codes under a `SampleMapping`, and codes back to samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycodec.sample_mapping import SampleMapping

Array = NDArray[Any]


def bits_of(samples: Array) -> Array:
    return samples.view(f"u{samples.itemsize}")


def to_codes(samples: Array, mapping: SampleMapping) -> Array:
    """The nearest codes, as uint64. A sample that the mapping cannot stand for gets a code of no meaning."""
    with np.errstate(all="ignore"):
        if mapping.bitwise:
            levels = _bit_levels(samples, mapping)
        else:
            levels = to_levels(samples, mapping.origin, mapping.unit).astype(np.int64).view(np.uint64)
    codes = bins_of(levels.view(np.int64), mapping).view(np.uint64)
    if not mapping.table:
        return codes
    bits = bits_of(samples)
    table = np.array(mapping.table, bits.dtype)
    order = np.argsort(table)
    places = order[np.minimum(np.searchsorted(table[order], bits), len(table) - 1)]
    return np.where(table[places] == bits, places.view(np.uint64), codes + np.uint64(len(table)))


def to_samples(codes: Array, mapping: SampleMapping) -> Array:
    """What a decoder makes of uint64 codes."""
    dtype = np.dtype(mapping.format.dtype)
    samples: Array
    levels = middles_of(codes - np.uint64(len(mapping.table)) if mapping.table else codes, mapping)
    if mapping.bitwise:
        bits = (levels >> 1 if mapping.sign_apart else levels) * int(mapping.unit) + int(mapping.origin)
        if mapping.sign_apart:
            bits |= levels << 8 * dtype.itemsize - 1
        samples = bits.astype(f"u{dtype.itemsize}").view(dtype)
    else:
        with np.errstate(all="ignore"):
            values = levels * mapping.unit
            values += mapping.origin
            samples = (values if dtype.kind == "f" else np.rint(values).clip(*limits(mapping))).astype(dtype)
    if mapping.table:
        listed = codes < len(mapping.table)
        bits_of(samples)[listed] = np.array(mapping.table, np.uint64)[codes[listed]]
    return samples


def limits(mapping: SampleMapping) -> tuple[int, int]:
    """The least and the greatest integer sample."""
    form = mapping.format
    if form.dtype.startswith("int"):
        return -(1 << form.depth - 1), (1 << form.depth - 1) - 1
    return 0, 1 if form.dtype == "bool" else form.peak


def to_levels(samples: Array, origin: float, unit: float) -> Array:
    """The nearest levels, as floats."""
    levels: Array = np.subtract(samples, origin, dtype=np.float64)
    if unit != 1:
        levels /= unit
    return np.rint(levels, out=levels)


def bins_of(levels: Array, mapping: SampleMapping) -> Array:
    if not mapping.runs:
        return levels // (2 * mapping.radius + 1) if mapping.radius else levels
    first_bins, first_levels, radii = _runs(mapping)
    run = np.searchsorted(first_levels[1:], levels, side="right")
    bins: Array = first_bins[run] + (levels - first_levels[run]) // (2 * radii[run] + 1)
    return bins


def middles_of(bins: Array, mapping: SampleMapping) -> Array:
    if not (mapping.runs or mapping.radius):
        return bins
    first_bins, first_levels, radii = (each.astype(np.uint64) for each in _runs(mapping))
    run = np.searchsorted(first_bins[1:], bins, side="right") if mapping.runs else 0
    middles: Array = first_levels[run] + (bins - first_bins[run]) * (2 * radii[run] + 1) + radii[run]
    return middles


def _bit_levels(samples: Array, mapping: SampleMapping) -> Array:
    bits, sign = bits_of(samples).astype(np.uint64), 8 * samples.itemsize - 1
    levels: Array = (bits & (1 << sign) - 1 if mapping.sign_apart else bits) - int(mapping.origin)
    if mapping.unit != 1:
        levels //= int(mapping.unit)
    return levels << 1 | bits >> sign if mapping.sign_apart else levels


def _runs(mapping: SampleMapping) -> tuple[Array, Array, Array]:
    """The first bin, the first level and the radius of each run, the endless last one included."""
    counts, radii = np.array([*mapping.runs, (0, mapping.radius)], np.int64).T
    levels = counts * (2 * radii + 1)
    return np.cumsum(counts) - counts, np.cumsum(levels) - levels, radii
