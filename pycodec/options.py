"""The encoder's options, checked once for the command line and for Python."""

import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from pycodec.arrays.layout import check_axes
from pycodec.bounds import Bound, NoiseBound
from pycodec.checks import DEFAULT_QP as DEFAULT_QP
from pycodec.checks import MAX_QP as MAX_QP
from pycodec.checks import check_depth, check_number, check_threads
from pycodec.errors import InvalidTypeError, InvalidValueError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pycodec.frame import Frame
    from pycodec.kernels.dictionary import Dictionary
    from pycodec.video_info import VideoInfo

Preset = Literal["realtime", "fast", "medium", "slow"]
MotionTool = Literal[
    "block",
    "mvq",
    "lmvq",
    "ga",
    "dp",
    "block16",
    "lmvq-paper",
    "ga-plain",
    "ga-paper",
    "block-no-dp",
    "block-no-ga",
]
ResidualTool = Literal["auto", "mp", "dwt"]
Role = Literal["key", "anchor", "between"]
FramePlan = Callable[["Frame", int], Role | None]
ImportanceMap = Callable[["Frame", int], "ArrayLike | None"]
MotionEstimator = Callable[["Frame", "Frame"], "ArrayLike | None"]

CHOICES: dict[str, tuple[str, ...]] = {
    "preset": get_args(Preset),
    "motion": get_args(MotionTool),
    "residual": get_args(ResidualTool),
}
DICTIONARIES = ("basic", "static", "dynamic", "dynamic-paper")
WAVELET_MODELS = ("contextual", "classified")
# Seconds of the bitrate that the buffer holds in one pass, unless it is given.
DEFAULT_BUFFER, LOW_DELAY_BUFFER = 2.0, 0.5
_BITRATE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30}
# A capital B on its own means bytes, so it is not accepted.
_BITRATE = (
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]\+?[0-9]{1,2})?) ?(?P<unit>(?i:[kmg]i?)?)"
    r"(?:(?:b|(?i:bits?))(?i:ps|/s|/sec)?|BPS)?"
)
# A random frame of a stack costs at most this many frames' decoding.
STACK_KEYINT = 8
# The squares of a camera's numbers and of a bound must fit in a double.
_LARGEST_TERM = 1e150


