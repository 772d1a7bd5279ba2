"""The promise that a stream makes about the error of each sample: a number, or a bound in units of noise."""

from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True, slots=True)
class NoiseBound:
    """No sample is off by more than `sigmas` times the standard deviation of a camera's noise at its value.

    The variance of the noise is `gain * (value - offset) + read_noise ** 2`, and below the offset it is
    that of the read noise alone. All three are in the units of the samples.
    """

    sigmas: float
    gain: float
    offset: float
    read_noise: float

    def at(self, value: Any) -> Any:
        """The largest error for a sample, or for each of an array of floats."""
        signal = value - self.offset
        return self.sigmas * (self.gain * (signal / 2 + abs(signal) / 2) + self.read_noise**2) ** 0.5

    def __str__(self) -> str:
        camera = f"gain {self.gain:.4g}, offset {self.offset:.6g}, read noise {self.read_noise:.4g}"
        return f"{self.sigmas:g} sigma ({camera})"


# None promises nothing, as in lossy coding, and 0 is exact.
Bound: TypeAlias = "float | NoiseBound | None"
