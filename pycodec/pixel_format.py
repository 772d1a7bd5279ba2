"""The sample formats that pycodec codes, all planar, under FFmpeg's names."""

import re
from dataclasses import dataclass
from typing import Literal

from pycodec.errors import InvalidValueError

# The base-2 logarithms of the horizontal and vertical subsampling of Cb and Cr.
CHROMA_SHIFTS = {"444": (0, 0), "422": (1, 0), "420": (1, 1), "440": (0, 1), "411": (2, 0), "410": (2, 2)}
_SUBSAMPLINGS = {shift: digits for digits, shift in CHROMA_SHIFTS.items()}
_NAME = re.compile(r"(?:gray|ya|gbra?p|yuv[aj]?(?P<subsampling>\d{3})p)(?P<depth>\d*)(?:le|be)?")

# The types of sample that arrays may have beside uint8 and uint16, each with its bits and its mark in a name.
SAMPLE_TYPES = {
    "bool": (8, "bool"),
    "int8": (8, "s8"),
    "int16": (16, "s16"),
    "int32": (32, "s32"),
    "uint32": (32, "u32"),
    "float32": (32, "f32"),
    "float64": (64, "f64"),
}


@dataclass(frozen=True, slots=True)
class PixelFormat:
    """The layout and type of a frame's samples."""

    family: Literal["gray", "yuv", "rgb"]
    """Whether the planes are grey; Y, Cb and Cr; or R, G and B."""
    depth: int = 8
    """The bits in a sample."""
    alpha: bool = False
    """Whether a plane of alpha follows the others."""
    chroma_shift: tuple[int, int] = (0, 0)
    """How many times Cb and Cr are halved, across and down. 4:2:0 is (1, 1)."""
    sample_type: str | None = None
    """NumPy's name for signed, 32-bit, floating or boolean samples. None means unsigned, of 8 to 16 bits."""

    def __post_init__(self) -> None:
        if self.family not in ("gray", "yuv", "rgb"):
            raise InvalidValueError(f"a pixel format is gray, yuv or rgb, not {self.family!r}")
        if self.sample_type is not None:
            if self.family == "yuv" or self.depth != SAMPLE_TYPES.get(self.sample_type, [None])[0]:
                raise InvalidValueError(
                    f"there is no {self.family} of {self.sample_type} in {self.depth} bits"
                )
        elif not 8 <= self.depth <= 16:
            raise InvalidValueError(f"samples have 8 to 16 bits, not {self.depth}")
        if self.chroma_shift not in (_SUBSAMPLINGS if self.family == "yuv" else [(0, 0)]):
            raise InvalidValueError(f"{self.family} cannot be subsampled by shifts of {self.chroma_shift}")

    @classmethod
    def parse(cls, name: str) -> "PixelFormat":
        """Returns the format with a name such as `gray12`, `ya8`, `yuv420p`, `yuva444p10` or `gbrp`."""
        match = _NAME.fullmatch(name)
        if not match or (match["subsampling"] or "444") not in CHROMA_SHIFTS:
            raise InvalidValueError(f"{name!r} is not a planar pixel format such as gray12, yuv420p or gbrp")
        depth = int(match["depth"] or 8)
        if match["subsampling"]:
            return cls("yuv", depth, name.startswith("yuva"), CHROMA_SHIFTS[match["subsampling"]])
        return cls("rgb" if name.startswith("gbr") else "gray", depth, name.startswith(("ya", "gbra")))

    @property
    def name(self) -> str:
        """The format's name in FFmpeg's style, such as `yuv420p10`."""
        bits = SAMPLE_TYPES[self.sample_type][1] if self.sample_type else str(self.depth)
        depth = "" if bits == "8" else bits
        alpha = "a" if self.alpha else ""
        if self.family == "gray":
            return f"ya{bits}" if self.alpha else f"gray{depth}"
        if self.family == "rgb":
            return f"gbr{alpha}p{depth}"
        return f"yuv{alpha}{_SUBSAMPLINGS[self.chroma_shift]}p{depth}"

    @property
    def planes(self) -> int:
        """The number of planes, alpha included."""
        return (1 if self.family == "gray" else 3) + self.alpha

    @property
    def dtype(self) -> str:
        """NumPy's name for the type of the planes."""
        return self.sample_type or ("uint8" if self.depth == 8 else "uint16")

    @property
    def is_float(self) -> bool:
        return self.sample_type in ("float32", "float64")

    @property
    def peak(self) -> int:
        """The largest value of an unsigned sample."""
        return (1 << self.depth) - 1

    def __str__(self) -> str:
        return self.name
