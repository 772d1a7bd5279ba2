"""Sound, subtitles, tags, chapters and attachments: from a PyAV container to `Extras`, and back.

PyAV can copy a track's codec parameters only from an open stream. So a track keeps a file of one
packet, written by FFmpeg, which is opened again when the track is to be copied out.
"""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream

from pycodec.media.conversion import as_fraction
from pycodec.media.side_data import packet_side_data
from pycodec.timing import Attachment, Chapter, Extras, SidePacket, Tags, Track

# Tags that describe the old file's encoding and not its content; a muxer writes its own.
_STALE_TAGS = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder(-\w+)?|vendor_id|alpha_mode"
    r"|(duration|bps|number_of_(frames|bytes)|_statistics_\w+)(-\w+)?",
    re.IGNORECASE,
)
_EMPTY_TAGS = {("language", "und"), ("handler_name", "VideoHandler"), ("handler_name", "SoundHandler")}
# Matroska keeps the most of a codec's parameters; the others take the codecs that it does not.
_HEADER_FORMATS = ("matroska", "mov", "wav", "nut")
_KEPT_SIDE_DATA = (
    "skip_samples",
    "new_extradata",
    "subtitle_position",
    "webvtt_identifier",
    "webvtt_settings",
)
# Tags are bytes to FFmpeg, and old files hold them in any code page: keep them as they are.
# PyAV 19 does so unasked, and has dropped the argument.
RAW_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}


def kept_tags(metadata: Mapping[str, str]) -> Tags:
    return tuple(
        tag for tag in metadata.items() if not _STALE_TAGS.fullmatch(tag[0]) and tag not in _EMPTY_TAGS
    )


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def describe_stream(stream: Stream) -> str:
    codec = f"{stream.codec_context.codec.canonical_name} " if stream.codec_context else ""
    return f"{codec}{stream.type} track {stream.index}"


def read_extras(
    container: InputContainer, video: Stream, tracks: tuple[Track, ...], covers: list["av.Packet[Any]"]
) -> Extras:
    chapters = tuple(
        Chapter(each["start"] * base, each["end"] * base, kept_tags(each["metadata"]))
        for each in container.chapters()
        if (base := as_fraction(each["time_base"]))
    )
    fonts = [
        Attachment(stream.name or "attachment", stream.mimetype or "application/octet-stream", stream.data)
        for stream in container.streams.attachments
    ]
    attachments = (*fonts, *map(_cover, covers))
    return Extras(kept_tags(container.metadata), kept_tags(video.metadata), tracks, chapters, attachments)


def _cover(packet: "av.Packet[Any]") -> Attachment:
    codec = packet.stream.codec_context
    kind = codec.name.replace("mjpeg", "jpeg") if codec else "jpeg"
    return Attachment(packet.stream.metadata.get("filename", f"cover.{kind}"), f"image/{kind}", bytes(packet))


def read_track(stream: Stream, first: "av.Packet[Any] | None") -> Track | None:
    """None if PyAV cannot copy the track."""
    time_base = as_fraction(stream.time_base)
    if stream.codec_context is None or time_base is None:
        return None
    codec = stream.codec_context.codec.canonical_name
    sample = bytes(first) if first is not None and stream.type == "audio" else b"\0\0"
    for name in _HEADER_FORMATS:
        with suppress(av.FFmpegError, ValueError, IndexError):
            header = one_packet_file(stream, sample, name)
            with open_header(header) as copy:
                if _is_faithful(copy, codec):
                    kind: Any = stream.type
                    return Track(
                        kind, codec, time_base, int(stream.disposition), kept_tags(stream.metadata), header
                    )
    return None


def _is_faithful(copy: Stream, codec: str) -> bool:
    """A container may take a track and drop parameters that its decoder needs; then opening it raises."""
    context = copy.codec_context
    if context is None or context.codec.canonical_name != codec:
        return False
    context.open()
    return True


def one_packet_file(template: Stream, data: bytes, format_name: str) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", format_name, container_options={"fflags": "+bitexact"}) as container:
        packet = av.Packet(data)
        packet.stream = container.add_stream_from_template(template)
        packet.time_base, packet.pts, packet.dts, packet.duration = Fraction(1, 50), 0, 0, 1
        packet.is_keyframe = True
        container.mux(packet)
    return file.getvalue()


@contextmanager
def open_header(header: bytes) -> Iterator[Stream]:
    options = {"format_whitelist": ",".join(_HEADER_FORMATS), "protocol_whitelist": "none"}
    with av.open(io.BytesIO(header), "r", container_options=options, **RAW_TAGS) as container:
        yield container.streams[0]


def to_side_packet(packet: "av.Packet[Any]", track: int, pts: int) -> SidePacket:
    side_data = tuple(
        (d.data_type, bytes(d)) for d in packet.iter_sidedata() if d.data_type in _KEPT_SIDE_DATA
    )
    return SidePacket(track, pts, max(packet.duration or 0, 0), bytes(packet), side_data)


def from_side_packet(side: SidePacket, track: Track) -> "av.Packet[Any]":
    packet = av.Packet(_without_adts(side.data) if track.codec == "aac" else side.data)
    packet.time_base, packet.pts, packet.dts = track.time_base, side.pts, side.pts
    packet.duration, packet.is_keyframe = side.duration, True
    for name, data in side.side_data:
        if name in _KEPT_SIDE_DATA:
            packet.set_sidedata(packet_side_data(name, data))
    return packet


def cut_pcm(side: SidePacket, track: Track, begin: int, end: int) -> SidePacket | None:
    """The part of a packet from tick `begin` to tick `end`, if it is uncompressed sound."""
    match = re.fullmatch(r"pcm_(?:[suf](\d+)(?:[lb]e)?|alaw|mulaw)", track.codec)
    if not match:
        return None
    try:
        with open_header(track.header) as stream:
            context: Any = stream.codec_context
            size, rate = int(match[1] or 8) // 8 * context.layout.nb_channels, context.sample_rate
    except (av.FFmpegError, IndexError, AttributeError):
        return None
    first, last = (size * round((tick - side.pts) * track.time_base * rate) for tick in (begin, end))
    data = side.data[first : None if end == side.pts + side.duration else last]
    return replace(side, pts=begin, duration=end - begin, data=data) if data else None


def _without_adts(data: bytes) -> bytes:
    """MPEG-TS repeats AAC's parameters before each packet. Given them twice, FFmpeg writes bad Matroska."""
    has_header = len(data) > 9 and data[0] == 0xFF and data[1] & 0xF6 == 0xF0
    return data[7 if data[1] & 1 else 9 :] if has_header else data


def write_chapters(container: OutputContainer, chapters: tuple[Chapter, ...]) -> None:
    base = Fraction(1, 1_000_000)
    container.set_chapters(
        [
            {
                "id": number + 1,
                "start": round(chapter.start / base),
                "end": round(chapter.end / base),
                "time_base": base,
                "metadata": dict(chapter.tags),
            }
            for number, chapter in enumerate(chapters)
        ]
    )
