"""Which axes of an array make up a picture, and which count its frames.

Axes are named by letters, as in OME-TIFF: Y and X span a picture, S holds the colours of a pixel, and any
other letter, such as T, Z or C, counts frames. A layout travels with the frames as two of the video's tags.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.timing import Extras, Tags
from pycodec.video_info import VideoInfo

if TYPE_CHECKING:
    from numpy.typing import NDArray

SHAPE_TAG, AXES_TAG = "array.shape", "array.axes"
# The extent of a first axis that is as long as the frames go on.
OPEN_ENDED = 0
_MAX_COLOURS = 4
# A last axis up to this long, and shorter than the two before it, is taken for channels.
_MAX_CHANNELS = 16
_SHAPE = re.compile(r"[0-9]{1,18}(,[1-9][0-9]{0,17}){1,31}")
_AXES = re.compile(r"(?=[^Y]*Y[^Y]*$)(?=[^X]*X[^X]*$)(?!.*S.*S)[A-Z]+")


@dataclass(frozen=True, slots=True)
class ArrayLayout:
    """The frames run through the axes that are not the picture's, with the last changing fastest."""

    shape: tuple[int, ...]
    axes: str

    @classmethod
    def infer(cls, shape: Sequence[int], axes: str | None = None) -> "ArrayLayout":
        """The layout of a whole array. Without `axes`, the shape decides."""
        shape = tuple(shape)
        if len(shape) < 2:
            raise InvalidValueError(f"an array has at least the two axes of a picture, (h, w), not {shape}")
        if axes is not None:
            if len(axes := check_axes(axes)) != len(shape):
                raise InvalidValueError(f"the axes {axes} do not fit an array of shape {shape}")
            return cls(shape, axes)
        last, picture = shape[-1], "YX"
        if (len(shape) == 3 and last in (3, 4)) or (len(shape) > 3 and last <= _MAX_COLOURS):
            picture = "YXS"
        elif len(shape) > 3 and last <= _MAX_CHANNELS and last < min(shape[-3:-1]):
            picture = "YXC"
        return cls(shape, picture.rjust(len(shape), "Q"))

    @classmethod
    def of(cls, info: VideoInfo, extras: Extras, count: int) -> "ArrayLayout":
        """The array that `count` frames make: the recorded one if they fill it, or else a plain stack."""
        if (recorded := cls.recorded(info, extras)) and (filled := recorded.filled_by(count)):
            return filled
        picture = picture_shape(info)
        axes = "YXS"[: len(picture)]
        return (
            cls(picture, axes) if count == 1 and info.single_picture else cls((count, *picture), f"Q{axes}")
        )

    @classmethod
    def recorded(cls, info: VideoInfo, extras: Extras) -> "ArrayLayout | None":
        """The layout in the tags, at the size that the pictures have now."""
        if (layout := cls.from_tags(extras.video_tags)) is None:
            return None
        picture = picture_shape(info)
        if len(picture) != len(layout.picture_axes):
            return None
        extents = dict(zip(layout.picture_axes, picture, strict=True))
        return replace(layout, shape=tuple(extents.get(*entry) for entry in enumerate(layout.shape)))

    @classmethod
    def from_tags(cls, tags: Tags) -> "ArrayLayout | None":
        named = dict(tags)
        shape, axes = named.get(SHAPE_TAG, ""), named.get(AXES_TAG, "")
        if not (_SHAPE.fullmatch(shape) and _AXES.fullmatch(axes) and shape.count(",") + 1 == len(axes)):
            return None
        return cls(tuple(map(int, shape.split(","))), axes)

    @property
    def tags(self) -> Tags:
        return (SHAPE_TAG, ",".join(map(str, self.shape))), (AXES_TAG, self.axes)

    @property
    def picture_axes(self) -> tuple[int, ...]:
        """Where the axes of `numpy.asarray(frame)` lie in `shape`: rows, columns, and perhaps colours."""
        rows, columns = self.axes.index("Y"), self.axes.index("X")
        colours = self.axes.find("S") if "S" in self.axes or self.axes[-2:] != "XC" else columns + 1
        is_in_picture = colours >= 0 and 1 <= self.shape[colours] <= _MAX_COLOURS
        return (rows, columns, colours) if is_in_picture else (rows, columns)

    @property
    def frame_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.picture_axes)

    @property
    def picture_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.picture_axes)

    @property
    def frames(self) -> int:
        return math.prod(self.shape[axis] for axis in self.frame_axes)

    @property
    def is_plain(self) -> bool:
        """Whether this is one picture or a stack of them, with no named axis: such a layout needs no tags."""
        return self.axes.removeprefix("Q") == "YXS"[: len(self.picture_axes)]

    @property
    def block(self) -> "ArrayLayout":
        """The smallest part of the array that holds whole pictures and is contiguous in C order."""
        first = min(self.picture_axes)
        return ArrayLayout(self.shape[first:], self.axes[first:])

    def filled_by(self, count: int) -> "ArrayLayout | None":
        """This layout, with any open end closed, if it holds exactly `count` frames."""
        layout = self
        if self.shape[0] == OPEN_ENDED and 0 in self.frame_axes:
            each = ArrayLayout(self.shape[1:], self.axes[1:]).frames
            layout = replace(self, shape=(count // each, *self.shape[1:]))
        return layout if layout.frames == count else None

    def pictures(self, array: "NDArray[Any]") -> "Iterator[NDArray[Any]]":
        """Views of each picture of an array of this layout, in the order of the frames."""
        import numpy as np

        turned = array.transpose(*self.frame_axes, *self.picture_axes)
        return (turned[index] for index in np.ndindex(turned.shape[: len(self.frame_axes)]))


def picture_shape(info: VideoInfo) -> tuple[int, ...]:
    """The shape of `numpy.asarray(frame)`."""
    sides = (info.width, info.height) if info.orientation > 4 else (info.height, info.width)
    return (*sides, info.format.planes) if info.format.planes > 1 or info.channel_axis else sides


def without_layout(extras: Extras) -> Extras:
    return replace(
        extras, video_tags=tuple(t for t in extras.video_tags if t[0] not in (SHAPE_TAG, AXES_TAG))
    )


def check_axes(axes: str) -> str:
    """The axes in upper case."""
    if not isinstance(axes, str):
        raise InvalidTypeError(f"axes are letters such as 'TZYX', not {axes!r}")
    if not _AXES.fullmatch(axes.upper()):
        raise InvalidValueError(f"axes are a letter each, with Y and X once, such as TZYX, not {axes!r}")
    return axes.upper()
