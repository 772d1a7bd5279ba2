"""The encoder's choice of a mapping for some samples.

Each function offers mappings, the one that should code smallest first. The caller takes the first that is
found to keep the bound, so an offer may rest on a subsample.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pycodec.arrays.codes import Array, bins_of, bits_of, middles_of, to_codes, to_levels
from pycodec.bounds import NoiseBound
from pycodec.errors import InvalidValueError
from pycodec.pixel_format import PixelFormat
from pycodec.sample_mapping import MAX_WORDS, WORD_BITS, SampleMapping

_SUBSAMPLE = 8192
# More kinds of NaN than this, or of other values that must stay exact, make the whole run exact.
_MAX_EXACT = 256
# An extreme value goes in the table if the range is this many times narrower without it.
_SENTINEL_GAIN = 256
# A table of all the values pays if each occurs this often on average.
_TABLE_REPEATS = 16
# Doubles count levels exactly up to here, with room for rounding.
_MAX_LEVELS = 2.0**50
# A float's narrowest bin has about twice this many levels, and bins widen in steps of this ratio.
_FINE_LEVELS, _BIN_GROWTH = 64, 1.03
# Bins are tried in this many places. A mean error below this share of the bound counts as none.
_PHASES, _MAX_BIAS = 16, 0.01
_LOSSY_FLOAT_DEPTH = 12


class Offer(NamedTuple):
    mapping: SampleMapping
    depth: int
    """The bits of each coded plane."""


@dataclass(frozen=True)
class _Split:
    """Samples as the few values for the table, and the rest, which lie from `low` to `high`."""

    table: tuple[int, ...]
    rest: Array
    low: float
    high: float


def lossy_offer(form: PixelFormat, low: float, high: float) -> Offer:
    """The coder's step is a share of the planes' range, so that range is made to fit the samples."""
    if not (math.isfinite(low) and math.isfinite(high)):
        raise InvalidValueError(
            "lossy coding cannot keep NaN or infinity: use lossless coding or an error bound"
        )
    if form.dtype == "bool":
        return Offer(SampleMapping(form, None, unit=1 / 255), 8)
    if form.sample_type is None:
        return Offer(SampleMapping(form, None), max(8, int(high).bit_length()))
    if not form.is_float and (depth := max(8, int(high - low).bit_length())) <= WORD_BITS:
        spare = (1 << depth) - 1 - (high - low)
        return Offer(SampleMapping(form, None, float(low - spare // 2)), depth)
    # An eighth of the range to spare at each end saves a key frame each time that it widens a little.
    margin = high / 8 - low / 8
    unit = margin / ((1 << _LOSSY_FLOAT_DEPTH) - 1) * 10 or np.finfo(np.float64).tiny
    return Offer(SampleMapping(form, None, low - margin, float(unit)), _LOSSY_FLOAT_DEPTH)


def bounded_offers(
    samples: Array, form: PixelFormat, bound: float | NoiseBound, roomy: bool
) -> Iterator[Offer]:
    """`samples` is flat.

    With `roomy`, later frames are to use the mapping too, and may have a wider range.
    """
    blank = SampleMapping(form, bound)
    if not form.is_float and not isinstance(bound, NoiseBound):
        low, high = int(samples.min()), int(samples.max())
        if high - low < 1 << WORD_BITS:
            spare = min(high - low + 1, ((1 << WORD_BITS) - 1 - (high - low)) // 2) if roomy else 0
            yield Offer(
                replace(blank, origin=float(low - spare)), max(8, (high - low + 2 * spare).bit_length())
            )
    if (split := _split(samples, bound, roomy)) is not None:
        blank = replace(blank, table=split.table)
        rounding = _rounding_grid(split, blank) if bound != 0 else None
        grids = [*_exact_grids(split, blank), *filter(None, [rounding])]
        grids = [grid for grid in grids if split.high - grid.origin < _MAX_LEVELS * grid.unit]
        for grid in sorted(grids, key=lambda grid: _top_code(grid, split.high)):
            yield _in_words(grid, _top_code(grid, split.high), split.rest)
    if not roomy and (table := _all_values(samples)):
        yield Offer(SampleMapping(form, bound, table=table), max(8, (len(table) - 1).bit_length()))
    if form.is_float:
        yield _bitwise_offer(samples, form, bound, roomy)


def _subsample(samples: Array, pairs: bool = False) -> Array:
    """Samples from all over, in no pattern that rows could match. With `pairs`, each has its neighbour."""
    if len(samples) <= _SUBSAMPLE:
        places = np.arange(len(samples))
    else:
        places = (np.arange(_SUBSAMPLE) * (math.sqrt(5) - 1) / 2 % 1 * len(samples)).astype(np.intp)
    return samples[np.stack([places, np.maximum(places - 1, 0)]) if pairs else places]


def _split(samples: Array, bound: float | NoiseBound, roomy: bool) -> _Split | None:
    """Sets apart what is not finite, and far fill values such as 1e20.

    None if the table would be too long.
    """
    exact: list[Array] = []
    rest = samples
    if samples.dtype.kind == "f":
        with np.errstate(all="ignore"):
            odd = ~np.isfinite(samples)
            if bound == 0:
                odd |= bits_of(samples) == 1 << 8 * samples.itemsize - 1  # This is -0.0.
            elif isinstance(bound, NoiseBound) and bound.read_noise == 0:
                odd |= samples <= bound.offset
        if odd.any():
            exact, rest = [np.unique(bits_of(samples[odd]))], samples[~odd]
            if len(exact[0]) > _MAX_EXACT:
                return None
    low, high = (float(rest.min()), float(rest.max())) if len(rest) else (0.0, 0.0)
    for _ in range(2):
        some = _subsample(rest)
        inner = some[(some > low) & (some < high)]
        if not len(inner) or high - low <= _SENTINEL_GAIN * (float(inner.max()) - float(inner.min())):
            break
        middle = float(inner[0])
        far = rest == (low if middle - low > high - middle else high)
        exact.append(bits_of(rest[far][:1]))
        rest = rest[~far]
        low, high = float(rest.min()), float(rest.max())
    spare = high - low if roomy else 0
    low = low - spare if low < 0 else max(low - spare, 0)
    return _Split(tuple(int(bits) for each in exact for bits in each), rest, low, high + spare)


def _exact_grids(split: _Split, blank: SampleMapping) -> Iterator[SampleMapping]:
    """Grids that the samples already lie on, as integers do, and floats that were counts or were rounded."""
    values = np.unique(_subsample(split.rest)).astype(np.float64)
    if not math.isfinite(split.high - split.low):
        return
    unit = float(np.diff(values).min()) if len(values) > 1 else 1
    if unit != 1 and split.high - split.low < unit * (1 << WORD_BITS):
        origin = float(values[0] - math.ceil((values[0] - split.low) / unit) * unit)
        if np.array_equal(values, origin + to_levels(values, origin, unit) * unit):
            yield replace(blank, origin=origin, unit=unit)
    if np.array_equal(values, np.rint(values)):
        yield replace(blank, origin=float(math.floor(split.low)))


def _rounding_grid(split: _Split, blank: SampleMapping) -> SampleMapping | None:
    """Bins as wide as the bound allows, placed where they give the least error."""
    bound, is_float = blank.bound, blank.format.is_float
    assert bound is not None
    if not len(split.rest) or not math.isfinite(split.high - split.low):
        return None

    def allowed(value: float) -> float:
        """The error that is left once the rounding of a float to its own type is allowed for."""
        if isinstance(bound, NoiseBound):
            most, largest = float(bound.at(max(value, split.low))), max(abs(value), abs(split.low))
        else:
            most, largest = bound, max(-split.low, split.high)
        if not is_float:
            return min(most, 2.0**32)
        rounding = (largest + most) * (float(np.finfo(blank.format.dtype).eps) / 2 + 2.0**-50)
        return max(most - rounding, most / 2.01)

    some = _subsample(split.rest).astype(np.float64)
    width = 2 * allowed(float(np.sort(some)[len(some) // 2]))
    if not is_float:
        unit, width = 1.0, 2 * math.floor(width / 2) + 1
    else:
        unit = allowed(split.low) / _FINE_LEVELS if isinstance(bound, NoiseBound) else width
    if not (split.high - split.low + 4 * allowed(split.high)) / _MAX_LEVELS < unit < math.inf:
        return None
    if is_float and not isinstance(bound, NoiseBound):
        if abs(split.low) / _MAX_LEVELS >= unit:
            return None
        return _centred(
            replace(blank, origin=(math.floor(split.low / unit) - 1) * unit, unit=unit), some, width
        )
    grid = replace(blank, origin=split.low - width, unit=unit)
    return _centred(with_bins(grid, allowed, split.high), some, width)


def with_bins(grid: SampleMapping, allowed: Callable[[float], float], high: float) -> SampleMapping:
    """Lays bins from the origin up to `high`, each as wide as is `allowed` at its lower edge."""
    slack = grid.format.is_float  # A float may lie half a level outside its bin.

    def radius_at(level: int) -> int:
        return max(0, math.floor(allowed(grid.origin + (level - slack) * grid.unit) / grid.unit - slack))

    runs: list[tuple[int, int]] = []
    level, top = 0, math.ceil((high - grid.origin) / grid.unit)
    while True:
        radius = radius_at(level)
        starts = range(level, top, 2 * radius + 1)
        count = bisect_left(
            starts, max(radius + 1, radius * _BIN_GROWTH), lo=min(1, len(starts)), key=radius_at
        )
        if count == len(starts):
            return replace(grid, runs=tuple(runs), radius=radius)
        runs.append((count, radius))
        level = starts[count]


def _centred(grid: SampleMapping, values: Array, width: float) -> SampleMapping:
    """Moves the bins up by less than `width`, to where the squared error is least.

    There the mean error is zero, and a flat background lies in the middle of a bin and not across two.
    """

    # Errors count as shares of the bound at each value.
    reach = grid.bound.at(values) if isinstance(grid.bound, NoiseBound) else np.full(len(values), width / 2)
    weights = np.divide(1, reach, out=np.zeros(len(values)), where=reach > 1e-300)

    def errors(shift: float) -> Array:
        origin = grid.origin + shift
        bins = bins_of(to_levels(values, origin, grid.unit).astype(np.int64), grid)
        shares: Array = (values - origin - middles_of(bins.view(np.uint64), grid) * grid.unit) * weights
        return shares

    def cost(shift: float) -> tuple[float, float]:
        """Integer bins move in whole steps, so the least squared error may still have a bias."""
        shares = errors(shift)
        bias = 0 if grid.format.is_float else max(abs(float(shares.mean())), _MAX_BIAS)
        return bias, float(np.square(shares).mean())

    unmoved = errors(0)
    if not weights.any() or (abs(unmoved.mean()) < _MAX_BIAS / 2 and np.square(unmoved).mean() < 1 / 3):
        return grid  # Zero stays zero.
    shifts = [width * step / _PHASES for step in range(_PHASES)]
    if not grid.format.is_float:
        return replace(grid, origin=grid.origin + min(sorted(set(map(math.floor, shifts))), key=cost))
    best = min(shifts, key=cost)
    for _ in range(3):
        best = (best + float(errors(best).mean() / weights.mean())) % width
    return replace(grid, origin=grid.origin + best)


def _top_code(grid: SampleMapping, high: float) -> int:
    return len(grid.table) + int(
        bins_of(to_levels(np.array([high]), grid.origin, grid.unit).astype(int), grid)[0]
    )


def _in_words(mapping: SampleMapping, top: int, samples: Array) -> Offer:
    """Cuts codes of up to `top` so that the word in which the noise ends has as many bits as possible."""
    bits = max(8, top.bit_length())
    if bits <= WORD_BITS:
        return Offer(mapping, bits)
    words = -(-bits // WORD_BITS)
    low_bits = bits - WORD_BITS * (words - 1)
    here, before = to_codes(_subsample(samples, pairs=True), mapping)
    step = np.median(np.maximum(here, before) - np.minimum(here, before)) if len(here) else 0
    is_quiet = step < 1 << low_bits
    return Offer(replace(mapping, words=words, low_bits=WORD_BITS if is_quiet else low_bits), WORD_BITS)


def _all_values(samples: Array) -> tuple[int, ...] | None:
    """The bits of every value in rising order, if there are few, as where integers were scaled to floats."""
    some = bits_of(_subsample(samples))
    if len(np.unique(some)) > 0.9 * len(some):
        return None
    bits = np.unique(bits_of(samples))
    if len(bits) > min(1 << WORD_BITS, len(samples) // _TABLE_REPEATS):
        return None
    return tuple(bits[np.argsort(bits.view(samples.dtype), kind="stable")].tolist())


def _bitwise_offer(samples: Array, form: PixelFormat, bound: float | NoiseBound, roomy: bool) -> Offer:
    """This keeps every bit of any floats.

    Where the sign changes, the bits jump. So it goes in a plane of its own, and the magnitude is left smooth.
    """
    bits, sign = bits_of(samples), 1 << form.depth - 1
    sign_apart = roomy or int(bits.min()) < sign <= int(bits.max())
    bits = bits & sign - 1 if sign_apart else bits
    low, high = (0, sign - 1) if roomy else (int(bits.min()), int(bits.max()))
    common = 1 if roomy else int(np.bitwise_or.reduce(bits - low))
    unit = common & -common or 1
    mapping = SampleMapping(form, bound, low, unit, bitwise=True, sign_apart=sign_apart)
    top = (high - low) // unit
    if not sign_apart:
        return _in_words(mapping, top, samples)
    words = max(1, -(-top.bit_length() // WORD_BITS)) + 1
    low_bits = 1 if words <= MAX_WORDS else WORD_BITS
    return Offer(replace(mapping, words=min(words, MAX_WORDS), low_bits=low_bits), WORD_BITS)
