"""`Video.array`: a video as a lazy array with NumPy's indexing."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pycodec.arrays.layout import ArrayLayout
from pycodec.errors import InvalidValueError, OutOfRangeError
from pycodec.frame import Frame

_Indices = NDArray[np.intp]


class VideoArray:
    """A video as a lazy NumPy-style array.

    Indexing decodes each picture that it needs once, in parallel, and gives a NumPy array.
    """

    def __init__(
        self,
        frames: Callable[[Sequence[int]], Iterable[Frame]],
        layout: ArrayLayout,
        dtype: DTypeLike,
        run: int,
    ) -> None:
        self.shape = layout.shape
        """The shape of the array that was encoded."""
        self.dtype = np.dtype(dtype)
        """The type of its samples."""
        self.ndim = len(self.shape)
        """The number of axes."""
        self.size = math.prod(self.shape)
        """The number of samples."""
        self.nbytes = self.size * self.dtype.itemsize
        """The bytes that the whole array takes once it is decoded."""
        chunks = list(self.shape)
        for axis in reversed(layout.frame_axes):
            chunks[axis], run = min(run, chunks[axis]), max(1, run // chunks[axis])
        self.chunks = tuple(chunks)
        """The shape of a block that is cheap to decode: whole pictures, from one key frame to the next."""
        self._frames = frames
        self._layout = layout

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        return self._read(key, None)

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), self.chunks[0]):
            yield from self[start : start + self.chunks[0]]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise InvalidValueError("a video cannot become an array without being decoded into a new one")
        return np.asarray(self._read(..., dtype))

    def __repr__(self) -> str:
        return f"<VideoArray of shape {self.shape}, {self.dtype}>"

    def _read(self, key: Any, dtype: DTypeLike | None) -> Any:
        """Fills a block with just the places that `key` touches along each axis, and then indexes that."""
        places, inner, rest = _split(key, self.shape)
        block = np.empty([len(each) for each in places], self.dtype if dtype is None else dtype)
        counted, pictured = self._layout.frame_axes, self._layout.picture_axes
        by_frame = block.transpose(*counted, *pictured)
        needed = np.zeros(by_frame.shape[: len(counted)], bool)
        needed[tuple(inner[axis] for axis in counted)] = block.size > 0
        slots = {}
        for slot in np.argwhere(needed).tolist():
            place = [places[axis][at] for axis, at in zip(counted, slot, strict=True)]
            slots[int(np.ravel_multi_index(place, [self.shape[axis] for axis in counted]))] = tuple(slot)
        for number, frame in zip(sorted(slots), self._frames(sorted(slots)), strict=True):
            picture = np.asarray(frame, dtype)
            if (picture.shape, picture.dtype) != (self._layout.picture_shape, block.dtype):
                raise InvalidValueError(f"frame {number} is {frame!r}, unlike the first")
            for position, axis in enumerate(pictured):
                if not np.array_equal(places[axis], np.arange(self.shape[axis])):
                    picture = picture.take(places[axis], position)
            by_frame[slots[number]] = picture
        return block[rest]


def _split(key: Any, shape: tuple[int, ...]) -> tuple[list[_Indices], list[Any], tuple[Any, ...]]:
    """For each axis, the places that `key` touches and its index among them; and then the whole new key."""
    parts: list[Any] = []
    for part in key if isinstance(key, tuple) else (key,):
        parts.append(part if part is None or part is ... or isinstance(part, slice) else np.asarray(part))
    widths = [_axes_taken(part) for part in parts]
    if sum(widths) > len(shape) or sum(part is ... for part in parts) > 1:
        raise OutOfRangeError(f"too many indices for an array of shape {shape}")
    places = [np.arange(extent) for extent in shape]
    inner: list[Any] = [slice(None)] * len(shape)
    rest, axis = [], 0
    for part, width in zip(parts, widths, strict=True):
        if isinstance(part, slice):
            places[axis] = places[axis][part]
        elif width:
            if part.dtype == bool and part.shape != shape[axis : axis + width]:
                raise OutOfRangeError(f"a mask of shape {part.shape} does not fit an array of shape {shape}")
            for each, indices in enumerate(part.nonzero() if part.dtype == bool else [part], axis):
                if indices.size and (indices.dtype.kind not in "iu" or not _fits(indices, shape[each])):
                    raise OutOfRangeError(f"axis {each} has {shape[each]} places, and no index {indices}")
                places[each], among = np.unique(places[each][indices.astype(np.intp)], return_inverse=True)
                inner[each] = among.reshape(indices.shape)[()]
        rest += inner[axis : axis + width] if width else [part]
        axis += len(shape) - sum(widths) if part is ... else width
    return places, inner, tuple(rest)


def _axes_taken(part: Any) -> int:
    if part is None or part is ...:
        return 0
    return int(part.ndim) if isinstance(part, np.ndarray) and part.dtype == bool else 1


def _fits(indices: _Indices, extent: int) -> bool:
    return -extent <= int(indices.min()) and int(indices.max()) < extent
