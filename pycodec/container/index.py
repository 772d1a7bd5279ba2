"""The closing index: where each segment, from one key frame to the next, lies in the file."""

from collections.abc import Callable, Sequence
from io import BytesIO
from typing import NamedTuple

from pycodec.container.chunks import (
    CLOSING_KINDS,
    CRC_BYTES,
    MAX_CHUNK_BYTES,
    ChunkReader,
    chunk_head,
)
from pycodec.container.fields import MAX_NUMBER_BYTES, Builder, Cursor
from pycodec.errors import CorruptStreamError


class Segment(NamedTuple):
    offset: int
    first: int
    frames: int


def write_index(segments: Sequence[Segment], end: int) -> bytes:
    """`end` is the offset of the index itself."""
    out, length = Builder(), Builder()
    ends = [*(segment.offset for segment in segments[1:]), end]
    for segment, stop in zip(segments, ends, strict=True):
        out.number(segment.frames, stop - segment.offset)
    length.number(len(out))
    return bytes(out + length[::-1])


def read_index(payload: bytes) -> tuple[list[Segment], int]:
    """The segments, and the offset at which the last one ends."""
    table = Cursor(payload[: Cursor(payload[::-1]).number()])
    segments, offset, first = [], 0, 0
    while table.remaining:
        frames, size = table.number(), table.number()
        if not 0 < frames <= size < 1 << 62:
            raise CorruptStreamError(f"the index lists {frames} frames in {size} bytes")
        segments.append(Segment(offset, first, frames))
        offset, first = offset + size, first + frames
    return segments, offset


def find_index(read_at: Callable[[int, int], bytes], size: int) -> tuple[int, list[Segment]]:
    """The kind of the closing chunk of a file of `size` bytes, and the segments that it lists."""
    tail_start = max(0, size - CRC_BYTES - MAX_NUMBER_BYTES)
    tail = read_at(tail_start, size - tail_start)[:-CRC_BYTES]
    backwards = Cursor(tail[::-1])
    table_bytes = backwards.below(min(size, MAX_CHUNK_BYTES - MAX_NUMBER_BYTES), "the index's length")
    payload_bytes = table_bytes + len(tail) - backwards.remaining
    heads = [chunk_head(kind, payload_bytes) for kind in CLOSING_KINDS]
    start = size - CRC_BYTES - payload_bytes - len(heads[0])
    if start > 0 and read_at(start, len(heads[0])) in heads:
        kind, payload = ChunkReader(BytesIO(read_at(start, size - start)), start).next() or (0, b"")
        segments, end = read_index(payload)
        if end == start:
            return kind, segments
    raise CorruptStreamError("the closing index is missing")
