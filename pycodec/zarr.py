"""The Zarr v3 array-to-bytes codec `pycodec`. Each chunk is a whole .pcv stream.

Zarr finds it by its entry point, so a program that only reads needs no import.
"""

import asyncio
import io
import math
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer
from zarr.registry import register_codec

from pycodec.arrays.layout import ArrayLayout
from pycodec.arrays.rounding import rounded
from pycodec.errors import CorruptStreamError, InvalidTypeError, InvalidValueError
from pycodec.frame import check_dtype
from pycodec.media.inputs import consuming
from pycodec.media.stacks import Blocks
from pycodec.options import Options, Preset
from pycodec.stages.codec import decode, encode
from pycodec.stages.pcv import read_packets
from pycodec.stages.sinks import write
from pycodec.video_info import MAX_AREA, MAX_SIDE

__all__ = ["Pycodec"]

_NAME = "pycodec"
# Pictures smaller than this cost more in framing and time than they save, so their chunk is coded as rows.
_MIN_AREA = 1024
_ROW = 1024


@dataclass(frozen=True, kw_only=True)
class Pycodec(ArrayBytesCodec):
    """The Zarr codec, which is lossless unless a bound is given.

    It takes `preset`, `max_error`, `max_error_sigma`, `gain`, `offset` and `read_noise`, as `Options` does.

    Zarr codes a chunk again whenever a part of it is written. So that errors cannot add up, a bound rounds
    the samples to fixed values, and those are coded exactly.
    """

    is_fixed_size = False

    max_error: float | None = None
    max_error_sigma: float | None = None
    gain: float | None = None
    offset: float | None = None
    read_noise: float | None = None
    preset: Preset = "medium"

    def __post_init__(self) -> None:
        Options(**asdict(self))
        if self.max_error_sigma is not None and None in (self.gain, self.offset, self.read_noise):
            raise InvalidValueError("for Zarr, max_error_sigma needs gain, offset and read_noise")
        for name, value in asdict(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())  # JSON cannot hold NumPy's numbers.

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        configuration = data.get("configuration") or {}
        if data.get("name") != _NAME:
            raise InvalidValueError(f"expected the codec {_NAME!r}, not {data.get('name')!r}")
        if unknown := configuration.keys() - {field.name for field in fields(cls)}:
            raise InvalidValueError(f"the codec {_NAME} has no setting {min(unknown)!r}")
        return cls(**configuration)

    def to_dict(self) -> dict[str, Any]:
        given = {
            field.name: value
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default
        }
        return {"name": _NAME, "configuration": given}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        """Zarr calls this as an array is made, inside a shard too, so it is where a type is refused."""
        dtype = array_spec.dtype.to_native_dtype()
        check_dtype(dtype)
        if self.max_error_sigma is not None and dtype.kind == "f":
            raise InvalidTypeError(f"for Zarr, max_error_sigma is for integers, not {dtype.name}")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a coded chunk depends on its samples")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        data = await asyncio.to_thread(self._encoded, chunk_data.as_numpy_array())
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        dtype = chunk_spec.dtype.to_native_dtype()
        chunk = await asyncio.to_thread(_decoded, chunk_data.to_bytes(), chunk_spec.shape, dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def _encoded(self, chunk: NDArray[Any]) -> bytes:
        pictures = _as_pictures(chunk.astype(chunk.dtype.name, copy=False))
        pictures = rounded(pictures, Options(**asdict(self)).error_bound or 0)
        stream = io.BytesIO()
        write(encode(pictures, axes=_axes(pictures.shape), lossless=True, preset=self.preset), stream)
        return stream.getvalue()


register_codec(_NAME, Pycodec)


def _axes(shape: tuple[int, ...]) -> str:
    """A short last axis holds channels, even if there is no axis of frames."""
    return ArrayLayout.infer((1, *shape)).axes[1:] if len(shape) > 2 else "YX"


def _as_pictures(chunk: NDArray[Any]) -> NDArray[Any]:
    """The chunk's samples in C order, in a shape that codes well. The last may be repeated to fill a row."""
    chunk = chunk.squeeze()
    if chunk.ndim >= 2:
        layout = ArrayLayout(chunk.shape, _axes(chunk.shape))
        height, width = layout.picture_shape[:2]
        is_small = height * width < _MIN_AREA and layout.frames > 1
        if not is_small and max(4 * height, width) <= MAX_SIDE and 4 * height * width <= MAX_AREA:
            return chunk
    # Rows that end where an axis does keep like samples above one another.
    widths = (math.prod(chunk.shape[axis:]) for axis in reversed(range(chunk.ndim)))
    width = next((width for width in widths if 16 < width <= MAX_SIDE), min(chunk.size, _ROW))
    rows = -(-chunk.size // width)
    frames = -(-rows // min(MAX_SIDE, MAX_AREA // width))
    rows = -(-rows // frames)
    padded = np.pad(chunk.ravel(), (0, frames * rows * width - chunk.size), "edge")
    return padded.reshape((frames, rows, width) if frames > 1 else (rows, width))


def _decoded(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    stream = io.BytesIO(data)
    stream.name = "a Zarr chunk"
    with consuming(decode(read_packets(stream))) as frames:
        first = next(frames)
        samples = np.concatenate([block.ravel() for block in Blocks(first, frames, stream.name)])
    size = math.prod(shape)
    if samples.dtype.name != dtype.name or not size <= samples.size < size + first.width * (
        1 + size // MAX_SIDE
    ):
        raise CorruptStreamError(
            f"a Zarr chunk holds {samples.size} of {samples.dtype}, in place of {shape} of {dtype.name}"
        )
    return samples[:size].reshape(shape).astype(dtype, copy=False)
