"""Packets to a .pcv stream. It only appends, so a pipe will do, and a file cut short still decodes."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from pycodec.container.chunks import ChunkWriter, Kind
from pycodec.container.display import write_display
from pycodec.container.fields import Builder
from pycodec.container.index import Segment, write_index
from pycodec.container.parameters import Parameters, write_parameters
from pycodec.container.pictures import MAX_LEAD, Picture, Timeline
from pycodec.container.side import write_extras, write_side
from pycodec.errors import InvalidValueError
from pycodec.packet import Packet
from pycodec.timing import NO_EXTRAS

# A group is cut into chunks of about this size: less is lost to damage, for six more bytes a chunk.
CHUNK_BYTES = 1 << 16


class Writer:
    """Numbers and times are moved on where they start again, so that streams can be chained."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        """`write` gets whole chunks, and should pass each on at once."""
        self._chunks = ChunkWriter(write)
        self._segments: list[Segment] = []
        self._timeline: Timeline | None = None
        self._waiting: list[Packet] = []
        self._renumbering = 0
        self._delay = Fraction(0)
        self._latest: Packet | None = None
        self._first_extras = self._extras = NO_EXTRAS
        self._first_captions = b""
        self._captions: bytes | None = b""
        self._intact = False

    def add(self, packet: Packet) -> None:
        packet = self._in_time(packet)
        if packet.key:
            self._start_segment(packet)
        elif self._timeline is None:
            raise InvalidValueError(f"a stream must start with a key frame, and {packet.number} is not one")
        parameters = self._current().parameters
        if (packet.info, packet.max_error) != (parameters.info, parameters.max_error):
            raise InvalidValueError(f"frame {packet.number} changes the format, and is not a key frame")
        held = self._waiting[0].timing if self._waiting else packet.timing
        if (packet.timing.extras, packet.timing.captions) != (held.extras, held.captions):
            self._flush()
        self._waiting.append(packet)
        full = len(self._waiting) == MAX_LEAD or sum(len(p.data) for p in self._waiting) >= CHUNK_BYTES
        if packet.closes_group or packet.key or full:
            self._flush()

    def finish(self) -> None:
        """Marks the stream complete."""
        self._end_segment()
        self._close(Kind.END)

    def stop(self) -> None:
        """Closes a stream that was cut short, unless a failed write has left it inside a chunk."""
        if self._intact:
            self._flush()
            self._close(Kind.STOPPED)

    def _in_time(self, packet: Packet) -> Packet:
        latest, time_base = self._latest, packet.info.time_base
        if latest and packet.key:
            self._delay = latest.timing.delay_for(
                latest.info.time_base, packet.timing, time_base, self._delay
            )
        if self._delay:
            packet = replace(packet, timing=packet.timing.shifted(self._delay, time_base))
        if latest is None or packet.key or packet.number > latest.number:
            self._latest = packet
        return packet

    def _current(self) -> Timeline:
        if self._timeline is None:
            raise InvalidValueError("there are no frames to write")
        return self._timeline

    def _start_segment(self, key: Packet) -> None:
        if self._timeline is not None:
            self._end_segment()
        number = self._timeline.first_missing if self._timeline else 0
        self._intact = False
        self._renumbering = number - key.number
        self._timeline = Timeline(Parameters(key.info, key.max_error, number, key.timing.pts))
        self._segments.append(Segment(self._chunks.offset, number, 0))
        self._extras, self._captions = self._first_extras, None if self._first_captions else b""
        if number == 0:
            self._first_extras, self._first_captions = key.timing.extras, key.timing.captions
        self._chunks.sync()

    def _end_segment(self) -> None:
        self._flush()
        if not self._current().closed:
            raise InvalidValueError(f"the packet of frame {self._current().first_missing} is missing")

    def _flush(self) -> None:
        packets, self._waiting = self._waiting, []
        if not packets:
            return
        self._intact = False
        timeline, head = self._current(), Builder()
        if packets[0].key:
            write_parameters(head, timeline.parameters)
        timeline.write(head, [self._picture(packet) for packet in packets])
        before, self._extras = self._extras, packets[0].timing.extras
        if self._extras != replace(before, display=self._extras.display):
            self._chunks.chunk(Kind.EXTRAS, write_extras(self._extras))
        if self._extras.display != before.display:
            self._chunks.chunk(Kind.DISPLAY, write_display(self._extras.display))
        if packets[0].timing.captions != self._captions:
            self._captions = packets[0].timing.captions
            self._chunks.chunk(Kind.CAPTIONS, self._captions)
        in_display_order = sorted(enumerate(packets), key=lambda entry: entry[1].number)
        side = ((place, each) for place, packet in in_display_order for each in packet.timing.side)
        for payload in write_side(side, self._extras):
            self._chunks.chunk(Kind.SIDE, payload)
        kind = Kind.KEY if packets[0].key else Kind.PICTURES
        self._chunks.chunk(kind, bytes(head), *(packet.data for packet in packets))
        segment = self._segments[-1]
        self._segments[-1] = segment._replace(frames=timeline.first_missing - segment.first)
        self._intact = True

    def _picture(self, packet: Packet) -> Picture:
        timing = packet.timing
        number = packet.number + self._renumbering
        return Picture(number, packet.layer, timing.pts, timing.duration, packet.data)

    def _close(self, kind: Kind) -> None:
        self._intact = False
        self._chunks.chunk(kind, write_index(self._segments, self._chunks.offset))
