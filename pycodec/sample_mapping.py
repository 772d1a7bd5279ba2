"""How the samples of a frame become the unsigned planes of up to 16 bits that the coders take.

A sample is stood for by a code, which is cut into words, one for each plane.
"""

from dataclasses import dataclass

from pycodec.bounds import Bound
from pycodec.pixel_format import PixelFormat

WORD_BITS = 16
MAX_WORDS = 4


@dataclass(frozen=True, slots=True)
class SampleMapping:
    """The first codes stand for the values in `table`. Each later one stands for the middle level of a bin of
    levels, and a level for the value `origin + level * unit`.
    """

    format: PixelFormat
    """The format of the samples, and not of the coded planes."""
    bound: Bound
    origin: float = 0.0
    unit: float = 1.0
    table: tuple[int, ...] = ()
    """The bits of values that are kept as they are, such as NaN."""
    runs: tuple[tuple[int, int], ...] = ()
    """Pairs of a count of bins and their radius, from level 0 on. A bin has `2 * radius + 1` levels."""
    radius: int = 0
    """The radius of all the bins after those of `runs`."""
    bitwise: bool = False
    """`origin` and `unit` are integers, and give a float's bits instead of its value."""
    sign_apart: bool = False
    """With `bitwise`, the lowest bit of a level is the float's sign, and the others give its magnitude."""
    words: int = 1
    low_bits: int = 0
    """The bits of the code that the last of several words holds. Every other word holds 16."""

    def coded_shape(self, height: int) -> tuple[int, int]:
        """The coded picture's rows and planes. With several words, channels lie below one another."""
        return (height, self.format.planes) if self.words == 1 else (height * self.format.planes, self.words)

    @property
    def is_offset(self) -> bool:
        """Whether a code is an integer sample less the origin, so that both have the same error."""
        is_simple = self.words == self.unit == 1 and not (self.table or self.runs or self.radius)
        return is_simple and not self.format.is_float
