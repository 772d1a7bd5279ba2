"""The outer layer of a stream: sync words, and chunks with a kind, a length and a CRC-32.

Each CRC continues the one before it, back to the last sync word, so a chunk that is missing or out
of place fails just as a damaged one does.
"""

import zlib
from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

from pycodec.container.fields import MAX_NUMBER_BYTES, Builder, Cursor
from pycodec.errors import CorruptStreamError, InvalidValueError, UnsupportedFormatError

MAGIC = b"\x89PCV"
VERSION = 1
SYNC = MAGIC + bytes([VERSION])
SYNC_CRC = zlib.crc32(SYNC)
CRC_BYTES = 4
# Room for the largest picture, four planes of 16-bit noise.
MAX_CHUNK_BYTES = (1 << 32) - 1
# From this length on, the length has a CRC of its own, so that damage cannot ask for much memory.
LONG_CHUNK_BYTES = 1 << 24
# A reader skips a chunk that it does not know if its kind has this bit.
OPTIONAL = 0x20
_SEARCH_BYTES = 1 << 16


class Kind(IntEnum):
    KEY = ord("K")
    PICTURES = ord("P")
    END = ord("E")
    STOPPED = ord("S")
    EXTRAS = ord("x")
    SIDE = ord("t")
    DISPLAY = ord("d")
    CAPTIONS = ord("c")
    SYNC = MAGIC[0]


CLOSING_KINDS = (Kind.END, Kind.STOPPED)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def chunk_head(kind: int, size: int) -> bytes:
    if size > MAX_CHUNK_BYTES:
        raise InvalidValueError(f"a chunk holds at most {MAX_CHUNK_BYTES} bytes, not {size}")
    head = Builder([kind])
    head.number(size)
    if size >= LONG_CHUNK_BYTES:
        head.extend(_crc_bytes(zlib.crc32(head)))
    return bytes(head)


def _crc_bytes(crc: int) -> bytes:
    return crc.to_bytes(CRC_BYTES, "little")


class ChunkWriter:
    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write = write
        self._crc = SYNC_CRC
        self.offset = 0

    def sync(self) -> None:
        self._write(SYNC)
        self._crc = SYNC_CRC
        self.offset += len(SYNC)

    def chunk(self, kind: int, *parts: bytes) -> None:
        pieces = [chunk_head(kind, sum(map(len, parts))), *parts]
        crc = SYNC_CRC if kind in CLOSING_KINDS else self._crc
        for piece in pieces:
            crc = zlib.crc32(piece, crc)
        whole = b"".join([*pieces, _crc_bytes(crc)])
        self._write(whole)
        self._crc = crc
        self.offset += len(whole)


class ChunkReader:
    """Reads no further than the chunk asked for, so it works on a live pipe."""

    def __init__(self, stream: Readable, offset: int = 0) -> None:
        self._stream = stream
        self._crc = SYNC_CRC
        self._taken: list[bytes] = []
        self._returned = bytearray()
        self.start = offset
        """Where the latest chunk began."""
        self.offset = offset

    def next(self) -> tuple[int, bytes] | None:
        """A checked chunk's kind and payload, or `Kind.SYNC`; None at the end of the bytes."""
        self.start, self._taken = self.offset, []
        first = self._read(1)
        if not first:
            return None
        if first[0] == Kind.SYNC:
            self._check_sync(first + self._exactly(len(SYNC) - 1))
            self._crc = SYNC_CRC
            return Kind.SYNC, b""
        head, size = self._head(first)
        payload = self._exactly(size)
        crc = zlib.crc32(payload, zlib.crc32(head, SYNC_CRC if first[0] in CLOSING_KINDS else self._crc))
        if self._exactly(CRC_BYTES) != _crc_bytes(crc):
            raise CorruptStreamError("a chunk fails its checksum")
        self._crc = crc
        return first[0], payload

    def starts_with_magic(self) -> bool:
        word = b""
        while len(word) < len(MAGIC) and (byte := self._read(1)):
            word += byte
        self._give_back(word)
        return bool(word) and MAGIC.startswith(word)

    def at_end(self) -> bool:
        self.start, self._taken = self.offset, []
        return not self._read(1)

    def skip_to_sync(self) -> bool:
        """Moves to the next sync word after the latest chunk's first byte, if there is one."""
        self._give_back(b"".join(self._taken)[1:])
        window = b""
        while block := self._read(_SEARCH_BYTES):
            self._taken = []
            window = window[1 - len(SYNC) :] + block
            if (found := window.find(SYNC)) >= 0:
                self._give_back(window[found:])
                return True
        return False

    def _check_sync(self, word: bytes) -> None:
        if word.startswith(MAGIC) and word[-1] > VERSION and self.start == 0:
            raise UnsupportedFormatError(
                f"is in format version {word[-1]}, newer than the version {VERSION} that this pycodec reads"
            )
        if word != SYNC:
            raise CorruptStreamError("a sync word is wrong")

    def _head(self, kind: bytes) -> tuple[bytes, int]:
        length = self._exactly(1)
        while length[-1] & 0x80 and len(length) < MAX_NUMBER_BYTES:
            length += self._exactly(1)
        size = Cursor(length).below(MAX_CHUNK_BYTES + 1, "a chunk's length")
        head = kind + length + self._exactly(CRC_BYTES if size >= LONG_CHUNK_BYTES else 0)
        if head != chunk_head(kind[0], size):
            raise CorruptStreamError("a chunk's length is wrong")
        return head, size

    def _exactly(self, size: int) -> bytes:
        parts = []
        while size:
            parts.append(self._read(min(size, LONG_CHUNK_BYTES)))
            if not parts[-1]:
                raise CorruptStreamError("the stream ends inside a chunk")
            size -= len(parts[-1])
        return b"".join(parts)

    def _read(self, size: int) -> bytes:
        if self._returned:
            data = bytes(self._returned[:size])
            del self._returned[:size]
        else:
            data = self._stream.read(size)
        self._taken.append(data)
        self.offset += len(data)
        return data

    def _give_back(self, data: bytes) -> None:
        self._returned[:0] = data
        self._taken = []
        self.offset -= len(data)
