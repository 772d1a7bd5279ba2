"""The payload of the `d` chunk: typed entries that say how pictures are shown."""

from dataclasses import replace
from enum import IntEnum
from fractions import Fraction

from pycodec.container.fields import Builder, Cursor
from pycodec.display import BAYER_PATTERNS, PLAIN_DISPLAY, Crop, Display, LightLevels, MasteringDisplay
from pycodec.errors import CorruptStreamError
from pycodec.video_info import MAX_SIDE, MAX_TERM


class _Entry(IntEnum):
    ICC_PROFILE = 0
    MASTERING_DISPLAY = 1
    LIGHT_LEVELS = 2
    CROP = 3
    PREMULTIPLIED_ALPHA = 4
    BAYER_PATTERN = 5


def write_display(display: Display) -> bytes:
    entries: dict[_Entry, Builder] = {}

    def entry(kind: _Entry) -> Builder:
        return entries.setdefault(kind, Builder())

    if display.icc_profile:
        entry(_Entry.ICC_PROFILE).extend(display.icc_profile)
    for ratios in display.mastering_display or ():
        entry(_Entry.MASTERING_DISPLAY).number(len(ratios))
        for ratio in ratios:
            entry(_Entry.MASTERING_DISPLAY).ratio(ratio)
    if display.light_levels:
        entry(_Entry.LIGHT_LEVELS).number(*display.light_levels)
    if display.crop:
        entry(_Entry.CROP).number(*display.crop)
    if display.premultiplied_alpha:
        entry(_Entry.PREMULTIPLIED_ALPHA)
    if display.bayer_pattern:
        entry(_Entry.BAYER_PATTERN).number(BAYER_PATTERNS.index(display.bayer_pattern))
    out = Builder()
    for kind, value in entries.items():
        out.number(kind)
        out.blob(bytes(value))
    return bytes(out)


def read_display(cursor: Cursor) -> Display:
    display = PLAIN_DISPLAY
    while cursor.remaining:
        kind, data = cursor.number(), cursor.blob()
        value = Cursor(data)
        if kind == _Entry.ICC_PROFILE:
            display = replace(display, icc_profile=data or None)
        elif kind == _Entry.MASTERING_DISPLAY:
            mastering = MasteringDisplay(_read_ratios(value, 8), _read_ratios(value, 2))
            display = replace(display, mastering_display=mastering)
        elif kind == _Entry.LIGHT_LEVELS:
            levels = LightLevels(*(value.below(1 << 32, "a light level") for _ in range(2)))
            display = replace(display, light_levels=levels)
        elif kind == _Entry.CROP:
            display = replace(display, crop=Crop(*(value.below(MAX_SIDE, "a crop") for _ in range(4))))
        elif kind == _Entry.PREMULTIPLIED_ALPHA:
            display = replace(display, premultiplied_alpha=True)
        elif kind == _Entry.BAYER_PATTERN:
            pattern = BAYER_PATTERNS[value.below(len(BAYER_PATTERNS), "a Bayer pattern")]
            display = replace(display, bayer_pattern=pattern)
    return display


def _read_ratios(cursor: Cursor, full_count: int) -> tuple[Fraction, ...]:
    if (count := cursor.number()) not in (0, full_count):
        raise CorruptStreamError(f"a mastering display has {count} numbers in place of {full_count}")
    ratios = tuple(cursor.ratio() for _ in range(count))
    if any(ratio < 0 or max(ratio.numerator, ratio.denominator) > MAX_TERM for ratio in ratios):
        raise CorruptStreamError("a number of the mastering display is out of range")
    return ratios
