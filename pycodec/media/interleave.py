"""Splits a container's packets into pictures and side tracks, so that sound can be asked for by time."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterator
from fractions import Fraction

from av.container import InputContainer
from av.stream import Stream

from pycodec.errors import warn
from pycodec.media.continuity import Coded
from pycodec.media.conversion import as_fraction
from pycodec.media.tracks import describe_stream, is_cover, read_extras, read_track, to_side_packet
from pycodec.timing import SidePacket, Track

# Pictures are read this far ahead in wait for sound. If it is stored later still, a file is read twice.
_AHEAD_SECONDS = 10
_AHEAD_BYTES = 64 << 20
# A source that can be read only once is waited for longer.
_PIPE_AHEAD_SECONDS = 30
# With this many packets waiting, their stamps are taken to be wrong and they are passed on early.
_MAX_WAITING_PACKETS = 1 << 14


class Splitter:
    def __init__(
        self,
        container: InputContainer,
        video: Stream,
        packets: Iterator[Coded],
        read_again: Callable[[], Iterator[Coded]] | None,
        name: str,
        audio: bool,
    ) -> None:
        """`read_again` gives the same packets as `packets`, from the start."""
        self._video = video
        self._packets = packets
        self._read_again = read_again
        self._own_readers: dict[int, Iterator[Coded]] = {}
        self._counts: Counter[int] = Counter()
        self._pictures: deque[Coded] = deque()
        self._picture_bytes = 0
        kinds = ("audio", "subtitle") if audio else ("subtitle",)
        wanted = [stream for stream in container.streams if stream.type in kinds]
        covers = [stream for stream in container.streams.video if is_cover(stream)]
        self._queues: dict[int, deque[Coded]] = {s.index: deque() for s in (*wanted, *covers)}
        for stream in (*wanted, *covers):
            while (
                stream.type != "subtitle" and not self._queues[stream.index] and self._read_for(stream.index)
            ):
                pass

        cover_packets = [packet for stream in covers for packet in self._queues.pop(stream.index)]
        self._tracks: dict[int, Track] = {}
        for stream in wanted:
            if track := read_track(stream, next(iter(self._queues[stream.index]), None)):
                self._tracks[stream.index] = track
            else:
                del self._queues[stream.index]
        self._next_pts = dict.fromkeys(self._tracks, 0)
        self.extras = read_extras(container, video, tuple(self._tracks.values()), cover_packets)
        kept = {video.index, *self._tracks, *(s.index for s in (*covers, *container.streams.attachments))}
        # A timecode track holds only the code that FFmpeg also gives as a tag, and a muxer makes a new one.
        if timecode := video.metadata.get("timecode"):
            kept |= {
                stream.index
                for stream in container.streams.data
                if stream.metadata.get("timecode") == timecode
            }
        left = [s for s in container.streams if s.index not in kept and (audio or s.type != "audio")]
        if left:
            warn(f"left out of {name}, as it cannot be carried: {', '.join(map(describe_stream, left))}")

    def pictures(self) -> Iterator[Coded]:
        while self._pictures or self._read():
            if self._pictures:
                self._picture_bytes -= self._pictures[0].size
                yield self._pictures.popleft()

    def side_before(self, time: Fraction | None) -> tuple[SidePacket, ...]:
        """The side packets not yet taken that start before `time`, or with None all that are left."""
        taken = []
        for number, (index, track) in enumerate(self._tracks.items()):
            queue = self._queues[index]
            awaited = time is None or track.kind == "audio"
            while queue or (awaited and self._read_for(index)):
                if not queue:
                    continue
                pts = next((t for t in (queue[0].pts, queue[0].dts) if t is not None), self._next_pts[index])
                if time is not None and pts * track.time_base >= time and len(queue) < _MAX_WAITING_PACKETS:
                    break
                taken.append(to_side_packet(queue.popleft(), number, pts))
                self._next_pts[index] = pts + taken[-1].duration
        return tuple(taken)

    def _read_for(self, index: int) -> bool:
        """Reads one packet towards the next of a side track, unless there is none within reach."""
        if index not in self._own_readers:
            if not self._is_far_ahead():
                return self._read()
            if self._read_again is None:
                return False
            track = (packet for packet in self._read_again() if packet.stream_index == index)
            self._own_readers[index] = itertools.islice(track, self._counts[index], None)
        packet = next(self._own_readers[index], None)
        self._queues[index].extend([] if packet is None else [packet])
        return packet is not None

    def _is_far_ahead(self) -> bool:
        if not self._pictures:
            return False
        first, last = (packet.dts or packet.pts or 0 for packet in (self._pictures[0], self._pictures[-1]))
        seconds = abs(last - first) * (as_fraction(self._video.time_base) or 0)
        limit = _AHEAD_SECONDS if self._read_again else _PIPE_AHEAD_SECONDS
        return seconds > limit or self._picture_bytes > _AHEAD_BYTES

    def _read(self) -> bool:
        packet = next(self._packets, None)
        if packet is None:
            return False
        index = packet.stream_index
        if index == self._video.index:
            self._pictures.append(packet)
            self._picture_bytes += packet.size
        elif index in self._queues and index not in self._own_readers:
            self._queues[index].append(packet)
            self._counts[index] += 1
        return True
