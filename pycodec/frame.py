"""One picture with its description and time."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.lazy import np
from pycodec.pixel_format import SAMPLE_TYPES, PixelFormat
from pycodec.pixels import Plane as Plane
from pycodec.pixels.conversion import to_picture
from pycodec.pixels.orientation import upright_display, upright_info
from pycodec.timing import Timing
from pycodec.video_info import DEFAULT_RATE, MATRIX_RGB, UNSPECIFIED, Rate, VideoInfo, as_rate

if TYPE_CHECKING:
    from pycodec import _core

_NOTEBOOK_SIDE = 1280
_PILLOW_CODED_MODES = ("P", "PA", "CMYK", "YCbCr", "HSV", "LAB", "RGBX", "RGBa", "La")


class _LazyPlanes:
    """Makes the `planes` of a frame from `from_packed` when they are first asked for."""

    __slots__ = ("_packed",)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name == "planes" and (packed := packed_of(self)):
                object.__setattr__(self, name, packed.arrays())
            return object.__getattribute__(self, name)


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Frame(_LazyPlanes):
    """One picture of a video, with its description and its time.

    `numpy.asarray(frame)` gives what a viewer sees: the upright grey, RGB or RGBA picture, at the frame's own
    depth. In Jupyter, a frame shows as that picture.
    """

    info: VideoInfo
    """The size, pixel format, rate, orientation and colour tags."""
    planes: tuple[Plane, ...]
    """The stored samples as 2-D arrays: grey, YUV or RGB, and then alpha if there is one."""
    timing: Timing = dataclasses.field(default_factory=Timing)

    def __post_init__(self) -> None:
        object.__setattr__(self, "planes", tuple(self.planes))
        form, shapes = self.info.format, self.info.plane_shapes
        if len(self.planes) != len(shapes):
            raise InvalidValueError(f"{form} has {len(shapes)} planes, not {len(self.planes)}")
        for index, (plane, shape) in enumerate(zip(self.planes, shapes, strict=True)):
            if not isinstance(plane, np.ndarray) or plane.dtype != form.dtype:
                found = getattr(plane, "dtype", type(plane).__name__)
                raise InvalidTypeError(f"a plane of {form} is an array of {form.dtype}, not {found}")
            if plane.shape != shape:
                raise InvalidValueError(f"plane {index} of {form} must have shape {shape}, not {plane.shape}")

    @classmethod
    def from_array(
        cls, array: np.typing.ArrayLike, *, depth: int | None = None, rate: Rate = DEFAULT_RATE
    ) -> Frame:
        """Makes a frame from a copy of a grey (h, w), RGB (h, w, 3) or RGBA (h, w, 4) array.

        `depth` says how many bits of uint16 are in use; the default is all 16.
        """
        picture = _as_array(array)
        if picture.ndim not in (2, 3) or (picture.ndim == 3 and not 1 <= picture.shape[2] <= 4):
            raise InvalidValueError(f"a picture is (h, w), (h, w, 3) or (h, w, 4), not {picture.shape}")
        channels = picture.shape[2] if picture.ndim == 3 else 1
        form = array_format(picture.dtype, channels, depth)
        rate = as_rate(rate)
        info = VideoInfo(
            picture.shape[1],
            picture.shape[0],
            form,
            rate=rate,
            time_base=1 / rate,
            full_range=True,
            matrix=MATRIX_RGB if channels > 2 else UNSPECIFIED,
            channel_axis=picture.shape[2:] == (1,),
            from_array=True,
        )
        planes = np.moveaxis(np.atleast_3d(picture), 2, 0)
        return cls(info, tuple(_own_plane(plane, form) for plane in planes))

    def replace(
        self, picture: np.typing.ArrayLike | None = None, *, planes: Sequence[Plane] | None = None
    ) -> Frame:
        """Returns a frame with this one's time, sound and tags, and a copy of other samples.

        Give either a `picture` like `numpy.asarray(frame)` or `planes` like `frame.planes`. They may be of
        another size.
        """
        if planes is not None and picture is None:
            owned = tuple(_own_plane(_as_array(plane), self.info.format) for plane in planes)
            if not owned or owned[0].ndim != 2:
                raise InvalidValueError(f"planes are 2-D arrays, not of shapes {[p.shape for p in owned]}")
            height, width = owned[0].shape
            info = dataclasses.replace(self.info, width=width, height=height)
            return Frame(info, owned, _fitted(self.timing, self.info, info))
        if picture is None or planes is not None:
            raise InvalidTypeError("give either a picture or planes")

        samples, old = _as_array(picture), upright_info(self.info)
        new = Frame.from_array(samples, depth=old.format.depth if samples.dtype == old.format.dtype else None)
        both_grey = old.format.family == new.info.format.family == "gray"
        info = dataclasses.replace(
            old,
            width=new.width,
            height=new.height,
            format=new.info.format,
            channel_axis=new.info.channel_axis,
            full_range=old.full_range if both_grey else True,
            matrix=old.matrix if both_grey else new.info.matrix,
        )
        timing = self.timing.with_display(upright_display(self.timing.extras.display, self.info))
        return Frame(info, new.planes, _fitted(timing, old, info))

    @property
    def width(self) -> int:
        """The width of the first plane, before any rotation for display."""
        return self.info.width

    @property
    def height(self) -> int:
        """The height of the first plane, before any rotation for display."""
        return self.info.height

    @property
    def pts(self) -> int:
        """When the frame is shown, in ticks of `info.time_base`."""
        return self.timing.pts

    @property
    def duration(self) -> int:
        """How long the frame is shown, in ticks of `info.time_base`."""
        return self.timing.duration

    @property
    def time(self) -> float:
        """When the frame is shown, in seconds."""
        return float(self.pts * self.info.time_base)

    def __array__(self, dtype: np.typing.DTypeLike | None = None, copy: bool | None = None) -> Plane:
        """The upright grey, RGB or RGBA picture, at the frame's own depth."""
        picture = to_picture(self.info, self.planes)
        if copy is False and not np.may_share_memory(picture, self.planes[0]):
            raise InvalidValueError(f"a frame of {self.info.format} cannot become an array without a copy")
        return np.array(picture, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        """What Jupyter shows. Deep and scientific samples are scaled to the range that they use."""
        from pycodec.pixels.preview import automatic_window, preview, to_png

        window = automatic_window(self.info.format, self.planes)
        return to_png(preview(self.info, self.planes, self.timing.extras.display, window, _NOTEBOOK_SIDE))

    def __repr__(self) -> str:
        return f"<Frame {self.width}x{self.height} {self.info.format} at {self.time:.3f} s>"


def from_packed(info: VideoInfo, packed: _core.Packed, timing: Timing) -> Frame:
    """A frame whose samples stay with the core, so that a stage that only passes it on needs no NumPy."""
    frame = object.__new__(Frame)
    for name, value in (("info", info), ("timing", timing), ("_packed", packed)):
        object.__setattr__(frame, name, value)
    return frame


def packed_of(frame: Frame) -> _core.Packed | None:
    return getattr(frame, "_packed", None)


def as_samples(array: np.typing.ArrayLike) -> Plane:
    """The array itself, if its type is one that the coding kernels take."""
    samples = _as_array(array)
    if samples.dtype.name in SAMPLE_TYPES:
        raise InvalidTypeError(f"samples must be uint8 or uint16, not {samples.dtype}")
    return samples


def _as_array(array: np.typing.ArrayLike) -> Plane:
    if not hasattr(array, "__array__") and not hasattr(array, "__array_interface__"):
        raise InvalidTypeError(f"expected a frame or an array, not {type(array).__name__}")
    samples = np.asarray(_as_colours(array))
    check_dtype(samples.dtype)
    return samples


def check_dtype(dtype: np.dtype[Any] | None, whose: str = "samples") -> None:
    if dtype is None or dtype.name not in ("uint8", "uint16", *SAMPLE_TYPES):
        name = "of a type that NumPy lacks" if dtype is None else dtype if dtype.kind in "SUV" else dtype.name
        raise InvalidTypeError(
            f"{whose} must be bool, integers of 8 to 32 bits, float32 or float64, not {name}"
        )


def array_format(dtype: np.dtype[Any], channels: int, depth: int | None = None) -> PixelFormat:
    """The format of a picture that is an array of 1 to 4 channels."""
    bits = 8 * dtype.itemsize if depth is None else depth
    sample_type = dtype.name if dtype.name in SAMPLE_TYPES else None
    return PixelFormat("rgb" if channels > 2 else "gray", bits, channels % 2 == 0, sample_type=sample_type)


def _as_colours(image: Any) -> Any:
    """A Pillow image whose array would hold palette indices or another colour space, as RGB or RGBA."""
    if not hasattr(image, "getbands") or image.mode not in _PILLOW_CODED_MODES:
        return image
    has_alpha = image.mode[-1] in "Aa" or "transparency" in image.info
    return image.convert("LA" if image.mode == "La" else "RGBA" if has_alpha else "RGB")


def _fitted(timing: Timing, old: VideoInfo, new: VideoInfo) -> Timing:
    """Drops a crop or a Bayer pattern that described samples of another size or kind."""
    if (old.width, old.height) != (new.width, new.height):
        timing = timing.with_display(dataclasses.replace(timing.extras.display, crop=None))
    if new.format.family != "gray":
        timing = timing.with_display(dataclasses.replace(timing.extras.display, bayer_pattern=None))
    return timing


def _own_plane(plane: Plane, form: PixelFormat) -> Plane:
    """A checked copy: the encoder looks ahead, and the caller may reuse its buffer meanwhile."""
    if plane.dtype.name != form.dtype and (form.sample_type or plane.dtype.name in SAMPLE_TYPES):
        raise InvalidTypeError(f"samples of {form} must be {form.dtype}, not {plane.dtype}")
    if form.depth < 8 * plane.itemsize and (peak := int(plane.max(initial=0))) > form.peak:
        raise InvalidValueError(f"sample {peak} does not fit in {form.depth} bits")
    if form.dtype == "uint16" and plane.itemsize == 1:
        raise InvalidTypeError(f"samples of {form.depth} bits must be uint16, not {plane.dtype}")
    return np.array(plane, form.dtype, order="C")
