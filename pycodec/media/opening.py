"""Opens a source as one of FFmpeg's containers, and finds its video and any sound that starts late."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, cast

import av
import av.logging
from av.container import InputContainer
from av.video.stream import VideoStream

from pycodec.errors import UnsupportedFormatError
from pycodec.media.continuity import Coded
from pycodec.media.files import Input
from pycodec.media.integrity import Integrity
from pycodec.media.pyav_io import GuardedPipe
from pycodec.media.tracks import RAW_TAGS, is_cover

# FFmpeg would draw any text file as a video of a terminal.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
# In these formats a track may begin anywhere, with no word of it in a header.
_OPEN_ENDED_FORMATS = ("flv", "live_flv", "mpeg", "mpegts")
# FFmpeg holds in memory all that it reads while it looks for sound, so the search is limited.
_ANNOUNCED_SOUND_BYTES, _UNANNOUNCED_SOUND_BYTES = 256 << 20, 64 << 20
# FFmpeg reads at least this much to tell a format, so reading it first does not delay a live source.
_PROBE_BYTES = 2048
# These are the sync bytes of four MPEG-TS packets in a row, at each size that a packet may have.
_TRANSPORT_STREAM = re.compile(rb"(G.{187}){3}G|(G.{191}){3}G|(G.{203}){3}G", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Opened:
    container: InputContainer
    video: VideoStream
    pipe: GuardedPipe | None
    is_index_last: bool
    """Whether this is an MP4 whose index follows its samples. Only a tiny one can be read from a pipe."""

    def packets(self, integrity: Integrity) -> Iterator[Coded]:
        is_pictures = self.container.format.name.endswith("_pipe")
        try:
            for packet in self.container.demux():
                if self.pipe:
                    self.pipe.check()
                # After a picture, FFmpeg's parser takes padding for another.
                if packet.size and (not is_pictures or any(memoryview(packet))):
                    integrity.count(packet)
                    yield packet
        except av.FFmpegError as error:
            if self.pipe and self.is_index_last:
                self.pipe.check()
                raise UnsupportedFormatError(
                    "an MP4 or QuickTime file with its index at the end cannot be read from a pipe; "
                    "give the file's name"
                ) from None
            integrity.unreadable(error.strerror)
        except IndexError:
            pass  # After the last packet, PyAV fails to flush any stream that began part-way.
        if self.pipe:
            self.pipe.check()

    def late_streams(self) -> list[str]:
        """The streams that began part-way. PyAV drops their packets, and only FFmpeg's log lists them."""
        if self.container.format.name not in _OPEN_ENDED_FORMATS:
            return []
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            listed = re.findall(
                r"Stream #0:(\d+).*?: (Audio|Video|Subtitle): (\w+)", cast(Any, self.container).dumps_format()
            )
        finally:
            av.logging.set_level(level)
        known = len(self.container.streams)
        return [
            f"{codec} {kind.lower()} track {index}" for index, kind, codec in listed if int(index) >= known
        ]


@contextmanager
def open_media(source: Input, *, taken: bytes = b"", find_sound: bool = False) -> Iterator[Opened]:
    """`taken` is what has already been read from a pipe."""
    if source.stream.seekable():
        source.stream.seek(0)
        start, pipe = source.stream.read(_PROBE_BYTES), None
    else:
        start = taken + source.stream.read(_PROBE_BYTES - len(taken))
        pipe = GuardedPipe(source.stream, start)
    # The list of protocols keeps a playlist from reaching the network.
    options = {"protocol_whitelist": "file"}
    if _TRANSPORT_STREAM.search(start):  # PyAV warns of this option in other formats.
        options["merge_pmt_versions"] = "1"
    container = _open(source, pipe, options)
    if find_sound and pipe is None and (size := _bytes_to_search(container)):
        container.close()
        container = _open(source, pipe, options | {"probesize": str(size), "analyzeduration": str(1 << 40)})
    with container:
        videos = [stream for stream in container.streams.video if not is_cover(stream)]
        if container.format.name in _TEXT_FORMATS or not videos:
            cover = ", only cover art" if any(map(is_cover, container.streams.video)) else ""
            raise UnsupportedFormatError(f"{source.name} has no video{cover}")
        best = container.streams.best("video")
        video = next((stream for stream in videos if best and stream.index == best.index), videos[0])
        if container.format.name == "ico" or video.frames == 1:  # FFmpeg's choice may be a thumbnail.
            video = max([video, *videos], key=_area)
        if video.codec_context is None:
            raise UnsupportedFormatError(f"{source.name} holds video in a codec that PyAV cannot decode")
        is_index_last = container.format.name.startswith("mov") and b"mdat" in start and b"moov" not in start
        yield Opened(container, video, pipe, is_index_last)


def _area(video: VideoStream) -> int:
    return video.codec_context.width * video.codec_context.height if video.codec_context else 0


def _open(source: Input, pipe: GuardedPipe | None, options: dict[str, str]) -> InputContainer:
    if pipe is None:
        source.stream.seek(0)
    # By its extension, FFmpeg would take a PAM file for one picture, although it may hold several.
    demuxer = "pam_pipe" if source.head.startswith(b"P7\n") else None
    try:
        container: InputContainer = av.open(
            pipe.file if pipe else _seekable_file(source), "r", demuxer, container_options=options, **RAW_TAGS
        )
    except av.FFmpegError:
        if pipe:
            pipe.check()
        raise UnsupportedFormatError(f"{source.name} is not video in a known format, or is damaged") from None
    return container


def _seekable_file(source: Input) -> Any:
    """FFmpeg would take a colon in a name for a protocol, and a percent sign for a number."""
    stream, path = source.stream, source.path and source.path.absolute()
    if "%" in f"{path}{source.name}":
        return SimpleNamespace(read=stream.read, seek=stream.seek, tell=stream.tell)
    return f"file:{path}" if path else stream


def _bytes_to_search(container: InputContainer) -> int:
    """How much of the file to search for sound that the first look did not find."""
    sounds, name = container.streams.audio, container.format.name
    if name not in _OPEN_ENDED_FORMATS:
        return 0
    if any(sound.codec_context and not sound.codec_context.sample_rate for sound in sounds):
        return _ANNOUNCED_SOUND_BYTES
    return 0 if sounds or name == "mpegts" else _UNANNOUNCED_SOUND_BYTES
