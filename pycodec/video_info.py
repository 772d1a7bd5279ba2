"""What a frame is, apart from its samples and its time."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, get_args

from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.pixel_format import PixelFormat
from pycodec.sample_mapping import SampleMapping

if TYPE_CHECKING:
    from pycodec import _core

MAX_SIDE = 32768
MAX_AREA = 1 << 28
# The terms of a rate, time base or aspect ratio fit FFmpeg's 32-bit rationals.
MAX_TERM = (1 << 31) - 1
DEFAULT_RATE = Fraction(25)
# These are FFmpeg's names for rates.
_NAMED_RATES = {"ntsc": "30000/1001", "pal": "25", "film": "24", "ntsc-film": "24000/1001"}
# Code points of ITU-T H.273.
MATRIX_RGB = 0
UNSPECIFIED = 2

# FFmpeg's names: the field coded first, top or bottom, then the field shown first.
FieldOrder = Literal["progressive", "tt", "bb", "tb", "bt"]
ChromaLocation = Literal["center", "left", "topleft"]
FIELD_ORDERS: tuple[FieldOrder, ...] = get_args(FieldOrder)
CHROMA_LOCATIONS: tuple[ChromaLocation, ...] = get_args(ChromaLocation)


@dataclass(frozen=True, slots=True)
class VideoInfo:
    """The size, format and tags of a frame. A change in any of them starts a key frame."""

    width: int
    """The width of the first plane, before any rotation for display."""
    height: int
    """The height of the first plane, before any rotation for display."""
    format: PixelFormat
    """The layout and type of the samples."""
    rate: Fraction = DEFAULT_RATE
    """The nominal frames a second. Each frame also has its own time."""
    time_base: Fraction = 1 / DEFAULT_RATE
    """The seconds in one tick of `pts` and `duration`."""
    sample_aspect_ratio: Fraction | None = None
    """The width of a sample over its height, or None if that is unknown."""
    field_order: FieldOrder = "progressive"
    """For interlaced video, the field that is coded first (top or bottom) and the one that is shown first."""
    orientation: int = 1
    """How to turn the planes for display, numbered 1 to 8 as in Exif; 1 is upright."""
    full_range: bool | None = None
    """Whether samples use their whole range and not television's, or None if that is unknown."""
    matrix: int = UNSPECIFIED
    """The colour matrix, numbered as in ITU-T H.273, where 2 means unknown."""
    primaries: int = UNSPECIFIED
    """The colour primaries, numbered as in H.273."""
    transfer: int = UNSPECIFIED
    """The transfer curve, numbered as in H.273."""
    chroma_location: ChromaLocation = "center"
    """Where a subsampled chroma sample lies among the luma samples."""
    channel_axis: bool = False
    """Grey that came from an array of shape (height, width, 1), and goes back to one."""
    single_picture: bool = False
    """Came from an array with no axis for frames, and goes back to one."""
    converted_from: str | None = field(default=None, compare=False)
    """The source's pixel format, if reading it lost precision. It is not stored in a stream."""
    from_array: bool = field(default=False, compare=False)
    """Came from an array, a .npy file or a TIFF, and gets the defaults for a stack. It is not stored."""
    mapping: SampleMapping | None = None
    """Set in a packet whose planes are codes that stand for the samples. A decoded frame has none."""

    def __post_init__(self) -> None:
        if not isinstance(self.format, PixelFormat):
            raise InvalidTypeError(f"format must be a PixelFormat, not {self.format!r}")
        sides = (self.width, self.height)
        if min(sides) < 1 or max(sides) > MAX_SIDE or self.width * self.height > MAX_AREA:
            raise InvalidValueError(
                f"a picture is 1 to {MAX_SIDE} a side and at most {MAX_AREA} samples, "
                f"not {self.width}x{self.height}"
            )
        _check_ratio("rate", self.rate)
        _check_ratio("time_base", self.time_base)
        if self.sample_aspect_ratio is not None:
            _check_ratio("sample_aspect_ratio", self.sample_aspect_ratio)
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in allowed:
                raise InvalidValueError(f"{name} cannot be {getattr(self, name)!r}")

    @property
    def layout(self) -> "_core.Layout":
        from pycodec import _core

        form = self.format
        if form.sample_type:
            raise InvalidTypeError(f"samples must be uint8 or uint16 here, not {form.sample_type}")
        rgb = form.family == "rgb"
        return _core.Layout(self.width, self.height, form.depth, form.planes, form.chroma_shift, rgb)

    @property
    def decoded(self) -> "VideoInfo":
        """The info of the frame that a packet with this info decodes to."""
        if (mapping := self.mapping) is None:
            return self
        height = self.height // mapping.coded_shape(1)[0]
        return replace(self, height=height, format=mapping.format, mapping=None)

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """The rows and columns of each plane. Subsampling rounds up."""
        x, y = self.format.chroma_shift
        whole, chroma = (self.height, self.width), (-(-self.height >> y), -(-self.width >> x))
        return (whole, chroma, chroma, whole)[: self.format.planes]

    @property
    def frame_ticks(self) -> int:
        """The whole ticks that a frame lasts at the nominal rate, at least one."""
        return max(1, 1 // (self.rate * self.time_base))


_CHOICES = {
    "field_order": FIELD_ORDERS,
    "chroma_location": CHROMA_LOCATIONS,
    "orientation": range(1, 9),
    "matrix": range(256),
    "primaries": range(256),
    "transfer": range(256),
}


def _check_ratio(name: str, value: object) -> None:
    if not isinstance(value, Fraction):
        raise InvalidTypeError(f"{name} must be a Fraction, not {value!r}")
    if value <= 0 or max(value.numerator, value.denominator) > MAX_TERM:
        raise InvalidValueError(f"{name} must be a positive ratio of 31-bit numbers, not {value}")


Rate = Fraction | float | str


def as_rate(value: Rate) -> Fraction:
    """Frames a second from `25`, `"30000/1001"`, `"30000:1001"`, `"30fps"`, `"ntsc"` or `12.5`."""
    text = str(value).strip().lower().removesuffix("fps").removesuffix("hz").removesuffix("p")
    try:
        rate = Fraction(_NAMED_RATES.get(text, text).replace(":", "/")).limit_denominator(1_000_000)
    except (ValueError, ZeroDivisionError):
        raise InvalidValueError(f"a rate is a number or a ratio such as 30000/1001, not {value!r}") from None
    _check_ratio("rate", rate)
    return rate
