"""Arrays of any number of axes as frames, and frames as the blocks of such an array."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pycodec.arrays.layout import OPEN_ENDED, ArrayLayout
from pycodec.errors import InvalidValueError, warn
from pycodec.frame import Frame, check_dtype
from pycodec.lazy import np
from pycodec.timing import NO_EXTRAS, Extras, Timing


def is_array(value: object) -> bool:
    """Whether this is an array of NumPy's, or a lazy one such as those of Dask, Zarr and h5py."""
    return all(hasattr(value, name) for name in ("shape", "dtype", "__array__", "__getitem__"))


def array_frames(array: Any, axes: str | None) -> Iterator[Frame]:
    """A lazy array is read a block at a time."""
    layout = ArrayLayout.infer(array.shape, axes)
    if isinstance(array.dtype, np.dtype):
        check_dtype(array.dtype)
    leading = layout.shape[: -len(layout.block.shape)]
    return block_frames((array[index] if index else array for index in np.ndindex(leading)), layout)


def stacked_frames(arrays: Iterator[Any], axes: str) -> Iterator[Frame]:
    """Frames from arrays of one shape.

    `axes` names their axes, and may first name the one that they run along.
    """
    for first in arrays:
        if not is_array(first):
            raise InvalidValueError(f"axes describe arrays, not {type(first).__name__}")
        each = ArrayLayout.infer(first.shape, axes[1:] if len(axes) == len(first.shape) + 1 else axes)
        layout = ArrayLayout((OPEN_ENDED, *each.shape), axes.upper().rjust(len(each.axes) + 1, "Q"))
        extras = NO_EXTRAS if layout.is_plain else Extras(video_tags=layout.tags)
        for array in itertools.chain([first], arrays):
            if tuple(np.shape(array)) != each.shape:
                raise InvalidValueError(f"an array of shape {np.shape(array)} follows one of {each.shape}")
            for picture in each.pictures(np.asarray(array)):
                yield replace(Frame.from_array(picture), timing=Timing(extras=extras))


def block_frames(blocks: Iterable[Any], layout: ArrayLayout, extras: Extras | None = None) -> Iterator[Frame]:
    """The frames of an array that comes as its `layout.block`s."""
    if extras is None:
        extras = NO_EXTRAS if layout.is_plain else Extras(video_tags=layout.tags)
    block, single = layout.block, not layout.frame_axes
    pictures = (picture for each in blocks for picture in block.pictures(np.asarray(each)))
    for number, picture in enumerate(pictures):
        frame = Frame.from_array(picture)
        info = replace(frame.info, single_picture=True) if single else frame.info
        yield Frame(info, frame.planes, Timing(number, extras=extras))


def regrouped(
    parts: Iterable[np.typing.NDArray[Any]], shape: tuple[int, ...]
) -> Iterator[np.typing.NDArray[Any]]:
    """The samples of `parts`, in C order, as arrays of `shape`."""
    size, count = math.prod(shape), 0
    held: list[np.typing.NDArray[Any]] = []
    for part in parts:
        held.append(part.ravel())
        count += part.size
        if count >= size:
            samples = np.concatenate(held) if held[1:] else held[0]
            whole, count = divmod(count, size)
            yield from samples[: whole * size].reshape(whole, *shape)
            held = [samples[whole * size :]] if count else []


class Blocks:
    """Frames of one size and format, gathered into the blocks of the array that they were cut from."""

    def __init__(self, first: Frame, rest: Iterator[Frame], name: str) -> None:
        self._frames, self._name = itertools.chain([first], rest), name
        self._info, self._extras = first.info, first.timing.extras
        self._count = 0
        self.recorded = ArrayLayout.recorded(self._info, self._extras)
        self.block = (self.recorded or ArrayLayout.of(self._info, NO_EXTRAS, 1)).block

    def __iter__(self) -> Iterator[np.typing.NDArray[Any]]:
        while frames := list(itertools.islice(self._frames, self.block.frames)):
            if len(frames) < self.block.frames:
                raise InvalidValueError(
                    f"{self._name} needs {self.block.frames} frames for each {self.block.axes} of "
                    f"{self.block.shape}, and the last has {len(frames)}"
                )
            block = np.empty(self.block.shape, self._info.format.dtype)
            for place, frame in zip(self.block.pictures(block), frames, strict=True):
                place[...] = frame
            self._count += len(frames)
            yield block

    def layout(self) -> ArrayLayout:
        """That of the blocks so far.

        Frames that do not fill their recorded shape make a plain stack of blocks.
        """
        if self.recorded is None:
            return ArrayLayout.of(self._info, NO_EXTRAS, self._count)
        if filled := self.recorded.filled_by(self._count):
            return filled
        layout = ArrayLayout((self._count // self.block.frames, *self.block.shape), f"Q{self.block.axes}")
        if len(layout.shape) == len(self.recorded.shape):
            return replace(layout, axes=self.recorded.axes)
        warn(f"{self._count} frames do not fill {self.recorded.shape}, so {self._name} is {layout.shape}")
        return layout
