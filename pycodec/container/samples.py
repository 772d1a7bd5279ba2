"""The payload of the `A` chunk, which says what samples the coded planes stand for."""

import math
import struct
from dataclasses import astuple, replace

from pycodec.bounds import Bound, NoiseBound
from pycodec.container.fields import Builder, Cursor
from pycodec.errors import CorruptStreamError, UnsupportedFormatError
from pycodec.pixel_format import SAMPLE_TYPES, PixelFormat
from pycodec.sample_mapping import MAX_WORDS, WORD_BITS, SampleMapping
from pycodec.video_info import VideoInfo

# The types 0 to 8 are unsigned, of 8 to 16 bits. These follow them.
_TYPES = ("bool", "int8", "int16", "int32", "uint32", "float32", "float64")
_FIRST_NAMED = 9
_MAX_TABLE = 1 << 16
_MAX_LEVELS = 1 << 53


def write_mapping(mapping: SampleMapping | None) -> bytes:
    if mapping is None:
        return b""
    form, out = mapping.format, Builder()
    out.number(_FIRST_NAMED + _TYPES.index(form.sample_type) if form.sample_type else form.depth - 8)
    out.number(form.planes, mapping.words, mapping.low_bits, mapping.bitwise + mapping.sign_apart)
    if mapping.bitwise:
        out.number(int(mapping.origin), int(mapping.unit))
    else:
        _write_reals(out, mapping.origin, mapping.unit)
    out.number(len(mapping.table))
    for previous, bits in zip((0, *mapping.table), mapping.table, strict=False):
        out.signed((bits - previous + (1 << 63)) % (1 << 64) - (1 << 63))
    out.number(len(mapping.runs), *(number for run in mapping.runs for number in run), mapping.radius)
    bound = mapping.bound
    terms = () if bound is None else astuple(bound) if isinstance(bound, NoiseBound) else (bound,)
    out.number(len(terms))
    _write_reals(out, *terms)
    return bytes(out)


def read_mapping(payload: bytes, coded: VideoInfo) -> VideoInfo:
    """`coded` with its mapping, which is checked against it."""
    if not payload:
        return coded
    cursor = Cursor(payload)
    kind, channels, words, low_bits, bitwise = (cursor.number() for _ in range(5))
    if kind >= _FIRST_NAMED + len(_TYPES) or bitwise > 2:
        raise UnsupportedFormatError("has a type of sample that needs a newer pycodec")
    _require(1 <= channels <= 4 and 1 <= words <= MAX_WORDS and low_bits <= WORD_BITS * (words > 1))
    name = _TYPES[kind - _FIRST_NAMED] if kind >= _FIRST_NAMED else None
    depth = SAMPLE_TYPES[name][0] if name else 8 + kind
    form = PixelFormat("rgb" if channels > 2 else "gray", depth, channels % 2 == 0, sample_type=name)
    origin, unit = (cursor.number(), cursor.number()) if bitwise else (_real(cursor), _real(cursor))
    table = [0]
    for _ in range(cursor.below(_MAX_TABLE + 1, "the length of a table of samples")):
        table.append((table[-1] + cursor.signed()) % (1 << 64))
    runs = tuple(
        (cursor.number(), cursor.number()) for _ in range(cursor.below(_MAX_TABLE, "a count of runs"))
    )
    radius = cursor.number()
    mapping = SampleMapping(
        form,
        _read_bound(cursor),
        origin,
        unit,
        tuple(table[1:]),
        runs,
        radius,
        bitwise > 0,
        bitwise == 2,
        words,
        low_bits,
    )
    rows, planes = mapping.coded_shape(1)
    _require(
        coded.height % rows == 0 and coded.format.planes == planes and coded.format.chroma_shift == (0, 0)
    )
    _require(unit > 0 and max(table) >> (8 if depth == 8 else 16 if depth <= 16 else depth) == 0)
    _require(sum(count * (2 * each + 1) for count, each in (*runs, (1, radius))) < _MAX_LEVELS)
    _require(not bitwise or (form.is_float and not runs and not radius))
    _require(name is not None or max(table) <= form.peak)
    return replace(coded, mapping=mapping)


def _read_bound(cursor: Cursor) -> Bound:
    count = cursor.number()
    _require(count in (0, 1, 4))
    terms = [_real(cursor) for _ in range(count)]
    _require(all(term >= 0 for term in (*terms[:2], *terms[3:])))
    return NoiseBound(*terms) if count == 4 else terms[0] if count else None


def _write_reals(out: Builder, *values: float) -> None:
    """The bytes of a double go in reverse, so that a round value takes few."""
    out.number(*(int.from_bytes(struct.pack(">d", value), "little") for value in values))


def _real(cursor: Cursor) -> float:
    value: float = struct.unpack(">d", cursor.number().to_bytes(8, "little"))[0]
    _require(math.isfinite(value))
    return value


def _require(condition: bool) -> None:
    if not condition:
        raise CorruptStreamError("the mapping of the samples is out of range")
