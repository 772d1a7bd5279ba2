"""`open`: the frames of a .pcv file by index or by time, decoding only the pictures needed."""

import io
import itertools
import operator
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any, Self, SupportsIndex, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pycodec import _core
from pycodec.arrays.layout import ArrayLayout
from pycodec.checks import check_threads
from pycodec.container.catalog import Catalog, open_catalog
from pycodec.container.reader import Segment
from pycodec.errors import CorruptStreamError, InvalidTypeError, InvalidValueError, OutOfRangeError, warn
from pycodec.frame import Frame
from pycodec.media.files import Location, path_of
from pycodec.packet import Packet
from pycodec.stages.coding.decoder import decode_packets
from pycodec.stages.video_array import VideoArray
from pycodec.video_info import VideoInfo

# A time in floating point may fall this far short of the start of the frame that it means.
_TIME_SLACK = Fraction(1, 10**9)
# The bytes that are read at once, as a system call gives less than 2 GB.
_BLOCK = 1 << 26


def open(source: Location, *, threads: int = 0) -> "Video":
    """Opens a .pcv file for random access. A missing index is rebuilt, with a warning."""
    return Video(source, threads=threads)


class Video:
    """A .pcv file as a sequence of frames, which `open` returns.

    It has a length. An index gives a frame, and a slice gives a list of them. It may be shared by threads,
    used after a fork, and pickled. In Jupyter, it shows as a player.
    """

    def __init__(self, source: Location, *, threads: int = 0) -> None:
        check_threads(threads)
        self._resources = ExitStack()
        self._opened: Catalog | None = self._resources.enter_context(open_catalog(source))
        self._threads = threads
        self._path = path.resolve() if (path := path_of(source)) and path.is_file() else None
        self._idle: dict[int, _Cursor] = {}
        self._starts: dict[Segment, Fraction] = {}
        for damage in self._catalog.damages:
            warn(f"{self._catalog.name} is damaged, and its index was rebuilt: {damage}")

    @property
    def info(self) -> VideoInfo:
        """The size, format and tags of the first frame."""
        return self._catalog.first.info.decoded

    @property
    def array(self) -> VideoArray:
        """The frames as a lazy array, of the shape and type that was encoded."""
        layout = ArrayLayout.of(self.info, self._catalog.first.timing.extras, len(self))
        return VideoArray(
            self._frames, layout, self.info.format.dtype, max(s.frames for s in self._catalog.segments)
        )

    @property
    def duration(self) -> float:
        """The seconds from the start of the first frame to the end of the last."""
        with self._cursor() as cursor:
            last = cursor.packets(len(self) - 1)[-1]
        return float(last.end - self._catalog.first.start)

    def at(self, seconds: float) -> Frame:
        """Returns the frame that shows at a time, on the scale of `Frame.time`."""
        if not isinstance(seconds, Real) or not np.isfinite(float(seconds)):
            raise InvalidTypeError(f"a time is a finite number of seconds, not {seconds!r}")
        rounding = Fraction(abs(float(np.spacing(seconds)))) if isinstance(seconds, np.floating) else 0
        time, segments = Fraction(float(seconds)) + _TIME_SLACK + rounding, self._catalog.segments
        with self._cursor() as cursor:
            segment = segments[max(0, bisect_right(segments, time, key=self._start) - 1)]
            numbers = range(segment.first, segment.first + segment.frames)
            count = bisect_right(numbers, time, key=lambda number: cursor.packets(number)[-1].start)
            following = segment.first + count
            if count == 0 or (following == len(self) and time >= cursor.packets(following - 1)[-1].end):
                raise OutOfRangeError(f"no frame of {self._catalog.name} shows at {seconds} s")
            if following < len(self) and time >= cursor.packets(following - 1)[-1].end:
                cursor.packets(following)  # raises if the time falls among lost frames
        return self[following - 1]

    def close(self) -> None:
        """Closes the file and frees the decoder. Leaving a `with` block does the same."""
        self._opened = None
        self._idle.clear()
        self._resources.close()

    def __len__(self) -> int:
        return self._catalog.frames

    @overload
    def __getitem__(self, index: SupportsIndex) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Frame | list[Frame]:
        if isinstance(index, slice):
            numbers = range(len(self))[index]
            frames = dict(zip(sorted(numbers), self._frames(sorted(numbers)), strict=True))
            return [frames[number] for number in numbers]
        if not isinstance(index, SupportsIndex):
            raise InvalidTypeError(f"an index is a whole number or a slice, not {index!r}; see Video.at")
        number = operator.index(index)
        if not -len(self) <= number < len(self):
            raise OutOfRangeError(f"there is no frame {number} among the {len(self)} of {self._catalog.name}")
        (frame,) = self._frames([number % len(self)])
        return frame

    def __iter__(self) -> Iterator[Frame]:
        number = 0
        while number < len(self):
            segment = _segment_of(self._catalog, number)
            yield from decode_packets(
                self._catalog.packets(segment), _core.Decoder(self._threads, stored=True)
            )
            number += segment.frames

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.array.__array__(dtype, copy)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy opens the same path, or else is given the whole stream."""
        blocks = (self._catalog.read_at(start, _BLOCK) for start in range(0, self._catalog.size, _BLOCK))
        return partial(Video, threads=self._threads), (self._path or io.BytesIO(b"".join(blocks)),)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._opened is None:
            return "<Video, closed>"
        return f"<Video of {len(self)} frames, {self.info.width}x{self.info.height} {self.info.format}>"

    def _repr_html_(self) -> str | None:
        from pycodec.player.notebook import video_html

        return video_html(self._opened, self._frames) if self._opened else None

    @property
    def _catalog(self) -> Catalog:
        if self._opened is None:
            raise InvalidValueError("the video has been closed")
        return self._opened

    def _start(self, segment: Segment) -> Fraction:
        if segment not in self._starts:
            self._starts[segment] = next(self._catalog.packets(segment)).start
        return self._starts[segment]

    def _frames(self, numbers: Sequence[int]) -> Iterator[Frame]:
        """The frames with these numbers, which must rise."""
        with self._cursor() as cursor:
            yield from decode_packets(cursor.choose(numbers), cursor.decoder, past_gaps=True)

    @contextmanager
    def _cursor(self) -> Iterator["_Cursor"]:
        """Lends this process's cursor, or a new one while it is in use. One that fails is dropped."""
        cursor = self._idle.pop(os.getpid(), None) or _Cursor(self._catalog, _core.Decoder(self._threads))
        yield cursor
        if self._opened:
            self._idle = {os.getpid(): cursor}


