"""The encoder's options, checked once for the command line and for Python."""

import os
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from pycodec.errors import InvalidTypeError, InvalidValueError

Preset = Literal["fast", "medium", "slow"]
MotionTool = Literal["block", "mvq", "lmvq", "ga", "dp"]
ResidualTool = Literal["auto", "mp", "dwt"]
WaveletModel = Literal["contextual", "classified"]

CHOICES: dict[str, tuple[str, ...]] = {
    "preset": get_args(Preset),
    "motion": get_args(MotionTool),
    "residual": get_args(ResidualTool),
    "wavelet_model": get_args(WaveletModel),
}
DEFAULT_QP = 27
MAX_QP = 63
MAX_THREADS = 1024


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to encode. At most one of `qp`, `lossless` and `max_error` is given."""

    qp: float | None = None
    """0 (finest) to 63; the default is 27."""
    lossless: bool = False
    max_error: int | None = None
    """No sample is off by more than this."""
    preset: Preset = "medium"
    keyint: int = 250
    """The most frames from one key frame to the next."""
    low_delay: bool = False
    """Code each frame before asking for the next."""
    threads: int = 0
    """0 is one for each core. The bytes do not depend on it."""
    motion: MotionTool = "block"
    residual: ResidualTool = "auto"
    dictionary: str | os.PathLike[str] = "basic"
    wavelet_model: WaveletModel = "contextual"

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) not in allowed:
                raise InvalidValueError(f"{name} is one of {', '.join(allowed)}, not {value!r}")
        check_number("keyint", self.keyint, Integral, 1, (1 << 31) - 1)
        check_threads(self.threads)
        if self.qp is not None:
            check_number("qp", self.qp, Real, 0, MAX_QP)
        if self.max_error is not None:
            check_number("max_error", self.max_error, Integral, 0, 65535)
        modes = {"qp": self.qp is not None, "lossless": self.lossless, "max_error": self.max_error is not None}
        if len(given := [name for name, is_given in modes.items() if is_given]) > 1:
            raise InvalidValueError(f"{' and '.join(given)} cannot be used together")
        if self.error_bound is not None:
            self._refuse_lossy_tools()

    @property
    def error_bound(self) -> int | None:
        """The most that a sample may be off by; None for lossy coding."""
        return 0 if self.lossless else self.max_error

    def _refuse_lossy_tools(self) -> None:
        for name in ("motion", "residual", "dictionary", "wavelet_model"):
            if (value := getattr(self, name)) not in (getattr(Options, name), "dp"):
                raise InvalidValueError(f"{name} {value!r} is a tool of lossy coding only")


def check_threads(threads: int) -> None:
    check_number("threads", threads, Integral, 0, MAX_THREADS)


def check_number(name: str, value: float, kind: type, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, kind):
        raise InvalidTypeError(f"{name} is {'a whole number' if kind is Integral else 'a number'}, not {value!r}")
    if not least <= value <= most:
        raise InvalidValueError(f"{name} runs from {least} to {most}, not {value}")
