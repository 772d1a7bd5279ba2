"""`read`: the frames of any file, by whichever reader its first bytes call for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral
from pathlib import Path

from pycodec.checks import check_threads
from pycodec.container.chunks import MAGIC as PCV_MAGIC
from pycodec.errors import (
    DamagedSourceError,
    InvalidTypeError,
    InvalidValueError,
    UnsupportedFormatError,
    warn,
)
from pycodec.media import raw, y4m
from pycodec.media.files import Input, Location, is_location, open_input, path_of, suffix_of
from pycodec.media.inputs import Frames, at_rate, consuming, surviving
from pycodec.media.sequences import sequence_files
from pycodec.stages.trimming import Seconds, as_seconds, trim
from pycodec.timing import Timing
from pycodec.video_info import Rate, as_rate

_NPY_MAGIC = b"\x93NUMPY"
_TIFF_MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True, slots=True)
class Request:
    """The arguments of `read`, and whether to refuse any format but .pcv."""

    start: Seconds = 0
    duration: Seconds | None = None
    audio: bool = True
    recover: bool = False
    size: tuple[int, int] | None = None
    pixel_format: str | None = None
    rate: Rate | None = None
    threads: int = 0
    pcv_only: bool = False

    def __post_init__(self) -> None:
        size = self.size
        if self.pixel_format is not None and size is None:
            raise InvalidValueError("a pixel format describes headerless video, and needs its size too")
        if size is not None and not (
            isinstance(size, Sequence) and len(size) == 2 and all(isinstance(side, Integral) for side in size)
        ):
            raise InvalidTypeError(f"size is (width, height), not {size!r}")
        check_threads(self.threads)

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
) -> Frames:
    """The frames of a file, `-`, a file object or a sequence of pictures, read as they are needed.

    A sequence is a folder, a glob, or a pattern such as `%04d.png`.
    `start` and `duration` are as in `trim`. `recover` goes on past damage, with a warning. `size`
    (width, height) and `pixel_format` describe headerless video. `rate` spaces the frames evenly.
    """
    return read_requested(source, Request(start, duration, audio, recover, size, pixel_format, rate, threads))


def read_requested(source: Location, request: Request) -> Frames:
    if not is_location(source):
        raise InvalidTypeError(f"expected a path or a binary file object, not {type(source).__name__}")
    if files := sequence_files(source):
        frames = _read_sequence(files, replace(request, start=0))
    else:
        if path := path_of(source):
            path.stat()  # A missing file is reported now, and not when the first frame is asked for.
        frames = _read_file(source, request)
    if request.rate is not None:
        frames = at_rate(frames, as_rate(request.rate))
    whole = as_seconds("start", request.start) == 0 and request.duration is None
    return frames if whole else trim(frames, request.start, request.duration)


def _read_file(source: Location, request: Request) -> Frames:
    with open_input(source) as opened, consuming(_reader(opened, suffix_of(source), request)) as frames:
        empty = True
        for frame in frames:
            empty = False
            yield frame
        if empty:
            raise UnsupportedFormatError(f"{opened.name} holds no frames")


def _reader(source: Input, suffix: str, request: Request) -> Frames:
    if request.size is None and (request.pcv_only or source.head.startswith(PCV_MAGIC) or suffix == "pcv"):
        from pycodec.stages.pcv import read_pcv

        frames = read_pcv(source, recover=request.recover, threads=request.threads, skip=request.skip)
        return frames if request.audio else _without_sound(frames)
    if request.size is not None:
        if suffix not in raw.SUFFIXES and _has_header(source):
            raise InvalidValueError(f"{source.name} gives its own size; a size is for headerless video")
        return surviving(
            _read_headerless(source, request.size, request.pixel_format or "yuv420p"), request.recover
        )
    if source.head.startswith(y4m.MAGIC):
        return surviving(y4m.read_y4m(source), request.recover)
    if source.head.startswith(_NPY_MAGIC):
        from pycodec.media.npy import read_npy

        return surviving(read_npy(source), request.recover)
    if source.head.startswith(_TIFF_MAGICS):
        from pycodec.media.tiff import read_tiff

        return surviving(read_tiff(source), request.recover)
    if suffix in raw.SUFFIXES:
        raise InvalidValueError(f"{source.name} has no header: give its size, and its pixel format and rate")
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
                        yield replace(frame, info=replace(frame.info, single_picture=False))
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


def _without_sound(frames: Frames) -> Frames:
    with consuming(frames) as items:
        for frame in items:
            timing, tracks = frame.timing, frame.timing.extras.tracks
            kept = [number for number, track in enumerate(tracks) if track.kind != "audio"]
            side = tuple(replace(p, track=kept.index(p.track)) for p in timing.side if p.track in kept)
            extras = replace(timing.extras, tracks=tuple(tracks[number] for number in kept))
            yield replace(frame, timing=Timing(timing.pts, timing.duration, side, extras))
