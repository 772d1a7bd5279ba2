"""The 9/7 wavelet and its two Gaussian mixture coders, on grey pictures.

The classified mixture is that of Kataoka, Yamane and Morikawa, "DWT Coding Method for Images based on
Gaussian Mixture Distribution Model" (IPSJ SIG Notes, Audio Visual and Multimedia 31-13, 2000).

A picture is a 2-D array of uint8, or of uint16 over its whole range. Steps, deviations and
coefficients count in levels of 8 bits.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycodec import _core
from pycodec.checks import DEFAULT_QP, MAX_QP, check_number, check_threads
from pycodec.errors import InvalidValueError
from pycodec.frame import as_samples
from pycodec.kernels import model_files
from pycodec.media.files import open_output

__all__ = ["Coded", "Mixture", "Subbands", "decode", "encode_classified", "encode_contextual", "subbands"]

# The zones in a vector of type V0, V1, V2 and V3, and the ranges of steps in the paper's table 1.
_ZONES = (9, 7, 7, 9)
_RANGES = 5
# Working samples to a level of 8 bits.
_LEVEL = 16


class Subbands(NamedTuple):
    """A picture's wavelet transform."""

    lowest: NDArray[np.float32]
    """The subband of the lowest frequencies."""
    details: list[list[NDArray[np.float32]]]
    """The HL, LH and HH subbands of each level, finest first."""


class Coded(NamedTuple):
    """A picture that one of this module's coders has coded."""

    data: bytes
    """The coded bytes."""
    picture: NDArray[Any]
    """What `data` decodes to."""
    classes: NDArray[np.uint8]
    """Each coefficient's class, from 1 (narrowest) to 64, or 0 if it was not coded. The subbands are
    laid out in the usual way, with the lowest at the top left."""


@dataclass(frozen=True, slots=True, repr=False)
class Mixture:
    """The classes of the classified model: for each, the deviation of every zone of a vector."""

    _table: bytes

    @classmethod
    def built_in(cls) -> "Mixture":
        """Returns the mixture that comes with pycodec."""
        return cls(_core.built_in_mixture())

    @classmethod
    def train(
        cls,
        pictures: Iterable[ArrayLike],
        *,
        classes: int = 64,
        regularisers: Sequence[float] = (0.1, 5.0, 10.0, 15.0, 30.0),
        iterations: int = 40,
        threads: int = 0,
    ) -> "Mixture":
        """Trains by equations 5 and 6, until no vector moves or for `iterations` rounds.

        `classes` is C, 1 to 256. `regularisers` is delta for steps from 0, 15, 37, 50 and 65 (table 1).
        """
        check_number("classes", classes, Integral, 1, 256)
        check_number("iterations", iterations, Integral, 0, 10_000)
        check_threads(threads)
        if len(regularisers) != _RANGES:
            raise InvalidValueError(f"there are {_RANGES} regularisers, not {len(regularisers)}")
        for regulariser in regularisers:
            check_number("a regulariser", regulariser, Real, 0, 10_000)
        planes = [_working(picture) for picture in pictures]
        return cls(_core.train_mixture(planes, classes, regularisers, iterations, threads))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Mixture":
        """Reads a file that `save` or `pycodec train mixture` wrote."""
        return cls(model_files.read("mixture", path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file that the option `wavelet_model` takes."""
        with open_output(path) as output:
            output.write(model_files.wrap("mixture", self._table))

    @property
    def classes(self) -> int:
        """The number of classes."""
        return len(self._table) // (_RANGES * sum(_ZONES))

    def deviations(self, vector_type: int) -> NDArray[np.float64]:
        """Returns the standard deviations of a vector type, 0 to 3, by range of steps, class and zone."""
        check_number("vector_type", vector_type, Integral, 0, len(_ZONES) - 1)
        sets = np.frombuffer(self._table, np.uint8).reshape(_RANGES, -1)
        part = np.split(sets, self.classes * np.cumsum(_ZONES), axis=1)[vector_type]
        return np.exp2((part.reshape(_RANGES, self.classes, -1).astype(np.float64) - 64) / 12)

    def __repr__(self) -> str:
        return f"<Mixture of {self.classes} classes>"


def subbands(picture: ArrayLike, levels: int = 6) -> Subbands:
    """Transforms a picture less mid-grey. Each subband is scaled so that it keeps its energy."""
    check_number("levels", levels, Integral, 0, 6)
    lowest, details = _core.wavelet_subbands(_working(picture), levels)
    for band in (lowest, *(band for level in details for band in level)):
        band /= _LEVEL
    return Subbands(lowest, details)


def encode_classified(
    picture: ArrayLike,
    qp: float = DEFAULT_QP,
    *,
    mixture: Mixture | None = None,
    as_published: bool = False,
    precision: float = 0.05,
) -> Coded:
    """Codes each vector with its class, at the step Q = 2^((qp - 4) / 6).

    A `mixture` other than None is carried in the data. `as_published` uses fixed coders, plain rounding
    and the class of least rate. `precision` is tau of equation 7, rounded to a multiple of 0.05.
    """
    check_number("precision", precision, Real, 0.05, 0.8)
    plane, table = _working(picture), mixture._table if mixture else None
    coder = _coder(plane.shape, qp)
    data, (decoded,) = coder.encode_classified([plane], table, bool(as_published), round(20 * precision))
    return Coded(data, _samples(decoded, np.asarray(picture).dtype), coder.class_map(data))


def encode_contextual(picture: ArrayLike, qp: float = DEFAULT_QP, *, trellis: bool = True) -> Coded:
    """Codes each coefficient by the mixture that its neighbours suggest, with no restoration after."""
    plane = _working(picture)
    coder = _coder(plane.shape, qp)
    data, (decoded,) = coder.encode_contextual([plane], 2 if trellis else 0)
    return Coded(data, _samples(decoded, np.asarray(picture).dtype), coder.class_map(data))


def decode(
    data: bytes, shape: tuple[int, int], qp: float = DEFAULT_QP, *, deep: bool = False
) -> NDArray[Any]:
    """Decodes a picture, as uint16 if `deep`. The data has no header or checksum: give its shape and qp."""
    return _samples(_coder(shape, qp).decode(bytes(data))[0], np.dtype(np.uint16 if deep else np.uint8))


def _coder(shape: tuple[int, ...], qp: float) -> _core.WaveletCoder:
    check_number("qp", qp, Real, 0, MAX_QP)
    if len(shape) != 2:
        raise InvalidValueError(f"a shape is (height, width), not {shape}")
    for side in shape:
        check_number("a side", side, Integral, 1, 32768)
    return _core.WaveletCoder(_core.Layout(shape[1], shape[0], 8, 1, (0, 0), False), qp)


def _working(picture: ArrayLike) -> NDArray[np.int16]:
    samples = as_samples(picture)
    if samples.ndim != 2 or not samples.size:
        raise InvalidValueError(f"a grey picture is (height, width), not {samples.shape}")
    twelve_bits = samples.astype(np.int16) << 4 if samples.itemsize == 1 else (samples >> 4).astype(np.int16)
    return twelve_bits - np.int16(2048)


def _samples(working: NDArray[np.int16], dtype: np.dtype[Any]) -> NDArray[Any]:
    levels = (working.clip(-2048, 2047) + 2048).astype(np.uint16)
    return np.asarray(
        (levels.clip(max=4087) + 8) >> 4 if dtype.itemsize == 1 else levels << 4 | levels >> 8, dtype
    )
