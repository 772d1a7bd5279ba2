"""NumPy's .npy files as stacks of pictures, read and written a frame at a time."""

import math
from collections.abc import Iterable, Iterator
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from pycodec.arrays.layout import ArrayLayout
from pycodec.errors import DamagedSourceError, InvalidValueError, UnsupportedFormatError
from pycodec.frame import Frame, check_dtype
from pycodec.media.files import Input, Output, read_into, rewindable
from pycodec.media.fitting import in_format, like_the_first, noting_losses
from pycodec.media.inputs import Frames, in_rising_order
from pycodec.media.orientation import upright
from pycodec.media.stacks import Blocks, array_frames, block_frames
from pycodec.media.viewing import noting_tiff_tags
from pycodec.pixels.conversion import picture_format
from pycodec.video_info import MAX_AREA, MAX_SIDE

MAGIC = b"\x93NUMPY"
# The header has a fixed length, a multiple of this, so that the shape can be filled in at the end.
_HEADER_BYTES = 128
# Samples are read this many bytes at a time, so that a header cannot ask for more memory than the file has.
_PIECE_BYTES = 1 << 26


def read_npy(source: Input, axes: str | None = None) -> Frames:
    """Arrays that were saved one after another into one file are all read."""
    return in_rising_order(_frames(source, axes))


def _frames(source: Input, axes: str | None) -> Iterator[Frame]:
    start = source.stream.read(len(MAGIC))
    while start == MAGIC:
        shape, by_columns, dtype = _read_header(source)
        try:
            layout = ArrayLayout.infer(shape, axes)
        except InvalidValueError as error:
            raise InvalidValueError(f"{source.name}: {error}") from None
        height, width = layout.picture_shape[:2]
        if max(height, width) > MAX_SIDE or height * width > MAX_AREA:
            raise UnsupportedFormatError(f"{source.name} holds pictures that are too large: {shape}")
        if 0 in shape:
            raise UnsupportedFormatError(f"{source.name} holds no frames: its shape is {shape}")
        if by_columns:
            yield from array_frames(_take(source, shape[::-1], dtype, shape).T, axes)
        else:
            block = layout.block.shape
            count = math.prod(shape[: -len(block)])
            yield from block_frames((_take(source, block, dtype, shape) for _ in range(count)), layout)
        start = source.stream.read(len(MAGIC))


def _take(
    source: Input, shape: tuple[int, ...], dtype: np.dtype[Any], whole: tuple[int, ...]
) -> NDArray[Any]:
    pieces, size = [], math.prod(shape) * dtype.itemsize
    for start in range(0, size, _PIECE_BYTES):
        pieces.append(piece := np.empty(min(size - start, _PIECE_BYTES), np.uint8))
        if read_into(source.stream, piece.data) < len(piece):
            raise DamagedSourceError(f"{source.name} is cut short: it should hold an array of {whole}")
    return (np.concatenate(pieces) if pieces[1:] else pieces[0]).view(dtype).reshape(shape)


def declared_samples(source: Input) -> int:
    source.stream.read(len(MAGIC))
    return math.prod(_read_header(source)[0])


def _read_header(source: Input) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Reads what follows the magic word."""
    try:
        old = source.stream.read(2) == b"\x01\x00"
        read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        shape, by_columns, dtype = read(source.stream)
    except (ValueError, TypeError, SyntaxError, TokenError):
        shape = (-1,)
    if min(shape, default=0) < 0:
        raise DamagedSourceError(f"{source.name} has a damaged .npy header")
    check_dtype(dtype, f"{source.name}: samples")
    return shape, by_columns, dtype


def write_npy(frames: Iterable[Frame], output: Output) -> None:
    frames = noting_tiff_tags(frames, output.name)
    frames = like_the_first(noting_losses(map(upright, frames), output.name, kept=()), output.name)
    fitted = in_format(frames, output.name, lambda info: picture_format(info.format))
    first = next(fitted)
    blocks, dtype = Blocks(first, fitted, output.name), np.dtype(first.info.format.dtype)
    longest = len(_header(dtype, (1 << 40, *(blocks.recorded or blocks.block).shape), 0))
    length = -(-longest // _HEADER_BYTES) * _HEADER_BYTES
    with rewindable(output) as stream:
        stream.write(_header(dtype, (0, *blocks.block.shape), length))
        try:
            for block in blocks:
                stream.write(block.data.cast("B"))
        finally:
            stream.seek(0)
            stream.write(_header(dtype, blocks.layout().shape, length))
            stream.seek(stream.size)


def _header(dtype: np.dtype[Any], shape: tuple[int, ...], length: int) -> bytes:
    start = MAGIC + b"\x01\x00" + max(0, length - len(MAGIC) - 4).to_bytes(2, "little")
    fields = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    return (start + repr(fields).encode()).ljust(length - 1) + b"\n"
