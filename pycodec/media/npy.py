"""NumPy's .npy files as stacks of pictures, read and written a frame at a time."""

import itertools
import math
from collections.abc import Iterable
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from pycodec.errors import DamagedSourceError, InvalidTypeError, UnsupportedFormatError
from pycodec.frame import Frame
from pycodec.media.conversion import picture_format, to_picture
from pycodec.media.files import Input, Output, read_into, rewindable
from pycodec.media.fitting import in_format, like_the_first, noting_losses
from pycodec.media.inputs import Frames, as_frames, is_single_picture
from pycodec.media.orientation import upright
from pycodec.video_info import MAX_AREA

MAGIC = b"\x93NUMPY"
# The header is padded to this, so that the count of frames can be filled in at the end.
_HEADER_BYTES = 128


def read_npy(source: Input) -> Frames:
    shape, by_columns, dtype = read_header(source)

    def take(shape: tuple[int, ...]) -> NDArray[Any]:
        buffer = np.empty(math.prod(shape) * dtype.itemsize, np.uint8)
        if read_into(source.stream, buffer.data) < len(buffer):
            raise DamagedSourceError(f"{source.name} is cut short: it should hold an array of {whole}")
        return buffer.view(dtype).reshape(shape, order="F" if by_columns else "C")

    whole, single = shape, is_single_picture(shape)
    if math.prod(shape if single else shape[1:]) > 4 * MAX_AREA:
        raise UnsupportedFormatError(f"{source.name} holds pictures that are too large: {shape}")
    if single or by_columns:
        yield from as_frames(take(shape))
    else:
        yield from as_frames(take(shape[1:]) for _ in range(shape[0]))


def read_header(source: Input) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        old = npy_format.read_magic(source.stream) == (1, 0)
        read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        shape, by_columns, dtype = read(source.stream)
    except (ValueError, SyntaxError, TokenError):
        shape = (-1,)
    if min(shape, default=0) < 0:
        raise DamagedSourceError(f"{source.name} has a damaged .npy header")
    if dtype.kind != "u" or dtype.itemsize > 2:
        raise InvalidTypeError(f"{source.name}: samples must be uint8 or uint16, not {dtype}")
    return shape, by_columns, dtype


def write_npy(frames: Iterable[Frame], output: Output) -> None:
    frames = like_the_first(noting_losses(map(upright, frames), output.name, kept=()), output.name)
    fitted = in_format(frames, output.name, lambda info: picture_format(info.format))
    first, count = next(fitted), 0
    model = to_picture(first)
    with rewindable(output) as stream:
        stream.write(_header(model, (0, *model.shape)))
        try:
            for frame in itertools.chain([first], fitted):
                stream.write(np.ascontiguousarray(to_picture(frame)).data.cast("B"))
                count += 1
        finally:
            single = count == 1 and first.info.single_picture
            stream.seek(0)
            stream.write(_header(model, model.shape if single else (count, *model.shape)))
            stream.seek(stream.size)


def _header(model: NDArray[Any], shape: tuple[int, ...]) -> bytes:
    start = MAGIC + b"\x01\x00" + (_HEADER_BYTES - len(MAGIC) - 4).to_bytes(2, "little")
    fields = {"descr": model.dtype.str, "fortran_order": False, "shape": shape}
    return (start + repr(fields).encode()).ljust(_HEADER_BYTES - 1) + b"\n"
