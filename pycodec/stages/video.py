"""`open`: the frames of a .pcv file by index or by time, decoding only the pictures needed."""

import operator
import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from numbers import Real
from typing import Any, Self, SupportsIndex, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pycodec.container.catalog import Catalog, open_catalog
from pycodec.container.index import Segment
from pycodec.errors import CorruptStreamError, InvalidTypeError, InvalidValueError, OutOfRangeError, warn
from pycodec.frame import Frame
from pycodec.media.files import Location
from pycodec.options import check_threads
from pycodec.packet import Packet
from pycodec.stages.coding.decoder import Decoder, decode_packets
from pycodec.video_info import VideoInfo

# A time in floating point may fall this far short of the start of the frame that it means.
_TIME_SLACK = Fraction(1, 10**9)


def open(source: Location, *, threads: int = 0) -> "Video":
    """A .pcv file as a sequence of frames. A missing index is rebuilt, with a warning."""
    return Video(source, threads=threads)


class Video:
    """Has a length, indices, slices and `at`. It may be shared by threads, and used in a forked child."""

    def __init__(self, source: Location, *, threads: int = 0) -> None:
        check_threads(threads)
        self._resources = ExitStack()
        self._opened: Catalog | None = self._resources.enter_context(open_catalog(source))
        self._threads = threads
        self._lock = threading.Lock()
        self._decoder = Decoder(threads)
        self._segment: _Packets | None = None
        self._starts: dict[Segment, Fraction] = {}
        for damage in self._catalog.damages:
            warn(f"{self._catalog.name} is damaged, and its index was rebuilt: {damage}")

    @property
    def info(self) -> VideoInfo:
        """That of the first frame."""
        return self._catalog.first.info

    @property
    def duration(self) -> float:
        """The seconds from the start of the first frame to the end of the last."""
        with self._lock:
            last = self._packets(len(self) - 1)[-1]
        return float(last.end - self._catalog.first.start)

    def at(self, seconds: float) -> Frame:
        """The frame that shows at a time, on the scale of `Frame.time`."""
        if not isinstance(seconds, Real) or not np.isfinite(float(seconds)):
            raise InvalidTypeError(f"a time is a finite number of seconds, not {seconds!r}")
        rounding = Fraction(abs(float(np.spacing(seconds)))) if isinstance(seconds, np.floating) else 0
        time, segments = Fraction(float(seconds)) + _TIME_SLACK + rounding, self._catalog.segments
        with self._lock:
            segment = segments[max(0, bisect_right(segments, time, key=self._start) - 1)]
            numbers = range(segment.first, segment.first + segment.frames)
            count = bisect_right(numbers, time, key=lambda number: self._packets(number)[-1].start)
            following = segment.first + count
            if count == 0 or (following == len(self) and time >= self._packets(following - 1)[-1].end):
                raise OutOfRangeError(f"no frame of {self._catalog.name} shows at {seconds} s")
            if following < len(self) and time >= self._packets(following - 1)[-1].end:
                self._packets(following)  # raises if the time falls among lost frames
        return self[following - 1]

    def close(self) -> None:
        self._opened = self._segment = None
        self._decoder = Decoder(self._threads)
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
            frames = {number: self[number] for number in sorted(numbers)}
            return [frames[number] for number in numbers]
        if not isinstance(index, SupportsIndex):
            raise InvalidTypeError(f"an index is a whole number or a slice, not {index!r}; see Video.at")
        number = operator.index(index)
        if not -len(self) <= number < len(self):
            raise OutOfRangeError(f"there is no frame {number} among the {len(self)} of {self._catalog.name}")
        number %= len(self)
        with self._lock:
            return self._decoder.decode(self._packets(number), number)

    def __iter__(self) -> Iterator[Frame]:
        number = 0
        while number < len(self):
            segment = self._segment_of(number)
            frames = decode_packets(self._catalog.packets(segment), self._threads)
            yield from (frame for _, frame in zip(range(segment.frames), frames, strict=False))
            number += segment.frames

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        """Every picture in one array, of the shape and type that was encoded."""
        if copy is False:
            raise InvalidValueError("a video cannot become an array without being decoded into a new one")
        first = np.asarray(self[0], dtype)
        if len(self) == 1 and self.info.single_picture:
            return first
        stack = np.empty((len(self), *first.shape), first.dtype)
        for number, frame in enumerate(self):
            picture = np.asarray(frame, dtype)
            if (picture.shape, picture.dtype) != (first.shape, first.dtype):
                raise InvalidValueError(f"frame {number} is {frame!r}, unlike those before it")
            stack[number] = picture
        return stack

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._opened is None:
            return "<Video, closed>"
        return f"<Video of {len(self)} frames, {self.info.width}x{self.info.height} {self.info.format}>"

    @property
    def _catalog(self) -> Catalog:
        if self._opened is None:
            raise InvalidValueError("the video has been closed")
        return self._opened

    def _start(self, segment: Segment) -> Fraction:
        if segment not in self._starts:
            self._starts[segment] = next(self._catalog.packets(segment)).start
        return self._starts[segment]

    def _segment_of(self, number: int) -> Segment:
        segments = self._catalog.segments
        segment = segments[max(0, bisect_right(segments, number, key=lambda each: each.first) - 1)]
        if not 0 <= number - segment.first < segment.frames:
            raise CorruptStreamError(f"frame {number} of {self._catalog.name} is lost", frame=number)
        return segment

    def _packets(self, number: int) -> list[Packet]:
        """The packets from the key frame up to and with that of frame `number`."""
        segment = self._segment_of(number)
        current, self._segment = self._segment, None  # A reader that fails is not used again.
        if current is None or current.segment != segment:
            current = _Packets(segment, self._catalog.packets(segment))
        packets = current.up_to(number)
        self._segment = current
        return packets


class _Packets:
    """A segment, as far as it has been read."""

    def __init__(self, segment: Segment, unread: Iterator[Packet]) -> None:
        self.segment = segment
        self._unread = unread
        self._packets: list[Packet] = []
        self._counts: dict[int, int] = {}

    def up_to(self, number: int) -> list[Packet]:
        while number not in self._counts:
            self._packets.append(next(self._unread))
            self._counts[self._packets[-1].number] = len(self._packets)
        return self._packets[: self._counts[number]]
