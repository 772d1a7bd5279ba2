"""`read`: the frames of any file, by whichever reader its first bytes call for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from numbers import Integral
from pathlib import Path

from pycodec.arrays.layout import OPEN_ENDED, ArrayLayout, check_axes, without_layout
from pycodec.checks import check_depth, check_threads
from pycodec.container.chunks import MAGIC as PCV_MAGIC
from pycodec.errors import (
    DamagedSourceError,
    InvalidTypeError,
    InvalidValueError,
    UnsupportedFormatError,
    warn,
)
from pycodec.frame import Frame
from pycodec.media import raw, y4m
from pycodec.media.files import Input, Location, is_location, open_input, path_of, suffix_of
from pycodec.media.inputs import Frames, at_depth, at_rate, consuming, mapped, surviving
from pycodec.media.sequences import sequence_files
from pycodec.stages.trimming import Seconds, as_seconds, trim
from pycodec.video_info import Rate, as_rate

_NPY_MAGIC = b"\x93NUMPY"
_TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# These start ZIP (and so .npz), gzip, xz and Zstandard files.
_ARCHIVE_MAGICS = (b"PK\3\4", b"\x1f\x8b\x08", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd")


@dataclass(frozen=True, slots=True)
class Request:
    """The arguments of `read`, whether to refuse all but .pcv, and whether the file is one of a sequence."""

    start: Seconds = 0
    duration: Seconds | None = None
    audio: bool = True
    recover: bool = False
    size: tuple[int, int] | None = None
    pixel_format: str | None = None
    rate: Rate | None = None
    threads: int = 0
    axes: str | None = None
    depth: int | None = None
    pcv_only: bool = False
    in_sequence: bool = False

    def __post_init__(self) -> None:
        size = self.size
        if self.pixel_format is not None and size is None:
            raise InvalidValueError("a pixel format describes headerless video, and needs its size too")
        if size is not None and not (
            isinstance(size, Sequence) and len(size) == 2 and all(isinstance(side, Integral) for side in size)
        ):
            raise InvalidTypeError(f"size is (width, height), not {size!r}")
        check_threads(self.threads)
        if self.axes is not None:
            check_axes(self.axes)
        if self.depth is not None:
            check_depth(self.depth)

    @property
    def skip(self) -> Fraction:
        """The seconds of the source's own time that need not be decoded."""
        return as_seconds("start", self.start if self.rate is None else 0)


@dataclass(frozen=True, slots=True)
class Reading:
    """A source that can be read anew: for a second pass, or by another process."""

    source: Location
    request: Request
    filter: str | None = None
    count: int | None = None

    def __call__(self) -> Frames:
        frames = read_requested(self.source, self.request)
        if self.filter is not None:
            from pycodec.stages.filters import filter_graph

            frames = filter_graph(frames, self.filter)
        return trim(frames, count=self.count) if self.count else frames


def read(
    source: Location,
    *,
    start: Seconds = 0,
    duration: Seconds | None = None,
    audio: bool = True,
    recover: bool = False,
    size: tuple[int, int] | None = None,
    pixel_format: str | None = None,
    rate: Rate | None = None,
    threads: int = 0,
    axes: str | None = None,
    depth: int | None = None,
) -> Frames:
    """Yields the frames of a video, a picture, a stack or a sequence of pictures, as they are needed.

    A sequence is a folder, a glob, or a pattern such as `%04d.png`. `start` and `duration` choose a range, as
    in `trim`. `audio=False` leaves out the sound. `recover` goes on past damage, with a warning. `size`
    (width, height) and `pixel_format` describe headerless video. `rate` spaces the frames evenly. `axes` and
    `depth` are as in `Options`.
    """
    request = Request(start, duration, audio, recover, size, pixel_format, rate, threads, axes, depth)
    return read_requested(source, request)


def read_requested(source: Location, request: Request) -> Frames:
    if not is_location(source):
        raise InvalidTypeError(f"expected a path or a binary file object, not {type(source).__name__}")
    if files := sequence_files(source):
        frames = _read_sequence(files, replace(request, start=0, in_sequence=True))
    else:
        if path := path_of(source):
            path.stat()  # A missing file is reported now, and not when the first frame is asked for.
        frames = _read_file(source, request)
    if request.rate is not None:
        frames = at_rate(frames, as_rate(request.rate))
    if request.depth is not None:
        frames = mapped(frames, partial(at_depth, depth=request.depth))
    if as_seconds("start", request.start):
        return trim(mapped(frames, _out_of_its_array), request.start, request.duration)
    return frames if request.duration is None else trim(frames, duration=request.duration)


def _out_of_its_array(frame: Frame) -> Frame:
    """Frames that do not begin at the first no longer have their places along the axes."""
    if not frame.timing.extras.video_tags:
        return frame
    return replace(frame, timing=replace(frame.timing, extras=without_layout(frame.timing.extras)))


def _read_file(source: Location, request: Request) -> Frames:
    with open_input(source) as opened, consuming(_reader(opened, suffix_of(source), request)) as frames:
        empty = True
        for frame in frames:
            empty = False
            yield frame
        if empty:
            raise UnsupportedFormatError(f"{opened.name} holds no frames")


