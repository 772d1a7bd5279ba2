"""Checks of the numbers that the public functions are given."""

from numbers import Integral
from typing import Any

from pycodec.errors import InvalidTypeError, InvalidValueError

DEFAULT_QP = 27
MAX_QP = 63
MAX_THREADS = 1024


def check_threads(threads: int) -> None:
    check_number("threads", threads, Integral, 0, MAX_THREADS)


def check_depth(depth: int) -> None:
    check_number("depth", depth, Integral, 1, 16)


def check_number(name: str, value: Any, kind: type, least: float, most: float) -> float:
    if isinstance(value, bool) or not issubclass(type(value), kind):
        raise InvalidTypeError(
            f"{name} is {'a whole number' if kind is Integral else 'a number'}, not {value!r}"
        )
    if not least <= value <= most:
        raise InvalidValueError(f"{name} runs from {least} to {most}, not {value}")
    return float(value)
