"""Notices a source that is cut short. FFmpeg mostly reads such a file as a shorter one."""

from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Stream

_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
_GIF_TRAILER = b";"


class Integrity:
    def __init__(self, container: InputContainer, video: Stream, path: Path | None) -> None:
        self._format = container.format.name.partition(",")[0]
        self._video = video
        self._path = path
        self._pictures = 0
        self._problem: str | None = None

    def count(self, packet: "av.Packet[Any]") -> None:
        self._pictures += packet.stream.index == self._video.index

    def unreadable(self, reason: str | None) -> None:
        self._problem = self._problem or f"it cannot be read to its end ({reason})"

    def problem(self) -> str | None:
        """What is wrong, asked once every packet has been read."""
        if self._problem:
            return self._problem
        if self._format == "mov" and self._pictures < (listed := len(self._video.index_entries)):
            return f"it lists {listed} frames and holds {self._pictures}"
        if self._path is None:
            return None
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            declared = _declared_size(self._format, file.read(256))
            file.seek(max(0, size - 64))
            if self._format == "gif" and _GIF_TRAILER not in file.read().rstrip(b"\0\r\n ")[-1:]:
                return "it ends without its trailer"
        return f"it should have {declared} bytes and has {size}" if declared > size else None


def _declared_size(format_name: str, head: bytes) -> int:
    """Zero if the header does not say, as when the file was written to a pipe."""
    if format_name == "avi":
        size = int.from_bytes(head[4:8], "little")
        return 0 if size == 0xFFFFFFFF else size + 8
    if format_name == "matroska" and (start := head.find(_MATROSKA_SEGMENT) + 4) > 4 and start < len(head):
        length = 9 - head[start].bit_length()
        unknown = (1 << 7 * length) - 1
        size = int.from_bytes(head[start : start + length]) & unknown
        return 0 if size == unknown else start + length + size
    return 0
