"""Splits a container's packets into pictures and side tracks, so that sound can be asked for by time."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.stream import Stream

from pycodec.errors import warn
from pycodec.media.conversion import as_fraction
from pycodec.media.integrity import Integrity
from pycodec.media.tracks import describe_stream, is_cover, read_extras, read_track, to_side_packet
from pycodec.timing import SidePacket, Track

# How far to read pictures ahead in wait for sound: a file's tracks are seldom stored further apart.
_AHEAD_SECONDS = 10
_AHEAD_BYTES = 64 << 20


class Splitter:
    def __init__(
        self, container: InputContainer, video: Stream, name: str, audio: bool, integrity: Integrity
    ) -> None:
        self._integrity = integrity
        self._video = video
        self._packets = container.demux()
        self._pictures: deque[av.Packet[Any]] = deque()
        self._picture_bytes = 0
        self._ended = False
        kinds = ("audio", "subtitle") if audio else ("subtitle",)
        wanted = [stream for stream in container.streams if stream.type in kinds]
        covers = [stream for stream in container.streams.video if is_cover(stream)]
        self._queues: dict[int, deque[av.Packet[Any]]] = {s.index: deque() for s in (*wanted, *covers)}
        awaited = [stream.index for stream in (*wanted, *covers) if stream.type != "subtitle"]
        while not all(self._queues[index] for index in awaited) and self._read_ahead():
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
        left = [s for s in container.streams if s.index not in kept and (audio or s.type != "audio")]
        if left:
            warn(f"left out of {name}, as it cannot be carried: {', '.join(map(describe_stream, left))}")

    def pictures(self) -> Iterator["av.Packet[Any]"]:
        while self._pictures or self._read():
            if self._pictures:
                self._picture_bytes -= self._pictures[0].size
                yield self._pictures.popleft()

    def side_before(self, time: Fraction | None) -> tuple[SidePacket, ...]:
        """The side packets not yet taken that start before `time`, or with None all that are left."""
        while self._lags(time) and self._read_ahead():
            pass
        taken = []
        for number, (index, track) in enumerate(self._tracks.items()):
            queue = self._queues[index]
            while queue:
                pts = next((t for t in (queue[0].pts, queue[0].dts) if t is not None), self._next_pts[index])
                # A packet far in the future follows a jump in the timestamps, and must not block the rest.
                if time is not None and 0 <= pts * track.time_base - time < self._horizon(track):
                    break
                taken.append(to_side_packet(queue.popleft(), number, pts))
                self._next_pts[index] = pts + taken[-1].duration
        return tuple(taken)

    def _horizon(self, track: Track) -> float:
        return float("inf") if self._ended or track.kind == "subtitle" else 6 * _AHEAD_SECONDS

    def _lags(self, time: Fraction | None) -> bool:
        if time is None:
            return True
        sounds = (
            (self._queues[index], track) for index, track in self._tracks.items() if track.kind == "audio"
        )
        return any(not queue or (queue[-1].pts or 0) * track.time_base < time for queue, track in sounds)

    def _read_ahead(self) -> bool:
        if self._pictures:
            ticks = abs((self._pictures[-1].dts or 0) - (self._pictures[0].dts or 0))
            seconds = ticks * (as_fraction(self._video.time_base) or 0)
            if seconds > _AHEAD_SECONDS or self._picture_bytes > _AHEAD_BYTES:
                return False
        return self._read()

    def _read(self) -> bool:
        try:
            packet = None if self._ended else next(self._packets, None)
        except av.FFmpegError as error:
            self._integrity.unreadable(error.strerror)
            packet = None
        if packet is None:
            self._ended = True
            return False
        if packet.size:
            self._integrity.count(packet)
            if packet.stream.index == self._video.index:
                self._pictures.append(packet)
                self._picture_bytes += packet.size
            elif packet.stream.index in self._queues:
                self._queues[packet.stream.index].append(packet)
        return True
