"""The stream's parameters, repeated at each key frame. Only what differs from a default is stored."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from pycodec.container.fields import Builder, Cursor, fold, unfold
from pycodec.errors import CorruptStreamError, InvalidValueError
from pycodec.pixel_format import PixelFormat
from pycodec.video_info import CHROMA_LOCATIONS, FIELD_ORDERS, UNSPECIFIED, VideoInfo

_FAMILIES: tuple[Literal["gray", "yuv", "rgb"], ...] = ("gray", "yuv", "rgb")
_RANGES = (None, False, True)

# The optional fields in the order of their bits, the commonest first, each with its default numbers.
_DEFAULTS: dict[str, tuple[int, ...]] = {
    "rate": (25, 1),
    "sample_aspect_ratio": (0, 0),
    "range": (0,),
    "colour": (UNSPECIFIED,) * 3,
    "max_error": (0,),
    "number": (0,),
    "pts": (0,),
    "time_base": (0, 0),
    "orientation": (1,),
    "field_order": (0,),
    "chroma_location": (0,),
    "array_shape": (0,),
}


@dataclass(frozen=True, slots=True)
class Parameters:
    """What holds from one key frame to the next, and that key frame's number and time."""

    info: VideoInfo
    max_error: int | None
    number: int
    pts: int


def write_parameters(out: Builder, parameters: Parameters) -> None:
    info, form = parameters.info, parameters.info.format
    x, y = form.chroma_shift
    out.number(info.width, info.height)
    out.number(_FAMILIES.index(form.family) | x << 2 | y << 4 | form.alpha << 6 | (form.depth - 8) << 7)
    fields = {
        "rate": _terms(info.rate),
        "sample_aspect_ratio": _terms(info.sample_aspect_ratio),
        "range": (_RANGES.index(info.full_range),),
        "colour": (info.matrix, info.primaries, info.transfer),
        "max_error": (0 if parameters.max_error is None else parameters.max_error + 1,),
        "number": (parameters.number,),
        "pts": (fold(parameters.pts),),
        "time_base": _terms(None if info.time_base * info.rate == 1 else info.time_base),
        "orientation": (info.orientation,),
        "field_order": (FIELD_ORDERS.index(info.field_order),),
        "chroma_location": (CHROMA_LOCATIONS.index(info.chroma_location),),
        "array_shape": (info.channel_axis | info.single_picture << 1,),
    }
    present = {bit: fields[name] for bit, name in enumerate(_DEFAULTS) if fields[name] != _DEFAULTS[name]}
    out.number(sum(1 << bit for bit in present))
    for numbers in present.values():
        out.number(*numbers)


def read_parameters(cursor: Cursor) -> Parameters:
    width, height, code = cursor.number(), cursor.number(), cursor.number()
    present = cursor.below(1 << len(_DEFAULTS), "the set of parameters")
    fields = {
        name: tuple(cursor.number() for _ in default) if present >> bit & 1 else default
        for bit, (name, default) in enumerate(_DEFAULTS.items())
    }
    first = {name: numbers[0] for name, numbers in fields.items()}
    try:
        family = _FAMILIES[code & 3]
        rate = Fraction(*fields["rate"])
        matrix, primaries, transfer = fields["colour"]
        info = VideoInfo(
            width,
            height,
            PixelFormat(family, 8 + (code >> 7), bool(code & 64), (code >> 2 & 3, code >> 4 & 3)),
            rate=rate,
            time_base=_ratio(fields["time_base"]) or 1 / rate,
            sample_aspect_ratio=_ratio(fields["sample_aspect_ratio"]),
            field_order=FIELD_ORDERS[first["field_order"]],
            orientation=first["orientation"],
            full_range=_RANGES[first["range"]],
            matrix=matrix,
            primaries=primaries,
            transfer=transfer,
            chroma_location=CHROMA_LOCATIONS[first["chroma_location"]],
            channel_axis=bool(first["array_shape"] & 1),
            single_picture=bool(first["array_shape"] & 2),
        )
    except InvalidValueError as error:
        raise CorruptStreamError(str(error)) from None
    except (IndexError, ZeroDivisionError):
        raise CorruptStreamError("a parameter is out of range") from None
    if first["max_error"] > 1 << 16 or first["number"] >> 62:
        raise CorruptStreamError("a parameter is out of range")
    max_error = first["max_error"] - 1 if first["max_error"] else None
    return Parameters(info, max_error, first["number"], unfold(first["pts"]))


def _terms(ratio: Fraction | None) -> tuple[int, int]:
    return (0, 0) if ratio is None else (ratio.numerator, ratio.denominator)


def _ratio(terms: tuple[int, ...]) -> Fraction | None:
    return Fraction(*terms) if terms[0] else None
