"""A .pcv file as segments that can be read in any order, found by its index or else by a scan."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, cast

from pycodec import _core
from pycodec.container.reader import Damage, Reader, Segment
from pycodec.errors import CorruptStreamError
from pycodec.media.files import Location, open_input
from pycodec.packet import Packet


class Catalog:
    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream = stream
        self._locks: dict[int, threading.Lock] = {}
        self.name = name
        self.size = stream.seek(0, os.SEEK_END)
        self.damages: list[Damage] = []
        """What a scan found. With a good index there is no scan."""
        self._head = Reader(_Place(self, 0), name)
        try:
            next(self._head.packets())
            segments, self.complete = _core.find_index(self.read_at, self.size)
            self.segments = list(map(Segment._make, segments))
        except CorruptStreamError:
            self._scan()
        self.first = next(self.packets(self.segments[0]))

    @property
    def frames(self) -> int:
        return self.segments[-1].first + self.segments[-1].frames

    def packets(self, segment: Segment) -> Iterator[Packet]:
        """A segment's packets, each read only when it is asked for."""
        end = segment.first + segment.frames
        missing = segment.frames
        for packet in Reader(_Place(self, segment.offset), self.name, self._head.core.at(*segment)).packets():
            if packet.key and packet.number != segment.first:
                break
            yield packet
            missing -= packet.number < end
            if not missing:
                return
        message = f"{self.name} is damaged at byte {segment.offset}: it lacks frames that its index lists"
        raise CorruptStreamError(message, segment.offset, segment.first)

    def all_packets(self) -> Iterator[Packet]:
        """The whole stream from its start, so that any damage raises."""
        return Reader(_Place(self, 0), self.name).packets()

    def read_at(self, offset: int, size: int) -> bytes:
        """A forked child shares its parent's place in a file, so none is used where that is possible."""
        if hasattr(os, "pread") and type(getattr(self._stream, "raw", self._stream)) is io.FileIO:
            return os.pread(self._stream.fileno(), size, offset)
        with self._locks.setdefault(os.getpid(), threading.Lock()):
            self._stream.seek(offset)
            return self._stream.read(size)

    def _scan(self) -> None:
        reader = Reader(_Place(self, 0), self.name)
        self.damages = [found for found in reader.scan() if isinstance(found, Damage)]
        self.segments, self.complete = reader.segments, False
        if not self.segments:
            raise CorruptStreamError(f"{self.name} is damaged: {', '.join(map(str, self.damages))}", 0, 0)


class _Place:
    def __init__(self, catalog: Catalog, offset: int) -> None:
        self._catalog = catalog
        self._offset = offset

    def read(self, size: int, /) -> bytes:
        data = self._catalog.read_at(self._offset, size)
        self._offset += len(data)
        return data


@contextmanager
def open_catalog(source: Location) -> Iterator[Catalog]:
    """What comes from a pipe is kept in a temporary file."""
    with ExitStack() as stack:
        opened = stack.enter_context(open_input(source))
        stream = opened.stream
        if not stream.seekable():
            import shutil
            import tempfile

            stream = cast(BinaryIO, stack.enter_context(tempfile.TemporaryFile()))
            shutil.copyfileobj(opened.stream, stream)
            stream.flush()
        yield Catalog(stream, opened.name)
