"""A .pcv stream to packets. No packet is handed out before its chunk's checksum has passed."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pycodec.container.chunks import CLOSING_KINDS, OPTIONAL, ChunkReader, Kind, Readable
from pycodec.container.display import read_display
from pycodec.container.fields import Cursor
from pycodec.container.index import Segment, read_index
from pycodec.container.parameters import read_parameters
from pycodec.container.pictures import Timeline
from pycodec.container.side import read_extras, read_side
from pycodec.errors import CorruptStreamError, UnsupportedFormatError
from pycodec.packet import Packet
from pycodec.timing import NO_EXTRAS, Extras, SidePacket, Timing


@dataclass(frozen=True, slots=True)
class Damage:
    """A range that cannot be read. Ends are exclusive; `end_frame` is None if no key frame follows."""

    reason: str
    offset: int
    end_offset: int
    frame: int
    end_frame: int | None

    def __str__(self) -> str:
        if self.end_frame is None:
            lost = f"any frames from {self.frame} on are lost"
        elif self.end_frame == self.frame:
            lost = "no frame is lost"
        else:
            lost = f"frames {self.frame} to {self.end_frame - 1} are lost"
        return f"bytes {self.offset} to {self.end_offset}: {self.reason}; {lost}"


class Reader:
    """Reads from the start of a stream, or from the start of a `segment` that `stream` is placed at."""

    def __init__(
        self, stream: Readable, name: str, segment: Segment | None = None, extras: Extras = NO_EXTRAS
    ) -> None:
        self.name = name
        self.segments: list[Segment] = []
        """The segments met so far, each with its count of frames up to the first gap."""
        self.stopped = False
        """The closing index says that the encoder was stopped before the end of its source."""
        self.lost_tracks = False
        """Side packets were met whose tracks were described in a damaged range."""
        self._chunks = ChunkReader(stream, segment.offset if segment else 0)
        self._due = segment.first if segment else 0
        self._seen_everything = self._chunks.offset == 0
        self._first_extras = self._extras = extras
        self._timeline: Timeline | None = None
        self._sync: int | None = None
        self._side: defaultdict[int, list[SidePacket]] = defaultdict(list)
        self._captions = b""
        self._searching = False
        self._error_bounds: list[int | None] = []

    @property
    def offset(self) -> int:
        return self._chunks.offset

    def error_bound(self, number: int) -> int | None:
        """`Packet.max_error` of a frame that has been read."""
        return self._error_bounds[bisect_right(self.segments, number, key=lambda segment: segment.first) - 1]

    def packets(self) -> Iterator[Packet]:
        """Every packet up to the first damage, which raises `CorruptStreamError` with its place."""
        try:
            yield from self._read()
        except CorruptStreamError as error:
            offset, frame = self._chunks.start, self._due
            message = f"{self.name} is damaged at byte {offset}, frame {frame}: {error}"
            raise CorruptStreamError(message, offset, frame) from None
        except UnsupportedFormatError as error:
            raise UnsupportedFormatError(f"{self.name} {error}") from None

    def survey(self) -> Iterator[Packet | Damage]:
        """Every packet that can be read, going on from the next key frame after any damage."""
        first_error: Exception | None = None
        reason, offset, frame = "", 0, 0
        while True:
            try:
                for packet in self._read():
                    if self._searching:
                        self._searching = False
                        yield Damage(reason, offset, self.segments[-1].offset, frame, packet.number)
                    yield packet
                return
            except (CorruptStreamError, UnsupportedFormatError) as error:
                if not self._searching:
                    first_error, reason, offset, frame = error, str(error), self._chunks.start, self._due
            self._searching, self._seen_everything = True, False
            self._timeline = self._sync = None
            if not self._chunks.skip_to_sync():
                break
        if isinstance(first_error, UnsupportedFormatError) and not self.segments:
            raise UnsupportedFormatError(f"{self.name} {first_error}")
        yield Damage(reason, offset, self.offset, frame, None)

    def _read(self) -> Iterator[Packet]:
        if self.offset == 0 and not self._chunks.starts_with_magic():
            raise UnsupportedFormatError("is not a .pcv stream")
        while chunk := self._chunks.next():
            kind, payload = chunk
            if kind == Kind.SYNC:
                self._start_segment()
            elif self._sync is None:
                raise CorruptStreamError("a sync word is missing")
            elif kind in (Kind.KEY, Kind.PICTURES):
                yield from self._pictures(kind, Cursor(payload))
            elif kind == Kind.EXTRAS:
                self._set_extras(replace(read_extras(Cursor(payload)), display=self._extras.display))
            elif kind == Kind.DISPLAY:
                self._set_extras(replace(self._extras, display=read_display(Cursor(payload))))
            elif kind == Kind.CAPTIONS:
                self._captions = payload
            elif kind == Kind.SIDE:
                self._keep_side(Cursor(payload))
            elif kind in CLOSING_KINDS:
                self._close(kind, payload)
                return
            elif not kind & OPTIONAL:
                raise UnsupportedFormatError(f"has a chunk of kind {kind}, which needs a newer pycodec")
        raise CorruptStreamError("the stream ends without its closing index")

    def _check_closed(self) -> None:
        if self._sync is not None and not (self._timeline and self._timeline.closed):
            raise CorruptStreamError("a chunk of pictures is missing")

    def _start_segment(self) -> None:
        self._check_closed()
        self._sync, self._timeline, self._extras = self._chunks.start, None, self._first_extras
        self._side.clear()
        self._captions = b""

    def _set_extras(self, extras: Extras) -> None:
        self._extras = extras
        if self._sync == 0 and self._timeline is None:
            self._first_extras = extras

    def _keep_side(self, cursor: Cursor) -> None:
        for place, packet in read_side(cursor):
            if packet.track < len(self._extras.tracks):
                self._side[place].append(packet)
            elif self._seen_everything:
                raise CorruptStreamError(f"a side packet is of track {packet.track}, which does not exist")
            else:
                self.lost_tracks = True

    def _pictures(self, kind: int, cursor: Cursor) -> list[Packet]:
        key = kind == Kind.KEY
        if key != (self._timeline is None):
            raise CorruptStreamError("a key frame is missing or out of place")
        timeline = self._timeline or Timeline(read_parameters(cursor))
        parameters = timeline.parameters
        if key and parameters.number != self._due and not (self._searching and parameters.number > self._due):
            raise CorruptStreamError(f"key frame {parameters.number} comes when frame {self._due} is due")
        pictures = timeline.read(cursor)
        if key and pictures[0][0].number != parameters.number:
            raise CorruptStreamError("a key frame is not the first of its chunk")
        packets = [
            Packet(
                picture.data,
                parameters.info,
                picture.number,
                picture.layer,
                key=key and place == 0,
                max_error=parameters.max_error,
                timing=Timing(
                    picture.pts,
                    picture.duration,
                    tuple(self._side[place]),
                    self._extras,
                    self._captions,
                ),
                closes_group=closes_group,
            )
            for place, (picture, closes_group) in enumerate(pictures)
        ]
        self._side.clear()
        self._timeline, self._due = timeline, timeline.first_missing
        if key:
            self.segments.append(Segment(self._sync or 0, parameters.number, 0))
            self._error_bounds.append(parameters.max_error)
        self.segments[-1] = self.segments[-1]._replace(frames=self._due - parameters.number)
        return packets

    def _close(self, kind: int, payload: bytes) -> None:
        if kind == Kind.END:
            self._check_closed()
        listed, _ = read_index(payload)
        if not listed:
            raise CorruptStreamError("the closing index is empty")
        compared = slice(None) if self._seen_everything else slice(-1, None)
        if [s[1:] for s in listed[compared]] != [s[1:] for s in self.segments[compared]]:
            raise CorruptStreamError("the closing index lists other frames than the stream holds")
        self.stopped = kind == Kind.STOPPED
        if not self._chunks.at_end():
            raise CorruptStreamError("more bytes follow the closing index")
