"""The dictionary of matching pursuit, and its file."""

import os
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycodec import _core
from pycodec.checks import check_number
from pycodec.errors import InvalidTypeError, InvalidValueError, UnsupportedFormatError
from pycodec.kernels import model_files
from pycodec.media.files import open_output

__all__ = ["Dictionary", "Gabor"]

_MOST_FUNCTIONS = 32
_BOUNDS = {"scale": (0, 31), "frequency": (0, 8), "phase": (0, 7), "slant": (-4, 4)}
_RECORD = struct.Struct("BBBb")
# `pycodec train dictionary CLIP... --filter scale=-2:288 --frames 17 -o FILE` trains its like.
_STATIC = Path(__file__).with_name("static_dictionary.model")


class Gabor(NamedTuple):
    """The function exp(-pi (t / scale)^2) cos(2 pi (frequency t + phase) / 16), at a norm of one."""

    scale: int
    """The width, from 0 to 31. Up to 1, the function is a single tap."""
    frequency: int = 0
    """The cycles in 16 samples, from 0 to 8."""
    phase: int = 0
    """The phase, from 0 to 7, where 4 makes an odd function."""
    slant: int = 0
    """The half samples to the right for each row down, from -4 to 4. Only vertical functions have one."""


@dataclass(frozen=True, slots=True, init=False)
class Dictionary:
    """The shapes, or atoms, from which matching pursuit builds a residual.

    Each atom is a horizontal function times a vertical one. Give 1 to 32 `Gabor` functions each way; without
    `vertical`, both ways have the same. A stream carries the dictionary that it was coded with.
    """

    horizontal: tuple[Gabor, ...]
    """The functions along a row."""
    vertical: tuple[Gabor, ...]
    """The functions down a column."""

    def __init__(self, horizontal: Iterable[Sequence[int]], vertical: Iterable[Sequence[int]] | None = None):
        """From 1 to 32 `Gabor`s or like tuples each way. Without `vertical`, both ways have the same."""
        across = _functions("horizontal", horizontal)
        if leaning := [gabor for gabor in across if gabor.slant]:
            raise InvalidValueError(f"only a vertical function has a slant, not the horizontal {leaning[0]}")
        object.__setattr__(self, "horizontal", across)
        object.__setattr__(self, "vertical", across if vertical is None else _functions("vertical", vertical))

    @classmethod
    def basic(cls) -> "Dictionary":
        """Returns the default dictionary, which every key frame starts from."""
        return cls(*_core.Dictionary.basic().functions())

    @classmethod
    def static(cls) -> "Dictionary":
        """Returns the basic dictionary as it is after training on general video."""
        return cls.load(_STATIC)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Dictionary":
        """Reads a file that `save` or `pycodec train dictionary` wrote."""
        table = model_files.read("dictionary", path)
        if len(table) != 2 + _RECORD.size * sum(table[:2]):
            raise UnsupportedFormatError(f"{os.fspath(path)} is damaged: its length is wrong")
        functions = list(_RECORD.iter_unpack(table[2:]))
        try:
            return cls(functions[: table[0]], functions[table[0] :])
        except InvalidValueError as error:
            raise UnsupportedFormatError(f"{os.fspath(path)} is damaged: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file that `load` and the option `dictionary` take."""
        records = b"".join(_RECORD.pack(*gabor) for gabor in self.horizontal + self.vertical)
        with open_output(path) as file:
            file.write(
                model_files.wrap("dictionary", bytes([len(self.horizontal), len(self.vertical)]) + records)
            )

    def atom(self, horizontal: int, vertical: int) -> NDArray[np.float32]:
        """Returns one atom's samples at amplitude one. Both sides are odd, and its position is the centre."""
        check_number("horizontal", horizontal, Integral, 0, len(self.horizontal) - 1)
        check_number("vertical", vertical, Integral, 0, len(self.vertical) - 1)
        return to_core(self).shape(horizontal, vertical)


def to_core(dictionary: Dictionary | None) -> _core.Dictionary:
    """None is the basic dictionary."""
    if dictionary is None:
        return _core.Dictionary.basic()
    if not isinstance(dictionary, Dictionary):
        raise InvalidTypeError(f"expected a Dictionary, not {dictionary!r}")
    return _core.Dictionary(dictionary.horizontal, dictionary.vertical)


def _functions(direction: str, given: Iterable[Sequence[int]]) -> tuple[Gabor, ...]:
    try:
        functions = [Gabor(*parameters) for parameters in given]
    except TypeError:
        raise InvalidTypeError(
            f"{direction} is a list of (scale, frequency, phase, slant), not {given!r}"
        ) from None
    check_number(f"the number of {direction} functions", len(functions), Integral, 1, _MOST_FUNCTIONS)
    for gabor in functions:
        for name, bounds in _BOUNDS.items():
            check_number(name, getattr(gabor, name), Integral, *bounds)
    return tuple(Gabor(*map(int, gabor)) for gabor in functions)
