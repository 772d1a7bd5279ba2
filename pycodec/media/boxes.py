"""Walks the boxes of MP4, QuickTime and HEIF files, and the elements of Matroska, for what PyAV hides."""

import io
from collections.abc import Iterator
from typing import BinaryIO

MATROSKA_SEGMENT, MATROSKA_CLUSTER = 0x18538067, 0x1F43B675


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and content of each box, up to the first that is malformed."""
    position = 0
    while position + 8 <= len(data):
        size, head = int.from_bytes(data[position : position + 4]) or len(data) - position, 8
        if size == 1:
            size, head = int.from_bytes(data[position + 8 : position + 16]), 16
        if size < head:
            return
        yield data[position + 4 : position + 8], data[position + head : position + size]
        position += size


def find_box(data: bytes, *path: bytes) -> bytes:
    """The content of the first box at a path of nested types; it is empty if there is none."""
    for wanted in path:
        data = next((content for kind, content in boxes(data) if kind == wanted), b"")
    return data


def box(kind: bytes, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return (8 + len(content)).to_bytes(4) + kind + content


def elements(file: BinaryIO) -> Iterator[tuple[int, int | None]]:
    """The ID and size of each Matroska element from here on, with the file placed at its content.

    The walk ends at an element whose size is unknown, which is given as None.
    """
    while (identifier := _variable_integer(file)) and (coded_size := _variable_integer(file)):
        unknown = (1 << 7 * len(coded_size)) - 1
        size, start = int.from_bytes(coded_size) & unknown, file.tell()
        yield int.from_bytes(identifier), None if size == unknown else size
        if size == unknown:
            return
        file.seek(start + size)


def find_element(data: bytes, *path: int) -> bytes:
    """The content of the first Matroska element at a path of nested IDs; it is empty if there is none."""
    for wanted in path:
        file = io.BytesIO(data)
        data = next((file.read(size) for identifier, size in elements(file) if identifier == wanted), b"")
    return data


def _variable_integer(file: BinaryIO) -> bytes:
    """Its bytes, whose count the leading zeros of the first give; it is empty if it is cut short."""
    first = file.read(1)
    if not first or not first[0]:
        return b""
    length = 9 - first[0].bit_length()
    whole = first + file.read(length - 1)
    return whole if len(whole) == length else b""
