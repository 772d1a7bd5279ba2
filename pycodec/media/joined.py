"""Finds files that were joined end to end, as by `cat`, in the formats where FFmpeg stops after the first."""

import io
import os
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, BinaryIO

from pycodec.media.files import Input

# FLV, ASF and PNG start with these.
_SIGNATURES = (b"FLV\x01", bytes.fromhex("3026b2758e66cf11"), b"\x89PNG\r\n\x1a\n")
_BLOCK_BYTES = 1 << 20


class Joined:
    """Gives the files of a source in turn. Most sources are one file, which is given as it is."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self.reached = 0
        """The reader sets this to the position of the last packet in the latest file."""

    def __iter__(self) -> Iterator[Input]:
        source, file = self._source, self._source.stream
        if file.seekable() and source.head[4:8] == b"ftyp" and len(ends := _movie_ends(file)) > 1:
            yield from (self._part(start, end) for start, end in pairwise([0, *ends]))
            return
        yield source
        signature, start = next(filter(source.head.startswith, _SIGNATURES), None), 0
        while signature and self.reached and file.seekable():
            if not (start := _find(file, signature, start + self.reached + 1)):
                return
            yield self._part(start, file.seek(0, os.SEEK_END))

    def _part(self, start: int, end: int) -> Input:
        stream = io.BufferedReader(_Range(self._source.stream, start, end))
        return Input(stream, self._source.name, self._source.head, None)


def _movie_ends(file: BinaryIO) -> list[int]:
    """Only a file type box at the top level starts a movie, because the metadata may hold a whole preview."""
    position, end, ends, has_movie = 0, file.seek(0, os.SEEK_END), [], False
    while position + 16 <= end:
        file.seek(position)
        head = file.read(16)
        if head[4:8] == b"ftyp" and has_movie:
            ends.append(position)
        has_movie = head[4:8] == b"moov" or (has_movie and head[4:8] != b"ftyp")
        if (size := int.from_bytes(head[8:] if head.startswith(b"\0\0\0\1") else head[:4])) < 8:
            break
        position += size
    return [*ends, end]


def _find(file: BinaryIO, signature: bytes, position: int) -> int:
    """Returns zero if the signature is not there."""
    while True:
        file.seek(position)
        block = file.read(_BLOCK_BYTES)
        if (place := block.find(signature)) >= 0:
            return position + place
        if len(block) < _BLOCK_BYTES:
            return 0
        position += len(block) - len(signature)


class _Range(io.RawIOBase):
    """A range of a file. Closing it leaves the file open."""

    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self._file, self._start, self._length, self._position = file, start, end - start, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._length)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._position)
        data = self._file.read(max(0, min(len(buffer), self._length - self._position)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
