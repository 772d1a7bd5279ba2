"""A .pcv file as segments that can be read in any order, found by its index or else by a scan."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, cast

from pycodec.container.chunks import Kind
from pycodec.container.index import Segment, find_index
from pycodec.container.reader import Damage, Reader
from pycodec.errors import CorruptStreamError
from pycodec.media.files import Location, open_input
from pycodec.packet import Packet
from pycodec.timing import NO_EXTRAS, Extras


class Catalog:
    def __init__(self, stream: BinaryIO, name: str, is_own_file: bool) -> None:
        self._stream = stream
        self._positional = is_own_file and hasattr(os, "pread")
        self._lock = threading.Lock()
        self._extras: Extras = NO_EXTRAS
        self.name = name
        self.size = stream.seek(0, os.SEEK_END)
        self.damages: list[Damage] = []
        """What a scan found. With a good index there is no scan."""
        try:
            self._load_index()
        except CorruptStreamError:
            self._scan()
        self.first = next(self.packets(self.segments[0]))
        self._extras = self.first.timing.extras

    @property
    def frames(self) -> int:
        return self.segments[-1].first + self.segments[-1].frames

    def packets(self, segment: Segment) -> Iterator[Packet]:
        """A segment's packets, each read only when it is asked for."""
        end = segment.first + segment.frames
        missing = segment.frames
        for packet in self.reader(segment).packets():
            if packet.key and packet.number != segment.first:
                break
            yield packet
            missing -= packet.number < end
            if not missing:
                return
        message = f"{self.name} is damaged at byte {segment.offset}: it lacks frames that its index lists"
        raise CorruptStreamError(message, segment.offset, segment.first)

    def reader(self, segment: Segment | None = None) -> Reader:
        return Reader(_Place(self, segment.offset if segment else 0), self.name, segment, self._extras)

    def read_at(self, offset: int, size: int) -> bytes:
        """A forked child shares its parent's place in a file, so none is used where that is possible."""
        if self._positional:
            return os.pread(self._stream.fileno(), size, offset)
        with self._lock:
            self._stream.seek(offset)
            return self._stream.read(size)

    def _load_index(self) -> None:
        next(self.reader().packets())
        kind, self.segments = find_index(self.read_at, self.size)
        self.complete = kind == Kind.END

    def _scan(self) -> None:
        reader = self.reader()
        self.damages = [found for found in reader.survey() if isinstance(found, Damage)]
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
        yield Catalog(stream, opened.name, opened.path is not None or stream is not opened.stream)
