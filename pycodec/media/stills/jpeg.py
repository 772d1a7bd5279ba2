"""What the segments of a JPEG file say and FFmpeg does not."""

import re
from collections.abc import Iterator

_FRAME_MARKERS = (0xC0, 0xC1, 0xC2, 0xC3, 0xF7)
_START_OF_SCAN = 0xDA
_START_OF_IMAGE = b"\xff\xd8\xff"
_MOVIE = re.compile(rb"\0\0\0.ftyp(?:mp4|iso|qt )", re.DOTALL)


def depth_and_components(data: bytes | memoryview) -> tuple[int, int] | None:
    return next(
        ((data[at + 4], data[at + 9]) for at in _segments(data) if data[at + 1] in _FRAME_MARKERS), None
    )


def appended_to_jpeg(data: bytes) -> str | None:
    """Names the pictures or the movie that cameras store after the main picture."""
    scan = next((at for at in _segments(data) if data[at + 1] == _START_OF_SCAN), len(data))
    if _MOVIE.search(data, scan):
        return "the movie that follows the picture"
    count = data.count(_START_OF_IMAGE, scan)
    return f"{count} more pictures, such as previews or gain maps" if count else None


def _segments(data: bytes | memoryview) -> Iterator[int]:
    position = 2
    while position + 10 <= len(data) and data[position] == 0xFF:
        yield position
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
