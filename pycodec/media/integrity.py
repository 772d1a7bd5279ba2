"""Notices a source that is cut short. FFmpeg mostly reads such a file as a shorter one."""

import os
from typing import BinaryIO

from av.container import InputContainer
from av.video.stream import VideoStream

from pycodec.media.boxes import MATROSKA_CLUSTER, MATROSKA_SEGMENT, elements
from pycodec.media.continuity import Coded

_GIF_EXTENSION, _GIF_IMAGE, _GIF_TRAILER = b"!", b",", b";"
_QOI_END = bytes(7) + b"\1"
_OGG_PAGE, _OGG_HEADER_BYTES, _OGG_LONGEST_PAGE = b"OggS\0", 27, 65307


class Integrity:
    def __init__(self, container: InputContainer, video: VideoStream, file: BinaryIO | None) -> None:
        """`file` is the source, if it can seek."""
        self._container = container
        self._format = container.format.name.partition(",")[0]
        self._video = video
        self._file = file
        self._pictures = 0
        self._end = self._last = 0
        self._problem: str | None = None
        self.reached = 0
        """The position of the furthest packet so far, or zero if FFmpeg does not give it."""

    def count(self, packet: Coded) -> None:
        self.reached = max(self.reached, packet.pos or 0)
        if self._format == "qoi_pipe" and bytes(memoryview(packet)[-len(_QOI_END) :]) != _QOI_END:
            self._problem = "a picture is cut short"
        if packet.stream_index == self._video.index:
            self._pictures += 1
            if self._format == "avi":  # Its empty frames, which FFmpeg skips, prolong the one before.
                self._end, self._last = 2 * (packet.dts or 0) - self._last, packet.dts or 0
                self._end = max(self._end, self._last + 1)
            else:
                self._end = max(self._end, (packet.pts or 0) + (packet.duration or 1))

    def unreadable(self, reason: str | None) -> None:
        self._problem = self._problem or f"it cannot be read to its end ({reason})"

    def problem(self) -> str | None:
        """What is wrong, asked once every packet has been read."""
        if self._format == "gif" and self._file and _has_gif_trailer(self._file):
            return None
        if self._problem:
            return self._problem
        if self._format == "mov" and self._pictures < (listed := len(self._video.index_entries)):
            return f"it lists {listed} frames and holds {self._pictures}"
        if self._file is None:
            return None
        if self._format == "gif":
            return "it ends without its trailer"
        size = self._file.seek(0, os.SEEK_END)
        self._file.seek(0)
        declared = 0
        # A size field may be wrong, or only an index cut off, so there must also be frames missing.
        if self._format == "avi" and not 0 < self._video.frames <= self._end:
            declared = _avi_size(self._file)
        elif self._format == "ogg":
            declared = _ogg_size(self._file, size)
        elif self._format == "matroska":
            declared = self._matroska_size(self._file, size)
        return f"it should have {declared} bytes and has {size}" if declared > size else None

    def _matroska_size(self, file: BinaryIO, size: int) -> int:
        """Zero if the header does not say, as when the file was written to a pipe, or no frame is missing."""
        length = next(
            (length for identifier, length in elements(file) if identifier == MATROSKA_SEGMENT), None
        )
        if length is None or (declared := file.tell() + length) <= size:
            return 0
        if any(
            kind == MATROSKA_CLUSTER and file.tell() + (length or 0) > size for kind, length in elements(file)
        ):
            return declared
        stated = (self._container.duration or 0) / 1_000_000
        frame_time = 1 / float(self._video.guessed_rate or 25)
        reached = float(self._end * (self._video.time_base or 0))
        return 0 if stated and reached > stated - frame_time / 2 else declared


def _avi_size(file: BinaryIO) -> int:
    """Where the last RIFF chunk should end, or zero if it does not say. A long file has several."""
    end = 0
    while len(head := file.read(8)) == 8 and head.startswith(b"RIFF"):
        if head[4:] == b"\xff" * 4:
            return 0
        end = file.seek(int.from_bytes(head[4:], "little"), os.SEEK_CUR)
    return end


def _ogg_size(file: BinaryIO, size: int) -> int:
    """Where the last page should end, or zero if none is near the end."""
    start = file.seek(max(0, size - _OGG_LONGEST_PAGE))
    before, found, page = file.read().rpartition(_OGG_PAGE)
    page = found + page
    count = int.from_bytes(page[_OGG_HEADER_BYTES - 1 : _OGG_HEADER_BYTES])
    length = _OGG_HEADER_BYTES + count + sum(page[_OGG_HEADER_BYTES:][:count])
    return start + len(before) + length if found else 0


def _has_gif_trailer(file: BinaryIO) -> bool:
    """Walks the blocks, because anything may follow the trailer, and its byte may stand anywhere."""

    def skip_palette(flags: bytes) -> None:
        if flags and flags[0] & 0x80:
            file.seek(6 << (flags[0] & 7), os.SEEK_CUR)

    file.seek(0)
    skip_palette(file.read(13)[10:11])
    while (kind := file.read(1)) in (_GIF_EXTENSION, _GIF_IMAGE):
        if kind == _GIF_IMAGE:
            skip_palette(file.read(9)[8:])
        file.read(1)
        while size := int.from_bytes(file.read(1)):
            file.seek(size, os.SEEK_CUR)
    return kind == _GIF_TRAILER