class _Cursor:
    """The latest segment as far as it has been read, and a decoder that keeps the latest pictures."""

    def __init__(self, catalog: Catalog, decoder: _core.Decoder) -> None:
        self.decoder = decoder
        self._catalog = catalog
        self._segment: Segment | None = None

    def packets(self, number: int) -> list[Packet]:
        """The packets from the key frame up to and with that of frame `number`."""
        if (segment := _segment_of(self._catalog, number)) != self._segment:
            self._segment, self._unread = segment, self._catalog.packets(segment)
            self._packets: list[Packet] = []
            self._counts: dict[int, int] = {}
        while number not in self._counts:
            self._packets.append(next(self._unread))
            self._counts[self._packets[-1].number] = len(self._packets)
        return self._packets[: self._counts[number]]

    def choose(self, numbers: Sequence[int]) -> Iterator[Packet]:
        """Tells the decoder which frames are wanted, segment by segment, and gives the packets for it."""
        for _, group in itertools.groupby(numbers, partial(_segment_of, self._catalog)):
            wanted = list(group)
            packets = max(map(self.packets, wanted), key=len)
            self.decoder.choose(packets, wanted)
            yield from packets


def _segment_of(catalog: Catalog, number: int) -> Segment:
    segment = catalog.segments[
        max(0, bisect_right(catalog.segments, number, key=lambda each: each.first) - 1)
    ]
    if not 0 <= number - segment.first < segment.frames:
        raise CorruptStreamError(f"frame {number} of {catalog.name} is lost", frame=number)
    return segment