def _reader(source: Input, suffix: str, request: Request) -> Frames:
    if request.axes is not None and not source.head.startswith((_NPY_MAGIC, *_TIFF_MAGICS)):
        raise InvalidValueError(f"axes describe an array in a .npy or TIFF file, which {source.name} is not")
    if request.size is None and (request.pcv_only or source.head.startswith(PCV_MAGIC) or suffix == "pcv"):
        from pycodec.stages.pcv import read_pcv

        frames = read_pcv(source, recover=request.recover, threads=request.threads, skip=request.skip)
        return frames if request.audio else mapped(frames, _without_sound)
    if request.size is not None:
        if suffix not in raw.SUFFIXES and _has_header(source):
            raise InvalidValueError(f"{source.name} gives its own size; a size is for headerless video")
        pixel_format = request.pixel_format or raw.SUFFIXES.get(suffix, "yuv420p")
        return surviving(_read_headerless(source, request.size, pixel_format), request.recover)
    if source.head.startswith(y4m.MAGIC):
        return surviving(y4m.read_y4m(source), request.recover)
    if source.head.startswith(_NPY_MAGIC):
        from pycodec.media.npy import read_npy

        return surviving(read_npy(source, request.axes), request.recover)
    if source.head.startswith(_TIFF_MAGICS):
        from pycodec.media.tiff import read_tiff

        return surviving(read_tiff(source, request.axes, in_sequence=request.in_sequence), request.recover)
    if suffix in raw.SUFFIXES:
        raise InvalidValueError(f"{source.name} has no header: give its size, and its pixel format and rate")
    if source.head.startswith(_ARCHIVE_MAGICS):
        raise UnsupportedFormatError(f"{source.name} is an archive or a compressed file; unpack it first")
    from pycodec.media.demux import read_media

    return read_media(
        source, audio=request.audio, recover=request.recover, threads=request.threads, skip=request.skip
    )


def _read_headerless(source: Input, size: tuple[int, int], pixel_format: str) -> Frames:
    if raw.is_planar(pixel_format):
        return raw.read_raw(source, size, pixel_format)
    from pycodec.media.demux import read_packed

    return read_packed(source, size, raw.ffmpeg_name(pixel_format))


def _has_header(source: Input) -> bool:
    if source.head.startswith((y4m.MAGIC, PCV_MAGIC, _NPY_MAGIC, *_TIFF_MAGICS)):
        return True
    if source.path is None:
        return False
    from pycodec.media.opening import open_media

    try:
        with open_media(source):
            return True
    except UnsupportedFormatError:
        return False


def _read_sequence(files: Sequence[Path], request: Request) -> Frames:
    """The frames are evenly spaced, at the rate that the first file states."""
    rate: Fraction | None = None

    def pictures() -> Frames:
        for path in files:
            try:
                with consuming(_read_file(path, request)) as frames:
                    for frame in frames:
                        yield _in_sequence(frame)
            except (DamagedSourceError, UnsupportedFormatError, OSError) as error:
                if not request.recover:
                    raise
                warn(f"{error}; the sequence goes on without it")

    with consuming(pictures()) as frames:
        for first in frames:
            rate = first.info.rate
            yield from at_rate(itertools.chain([first], frames), rate)
    if rate is None:
        raise UnsupportedFormatError(f"no file from {files[0]} to {files[-1]} can be read")


def _in_sequence(frame: Frame) -> Frame:
    """Files follow one another along their first axis if it is time or unnamed, or else along a new one."""
    extras = frame.timing.extras
    if layout := ArrayLayout.from_tags(extras.video_tags):
        kept = slice(layout.axes[0] in "TQI", None)
        added = "T" if layout.frame_axes and "T" not in layout.axes else "Q"
        layout = ArrayLayout(
            (OPEN_ENDED, *layout.shape[kept]), layout.axes if kept.start else added + layout.axes
        )
        extras = replace(extras, video_tags=without_layout(extras).video_tags + layout.tags)
    return Frame(
        replace(frame.info, single_picture=False), frame.planes, replace(frame.timing, extras=extras)
    )


def declared_samples(source: Location) -> int:
    """The samples that the headers of a source's .npy and TIFF files promise, or 0 for other formats.

    It does not go through the readers, so it shows if they have missed anything.
    """
    total, files = 0, sequence_files(source, quiet=True)
    for path in files or filter(None, [path_of(source)]):
        if not path.is_file():
            continue
        with open_input(path) as opened:
            if opened.head.startswith(_NPY_MAGIC):
                from pycodec.media import npy

                total += npy.declared_samples(opened)
            elif opened.head.startswith(_TIFF_MAGICS):
                from pycodec.media import tiff

                total += tiff.declared_samples(opened, in_sequence=bool(files))
    return total


def _without_sound(frame: Frame) -> Frame:
    timing, tracks = frame.timing, frame.timing.extras.tracks
    kept = [number for number, track in enumerate(tracks) if track.kind != "audio"]
    side = tuple(replace(p, track=kept.index(p.track)) for p in timing.side if p.track in kept)
    extras = replace(timing.extras, tracks=tuple(tracks[number] for number in kept))
    return replace(frame, timing=replace(timing, side=side, extras=extras))