class _Default(int):
    """A number that the caller has not given."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings that `encode` and `transcode` take as keywords.

    Give at most one of `qp`, `bitrate`, `lossless`, `max_error` and `max_error_sigma`.
    """

    qp: float | None = None
    """The quantiser of lossy coding, from 0 (best quality) to 63 (smallest file). The default is 27."""
    bitrate: float | str | None = None
    """The bits a second to aim for, as `500_000` or `"500k"`. Sound comes on top."""
    buffer: float | None = None
    """How many seconds the stream may run ahead of `bitrate`. The default is 2, or 0.5 with `low_delay`, and
    there is no limit with `two_pass`.
    """
    two_pass: bool = False
    """Read the frames twice, to meet `bitrate` more closely and at a steadier quality."""
    lossless: bool = False
    """Keep every sample exactly."""
    max_error: float | None = None
    """No sample is off by more than this. NaN and infinities stay as they are."""
    max_error_sigma: float | None = None
    """No sample is off by more than this many standard deviations of the camera's noise at its value."""
    gain: float | None = None
    """The camera's counts for each electron. It is estimated unless it is given, as are the next two."""
    offset: float | None = None
    """The camera's count in the dark."""
    read_noise: float | None = None
    """The standard deviation of the camera's counts in the dark."""
    depth: int | None = None
    """How many bits of uint16 samples are in use. Lossy coding otherwise finds that out."""
    axes: str | None = None
    """A letter for each axis of an array, as in `"TZYX"`. Y and X span a picture, and S holds its colours."""
    preset: Preset = "medium"
    """How hard the encoder searches. A slower preset makes a smaller file."""
    keyint: int = _Default(250)
    """The most frames from one key frame to the next. For an array that is not lossy, the default is 8."""
    low_delay: bool = False
    """Code each frame before asking for the next."""
    threads: int = 0
    """How many threads code the video, where 0 is one for each core. The bytes do not depend on it."""
    motion: MotionTool = "block"
    """The method that finds and codes motion."""
    residual: ResidualTool = "auto"
    """What codes the error of the prediction: matching pursuit, the wavelet, or whichever costs less."""
    dictionary: "str | os.PathLike[str] | Dictionary" = "basic"
    """The dictionary of matching pursuit: `"basic"`, `"static"`, `"dynamic"`, `"dynamic-paper"`, the path of
    a trained one, or a `Dictionary`.
    """
    wavelet_model: str | os.PathLike[str] = "contextual"
    """The model of wavelet coefficients: `"contextual"`, `"classified"`, or the path of a trained mixture."""
    frame_plan: FramePlan | None = None
    """A function of a frame and its number that returns `"key"`, `"anchor"`, `"between"` or None."""
    importance: ImportanceMap | None = None
    """A function of a frame and its number that returns how much errors count across it. The usual is 1."""
    motion_estimator: MotionEstimator | None = None
    """A function of a frame and a reference that returns how far, as (x, y), each place has moved in it."""
    refine_motion: bool = False
    """Use the vectors of `motion_estimator` only as starting points for the encoder's own search."""

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) not in allowed:
                raise InvalidValueError(f"{name} is one of {', '.join(allowed)}, not {value!r}")
        check_model("wavelet_model", self.wavelet_model, WAVELET_MODELS)
        check_number("keyint", self.keyint, Integral, 1, (1 << 31) - 1)
        check_threads(self.threads)
        if self.qp is not None:
            check_number("qp", self.qp, Real, 0, MAX_QP)
        self._check_samples()
        self._check_rate()
        self._check_stages()
        modes = {
            name: getattr(self, name) is not None
            for name in ("qp", "bitrate", "max_error", "max_error_sigma")
        }
        modes["lossless"] = self.lossless
        if len(given := [name for name, is_given in modes.items() if is_given]) > 1:
            raise InvalidValueError(f"{' and '.join(given)} cannot be used together")
        if self.error_bound is not None:
            self._refuse_lossy_tools()

    @property
    def error_bound(self) -> Bound:
        """The most that a sample may be off by, or None for lossy coding.

        A camera's unknown numbers are 0.
        """
        if self.max_error_sigma is not None:
            return NoiseBound(self.max_error_sigma, self.gain or 0, self.offset or 0, self.read_noise or 0)
        return 0 if self.lossless else None if self.max_error is None else float(self.max_error)

    def keyint_for(self, info: "VideoInfo") -> int:
        is_stack = info.from_array or info.decoded.format.sample_type or self.max_error_sigma
        is_free = isinstance(self.keyint, _Default) and self.error_bound is not None
        return STACK_KEYINT if is_stack and is_free else self.keyint

    def _check_samples(self) -> None:
        if self.max_error is not None:
            check_number("max_error", self.max_error, Real, 0, sys.float_info.max)
        if self.axes is not None:
            check_axes(self.axes)
        if self.depth is not None:
            check_depth(self.depth)
        if self.max_error_sigma is not None:
            check_number("max_error_sigma", self.max_error_sigma, Real, 0.001, 1000)
        for name, least in (("gain", 0), ("offset", -_LARGEST_TERM), ("read_noise", 0)):
            if (value := getattr(self, name)) is not None:
                check_number(name, value, Real, least, _LARGEST_TERM)
                if self.max_error_sigma is None:
                    raise InvalidValueError(
                        f"{name} describes the camera for max_error_sigma, and needs that"
                    )

    def _check_rate(self) -> None:
        if self.bitrate is not None:
            as_bitrate(self.bitrate)
        elif self.two_pass or self.buffer is not None:
            raise InvalidValueError(f"{'two_pass' if self.two_pass else 'buffer'} needs a bitrate")
        if self.buffer is not None:
            check_number("buffer, in seconds,", self.buffer, Real, 0.01, 600)
        if self.two_pass and self.low_delay:
            raise InvalidValueError("two_pass and low_delay cannot be used together")

    def _check_stages(self) -> None:
        for name in ("frame_plan", "importance", "motion_estimator"):
            if (stage := getattr(self, name)) is not None and not callable(stage):
                raise InvalidTypeError(f"{name} is a function, not {type(stage).__name__}")
        if self.refine_motion and self.motion_estimator is None:
            raise InvalidValueError("refine_motion needs a motion_estimator")
        if self.motion_estimator is not None and self.motion != "block":
            raise InvalidValueError(f"motion_estimator and motion {self.motion!r} cannot be used together")

    def _refuse_lossy_tools(self) -> None:
        for name in ("importance", "motion_estimator"):
            if getattr(self, name) is not None:
                raise InvalidValueError(f"{name} is a stage of lossy coding only")
        for name in ("motion", "residual", "dictionary", "wavelet_model"):
            if (value := getattr(self, name)) not in (getattr(Options, name), "dp"):
                raise InvalidValueError(f"{name} {value!r} is a tool of lossy coding only")


def as_bitrate(value: float | str | None) -> float:
    """Bits a second from `500_000`, `"500k"`, `"2.5M"` or `"2 Mbit/s"`."""
    if isinstance(value, str):
        if not (match := re.fullmatch(_BITRATE, value.strip())):
            raise InvalidValueError(f"a bitrate is bits a second, such as 500k or 2.5M, not {value!r}")
        value = float(match["number"]) * _BITRATE_UNITS[match["unit"].lower()]
    return check_number("bitrate", value, Real, 1, 10**12)


def check_model(name: str, value: str | os.PathLike[str], built_in: tuple[str, ...]) -> None:
    if not isinstance(value, str | os.PathLike):
        raise InvalidTypeError(f"{name} is a name or a path, not {value!r}")
    if value not in built_in and not Path(value).exists():
        raise InvalidValueError(f"{name} is {', '.join(built_in)} or a file, not {os.fspath(value)!r}")
