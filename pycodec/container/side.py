"""The chunks that carry what is not a picture: tags, chapters, attachments, sound and subtitles."""

from collections.abc import Iterable, Iterator
from typing import Literal

from pycodec.container.fields import Builder, Cursor
from pycodec.container.pictures import MAX_CHUNK_FRAMES, MAX_TICKS
from pycodec.errors import CorruptStreamError, InvalidValueError
from pycodec.timing import Attachment, Chapter, Extras, SidePacket, Tags, Track
from pycodec.video_info import MAX_TERM

_KINDS: tuple[Literal["audio", "subtitle"], ...] = ("audio", "subtitle")
# The packets of one frame can be many, if sound outlasts the pictures; a chunk is cut at this size.
_SIDE_CHUNK_BYTES = 1 << 20
_RETIMED, _HAS_SIDE_DATA = 1, 2


def write_extras(extras: Extras) -> bytes:
    out = Builder()
    _write_tags(out, extras.tags)
    _write_tags(out, extras.video_tags)
    out.number(len(extras.tracks))
    for track in extras.tracks:
        out.number(_KINDS.index(track.kind))
        out.text(track.codec)
        out.ratio(track.time_base)
        out.number(track.disposition)
        _write_tags(out, track.tags)
        out.blob(track.header)
    out.number(len(extras.chapters))
    for chapter in extras.chapters:
        out.ratio(chapter.start)
        out.ratio(chapter.end)
        _write_tags(out, chapter.tags)
    out.number(len(extras.attachments))
    for attachment in extras.attachments:
        out.text(attachment.name)
        out.text(attachment.media_type)
        out.blob(attachment.data)
    return bytes(out)


def read_extras(cursor: Cursor) -> Extras:
    return Extras(
        _read_tags(cursor),
        _read_tags(cursor),
        tuple(_read_track(cursor) for _ in range(cursor.number())),
        tuple(Chapter(cursor.ratio(), cursor.ratio(), _read_tags(cursor)) for _ in range(cursor.number())),
        tuple(Attachment(cursor.text(), cursor.text(), cursor.blob()) for _ in range(cursor.number())),
    )


def write_side(packets: Iterable[tuple[int, SidePacket]], extras: Extras) -> Iterator[bytes]:
    """Chunk payloads for packets, each given with its picture's place in the next chunk of pictures."""
    out = Builder()
    expected: dict[int, tuple[int, int]] = {}
    for place, packet in packets:
        if not 0 <= packet.track < len(extras.tracks):
            raise InvalidValueError(f"a side packet is of track {packet.track}, which does not exist")
        pts, duration = expected.get(packet.track, (0, 0))
        retimed = (packet.pts, packet.duration) != (pts, duration)
        out.number(place, packet.track << 2 | _RETIMED * retimed | _HAS_SIDE_DATA * bool(packet.side_data))
        if retimed:
            out.signed(packet.pts - pts)
            out.signed(packet.duration - duration)
        if packet.side_data:
            out.number(len(packet.side_data))
            for name, data in packet.side_data:
                out.text(name)
                out.blob(data)
        out.blob(packet.data)
        expected[packet.track] = packet.pts + packet.duration, packet.duration
        if len(out) >= _SIDE_CHUNK_BYTES:
            yield bytes(out)
            out, expected = Builder(), {}
    if out:
        yield bytes(out)


def read_side(cursor: Cursor) -> Iterator[tuple[int, SidePacket]]:
    expected: dict[int, tuple[int, int]] = {}
    while cursor.remaining:
        place, head = cursor.below(MAX_CHUNK_FRAMES, "a side packet's picture"), cursor.number()
        track = head >> 2
        pts, duration = expected.get(track, (0, 0))
        if head & _RETIMED:
            pts, duration = pts + cursor.signed(), duration + cursor.signed()
        if max(abs(pts), abs(duration)) >= MAX_TICKS:
            raise CorruptStreamError(f"a side packet cannot start at {pts} and last {duration}")
        count = cursor.number() if head & _HAS_SIDE_DATA else 0
        side_data = tuple((cursor.text(), cursor.blob()) for _ in range(count))
        yield place, SidePacket(track, pts, duration, cursor.blob(), side_data)
        expected[track] = pts + duration, duration


def _read_track(cursor: Cursor) -> Track:
    kind, codec, time_base = (
        _KINDS[cursor.below(len(_KINDS), "a track's kind")],
        cursor.text(),
        cursor.ratio(),
    )
    if time_base <= 0 or max(time_base.numerator, time_base.denominator) > MAX_TERM:
        raise CorruptStreamError(f"a track's time base cannot be {time_base}")
    disposition = cursor.below(1 << 31, "a track's disposition")
    return Track(kind, codec, time_base, disposition, _read_tags(cursor), cursor.blob())


def _write_tags(out: Builder, tags: Tags) -> None:
    out.number(len(tags))
    for name, value in tags:
        out.text(name)
        out.text(value)


def _read_tags(cursor: Cursor) -> Tags:
    return tuple((cursor.text(), cursor.text()) for _ in range(cursor.number()))
