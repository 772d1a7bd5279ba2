"""FITS, the astronomers' format. FFmpeg would stretch its values to the full range, and reads no cubes."""

import math
from dataclasses import replace

import numpy as np

from pycodec.errors import DamagedSourceError, UnsupportedFormatError, WarnOnce
from pycodec.frame import Frame
from pycodec.media.files import Input
from pycodec.media.inputs import Frames
from pycodec.pixels import Plane
from pycodec.timing import Timing
from pycodec.video_info import MAX_AREA

MAGIC = b"SIMPLE  ="
_BLOCK_BYTES, _CARD_BYTES = 2880, 80
_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", -32: ">f4", -64: ">f8"}
# FITS has one integer type of each size, and marks that of the other signedness by an offset.
_OFFSET_TYPES = {(8, -128): "i1", (16, 1 << 15): "u2", (32, 1 << 31): "u4"}


def read_fits(source: Input) -> Frames:
    """Every plane of every image in the file. The first row stored is the bottom one."""
    warn_once, count = WarnOnce(), 0
    while cards := _read_header(source):
        try:
            bits = int(cards["BITPIX"])
            axes = [int(cards[f"NAXIS{n + 1}"]) for n in range(int(cards["NAXIS"]))]
            scale, zero = (
                float(cards.get(*each).replace("D", "E")) for each in (("BSCALE", "1"), ("BZERO", "0"))
            )
            size = abs(bits) // 8 * (math.prod(axes) + int(cards.get("PCOUNT", 0))) if axes else 0
        except (KeyError, ValueError):
            raise DamagedSourceError(f"{source.name} is damaged: a FITS header is malformed") from None
        if cards.get("ZIMAGE") == "T":
            raise UnsupportedFormatError(
                f"{source.name} is tile-compressed FITS; unpack it with funpack first"
            )
        if cards.get("XTENSION", "IMAGE") != "IMAGE" or len(axes) < 2 or min(axes) < 1:
            if size:
                warn_once(f"left out of {source.name}, as it cannot be carried: data that is not a picture")
            for start in range(0, size, _BLOCK_BYTES):
                _exactly(source, min(_BLOCK_BYTES, size - start), count)
        elif bits not in _STORED_TYPES or axes[0] * axes[1] > MAX_AREA:
            raise UnsupportedFormatError(f"{source.name} has {axes[0]}x{axes[1]} samples of {abs(bits)} bits")
        else:
            offset_type = _OFFSET_TYPES.get((bits, int(zero))) if scale == 1 and zero.is_integer() else None
            if not offset_type and (scale, zero) != (1, 0):
                warn_once(
                    f"{source.name} keeps its stored values, without BSCALE {scale:g} and BZERO {zero:g}"
                )
            channels = axes[2] if cards.get("CTYPE3") == "RGB" and axes[2:3] in ([3], [4]) else 1
            for _ in range(math.prod(axes[2:]) // channels):
                data = _exactly(source, channels * axes[1] * axes[0] * abs(bits) // 8, count)
                planes = _samples(data, bits, offset_type).reshape(channels, axes[1], axes[0])[:, ::-1]
                frame = Frame.from_array(np.moveaxis(planes, 0, 2) if channels > 1 else planes[0])
                yield replace(frame, timing=Timing(count))
                count += 1
        source.stream.read(-size % _BLOCK_BYTES)


def _read_header(source: Input) -> dict[str, str]:
    """The values of the next header by keyword; there are none at the end of the file."""
    cards: dict[str, str] = {}
    block = source.stream.read(_BLOCK_BYTES)
    if not block.startswith((MAGIC, b"XTENSION=")):
        return cards
    while block:
        for start in range(0, len(block), _CARD_BYTES):
            card = block[start : start + _CARD_BYTES].decode("latin-1")
            if card.rstrip() == "END":
                return cards
            cards[card[:8].rstrip()] = card[9:].partition("/")[0].strip(" '")
        block = source.stream.read(_BLOCK_BYTES)
    raise DamagedSourceError(f"{source.name} is damaged: it ends inside a FITS header")


def _exactly(source: Input, size: int, count: int) -> bytes:
    if len(data := source.stream.read(size)) < size:
        raise DamagedSourceError(f"{source.name} is damaged after {count} frames: it is cut short")
    return data


def _samples(data: bytes, bits: int, offset_type: str | None) -> Plane:
    if offset_type:  # Adding the offset flips the top bit.
        unsigned: Plane = np.frombuffer(data, f">u{bits // 8}") ^ (1 << bits - 1)
        return unsigned.astype(offset_type)
    stored: Plane = np.frombuffer(data, _STORED_TYPES[bits])
    return stored.astype(stored.dtype.newbyteorder("="))
