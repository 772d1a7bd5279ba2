"""Scale-out: runs of `keyint` frames, each coded by itself on a worker of any executor.

This process reads the source through, and keeps its times and sound. A worker that can open the same file
is sent only a checksum for each frame, and reads its own range; any other is sent the frames.
"""

import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain, dropwhile, islice
from typing import Any, NamedTuple

import numpy as np

from pycodec.errors import PycodecError
from pycodec.frame import Frame
from pycodec.media.files import path_of
from pycodec.media.inputs import consuming, until_failure
from pycodec.options import Options
from pycodec.packet import Packet
from pycodec.stages.coding.encoder import encode_frames, encode_twice
from pycodec.stages.sources import Reading
from pycodec.stages.trimming import as_seconds
from pycodec.timing import Timing
from pycodec.video_info import VideoInfo

# A worker starts reading this much early, lest a rounded time pass over its first frame.
_EARLY = Fraction(1, 10**6)
# With uneven times it may come upon a few frames of the segment before.
_MAX_EXTRA_FRAMES = 16


class _Entry(NamedTuple):
    """A frame without its samples."""

    info: VideoInfo
    timing: Timing
    checksum: int


class _UnreachableError(Exception):
    """The worker cannot read the source, or finds other pictures in it."""


@dataclass(frozen=True)
class _Range:
    """Frames that a worker is to read for itself."""

    reading: Reading
    entries: Sequence[_Entry]

    def __iter__(self) -> Iterator[Frame]:
        try:
            with consuming(self.reading()) as source:
                nearby = islice(source, len(self.entries) + _MAX_EXTRA_FRAMES)
                frames = dropwhile(lambda frame: _checksum(frame) != self.entries[0].checksum, nearby)
                for entry in self.entries:
                    if (frame := next(frames, None)) is None or _checksum(frame) != entry.checksum:
                        raise _UnreachableError
                    yield Frame(entry.info, frame.planes, entry.timing)
        except (OSError, PycodecError) as error:
            raise _UnreachableError from error


class _Segment(NamedTuple):
    first: int
    timings: Sequence[Timing]
    packets: Future[list[Packet] | None]


def encode_segments(
    frames: Iterable[Frame], reading: Reading | None, options: Options, executor: Executor, in_flight: int
) -> Generator[Packet, None, None]:
    """`reading` gives the same frames again, if they are straight from a source.

    If `frames` raises an error, the frames before it are coded first.
    """
    failures: list[Exception] = []
    with ExitStack() as stack:
        dispatcher = _Dispatcher(reading, options, executor, stack)
        source = until_failure(frames, failures)
        for first in source:
            dispatcher.send(chain([first], islice(source, options.keyint_for(first.info) - 1)))
            if len(dispatcher.pending) == in_flight:
                yield from dispatcher.receive()
        while dispatcher.pending:
            yield from dispatcher.receive()
    if failures:
        raise failures[0]


class _Dispatcher:
    def __init__(self, reading: Reading | None, options: Options, executor: Executor, stack: ExitStack):
        self.pending: deque[_Segment] = deque()
        self._options, self._executor = options, executor
        self._sent = 0
        self._zero: Fraction | None = None
        # The file, for as long as the workers seem able to read it.
        self._shared: Reading | None = None
        # A filter may depend on earlier frames, so it runs here.
        if reading and reading.filter is None and (path := path_of(reading.source)) and path.is_file():
            self._shared = replace(reading, source=path.resolve())
            self._again = enumerate(stack.enter_context(consuming(reading())))
        stack.callback(self._cancel)

    def send(self, frames: Iterable[Frame]) -> None:
        """Starts a segment."""
        timings, entries, kept = [], [], []
        for frame in frames:
            timings.append(frame.timing)
            if self._shared:
                entries.append(_Entry(frame.info, _without_side_data(frame).timing, _checksum(frame)))
            else:
                kept.append(_without_side_data(frame))
        work = self._range(self._shared, entries) if self._shared else kept
        self.pending.append(_Segment(self._sent, timings, self._submit(work, self._sent)))
        self._sent += len(timings)

    def receive(self) -> Iterator[Packet]:
        """The packets of the oldest segment."""
        while (packets := self.pending[0].packets.result()) is None:
            self._shared = None
            self._resend()
        first, timings, _ = self.pending.popleft()
        for packet in packets:
            yield replace(packet, number=first + packet.number, timing=timings[packet.number])

    def _resend(self) -> None:
        """Reads the frames of the oldest segment a second time, for a worker that could not."""
        segment = self.pending[0]
        wanted = (_without_side_data(frame) for number, frame in self._again if number >= segment.first)
        frames = list(islice(wanted, len(segment.timings)))
        if len(frames) != len(segment.timings):
            raise OSError("the source changed while it was being encoded")
        self.pending[0] = segment._replace(packets=self._submit(frames, segment.first))

    def _range(self, shared: Reading, entries: Sequence[_Entry]) -> _Range:
        time = entries[0].timing.pts * entries[0].info.time_base
        self._zero = time if self._zero is None else self._zero
        start = max(as_seconds("start", shared.request.start) + time - self._zero - _EARLY, Fraction(0))
        request = replace(shared.request, start=start, duration=None, audio=False)
        return _Range(Reading(shared.source, request), entries)

    def _submit(self, frames: Iterable[Frame], first: int) -> Future[list[Packet] | None]:
        # One opaque callable, as Dask would search arguments for tasks, array by array.
        return self._executor.submit(partial(_encode_segment, frames, first, self._options))

    def _cancel(self) -> None:
        for segment in self.pending:
            segment.packets.cancel()


def _encode_segment(frames: Iterable[Frame], first: int, options: Options) -> list[Packet] | None:
    """Runs on a worker. None asks to be sent the frames."""

    def renumbered(stage: Callable[[Frame, int], Any] | None) -> Callable[[Frame, int], Any] | None:
        return stage and (lambda frame, number: stage(frame, first + number))

    options = replace(
        options, frame_plan=renumbered(options.frame_plan), importance=renumbered(options.importance)
    )
    try:
        return list(
            encode_twice(frames, frames, options) if options.two_pass else encode_frames(frames, options)
        )
    except _UnreachableError:
        return None


def _without_side_data(frame: Frame) -> Frame:
    return replace(frame, timing=Timing(frame.pts, frame.duration))


def _checksum(frame: Frame) -> int:
    checksum = 0
    for plane in frame.planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum
