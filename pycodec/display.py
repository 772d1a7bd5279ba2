"""How a picture is meant to be shown, beyond the colour tags of `VideoInfo`. None of it changes a sample."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple, get_args

# The colours of a sensor's top left 2x2 samples, row by row.
BayerPattern = Literal["rggb", "bggr", "grbg", "gbrg"]
BAYER_PATTERNS: tuple[BayerPattern, ...] = get_args(BayerPattern)


class MasteringDisplay(NamedTuple):
    """The monitor that HDR video was graded on (SMPTE ST 2086). Either part is empty if it is unknown."""

    chromaticities: tuple[Fraction, ...]
    """CIE 1931 x and y of red, green, blue and white: eight numbers."""
    luminance: tuple[Fraction, ...]
    """The least and the most, in candelas per square metre."""

    def all_numbers(self) -> tuple[Fraction, ...]:
        """All ten, with zeros for those that are unknown, as other formats have it."""
        return (self.chromaticities or (Fraction(0),) * 8) + (self.luminance or (Fraction(0),) * 2)


class LightLevels(NamedTuple):
    """MaxCLL and MaxFALL of CTA-861.3, in candelas per square metre."""

    max_content: int
    max_frame_average: int


class Crop(NamedTuple):
    """The samples to hide at each edge of the planes, before they are turned upright."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0

    def fits(self, width: int, height: int) -> bool:
        """Whether it leaves anything of a picture of this size."""
        return min(self) >= 0 and self.left + self.right < width and self.top + self.bottom < height


@dataclass(frozen=True, slots=True)
class Display:
    icc_profile: bytes | None = field(default=None, repr=False)
    mastering_display: MasteringDisplay | None = None
    light_levels: LightLevels | None = None
    crop: Crop | None = None
    premultiplied_alpha: bool = False
    """The colour samples have already been multiplied by alpha."""
    bayer_pattern: BayerPattern | None = None
    """The grey plane is a sensor's mosaic of colours."""


PLAIN_DISPLAY = Display()
