"""Frames of samples to frames of coded planes, and back."""

from dataclasses import replace

import numpy as np

from pycodec.arrays.codes import Array, bits_of, limits, to_codes, to_samples
from pycodec.bounds import NoiseBound
from pycodec.errors import InvalidValueError
from pycodec.frame import Frame
from pycodec.pixel_format import PixelFormat
from pycodec.sample_mapping import WORD_BITS, SampleMapping
from pycodec.video_info import MAX_AREA, MAX_SIDE

# Planes are mapped about this many samples at a time, so that the wide arrays in between stay in the cache.
_BAND = 1 << 15


def coded(frame: Frame, mapping: SampleMapping, depth: int) -> Frame | None:
    """The frame in planes of `depth` bits, or None if a sample does not fit or would break the bound."""
    rows, count = mapping.coded_shape(frame.height)
    if rows > MAX_SIDE or rows * frame.width > MAX_AREA:
        raise InvalidValueError(
            f"{frame.width}x{frame.height} is too large for {mapping.format}: make its channels frames"
        )
    form = replace(mapping.format, depth=depth, sample_type=None)
    if mapping.words > 1:
        form = PixelFormat("yuv" if count > 2 else "gray", depth, alpha=count % 2 == 0)
    planes = np.empty((len(frame.planes), mapping.words, frame.height, frame.width), form.dtype)
    for source, words in zip(frame.planes, planes, strict=True):
        if not all(_fill(words[:, band], source[band], mapping, depth) for band in _bands(source)):
            return None
    stacked = planes[:, 0] if mapping.words == 1 else planes.swapaxes(0, 1).reshape(count, rows, -1)
    return Frame(replace(frame.info, height=rows, format=form, mapping=mapping), tuple(stacked), frame.timing)


def restored(frame: Frame) -> Frame:
    """The samples that a decoded frame stands for."""
    if (mapping := frame.info.mapping) is None:
        return frame
    info = frame.info.decoded
    if mapping.words == 1:
        values = to_samples(np.arange(frame.info.format.peak + 1, dtype=np.uint64), mapping)
        return Frame(info, tuple(values.take(plane, mode="clip") for plane in frame.planes), frame.timing)
    samples = np.empty((frame.height, frame.width), info.format.dtype)
    for band in _bands(samples):
        codes = frame.planes[0][band].astype(np.uint64)
        for plane, bits in zip(frame.planes[1:], _word_bits(mapping), strict=True):
            codes <<= np.uint64(bits)
            codes += plane[band]
        samples[band] = to_samples(codes, mapping)
    return Frame(info, tuple(np.split(samples, info.format.planes)), frame.timing)


def excess(source: Array, result: Array, bound: float | NoiseBound) -> Array:
    """Where `result` breaks the bound.

    NaN and infinities must keep their bits, as must all at a bound of 0.
    """
    changed: Array = bits_of(source) != bits_of(result)
    if bound == 0:
        return changed
    with np.errstate(all="ignore"):
        values = source.astype(np.float64)
        most = bound.at(values) if isinstance(bound, NoiseBound) else bound
        return changed & ~((np.abs(values - result) <= most) & np.isfinite(values))


def _fill(words: Array, samples: Array, mapping: SampleMapping, depth: int) -> bool:
    if mapping.is_offset and not isinstance(mapping.bound, NoiseBound):
        low, high = limits(mapping)
        origin = int(mapping.origin)
        np.subtract(samples, origin, out=words[0], dtype=np.int64, casting="unsafe")
        return max(origin, low) <= int(samples.min()) and int(samples.max()) <= min(
            origin + (1 << depth) - 1, high
        )
    codes = to_codes(samples, mapping)
    if mapping.bound is not None and excess(samples, to_samples(codes, mapping), mapping.bound).any():
        return False
    for word, bits in zip(words[:0:-1], _word_bits(mapping)[::-1], strict=True):
        word[...] = codes & np.uint64((1 << bits) - 1)
        codes = codes >> np.uint64(bits)
    words[0] = codes
    return int(codes.max()) >> depth == 0


def _word_bits(mapping: SampleMapping) -> list[int]:
    """The bits of each word after the first."""
    return [WORD_BITS] * (mapping.words - 2) + [mapping.low_bits] * (mapping.words > 1)


def _bands(plane: Array) -> list[slice]:
    rows = max(1, _BAND // plane.shape[1])
    return [slice(top, top + rows) for top in range(0, len(plane), rows)]
