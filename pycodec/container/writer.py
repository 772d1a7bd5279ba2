"""Packets to a .pcv stream. The stream crate writes the syntax, and this passes its bytes on."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from pycodec import _core
from pycodec.container.chunks import changes
from pycodec.packet import Packet


class Writer:
    """Numbers and times are moved on where they start again, so that streams can be chained."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        """`write` gets whole chunks, and should pass them on at once."""
        self._write = write
        self._core = _core.Writer()
        self._delay = Fraction(0)
        self._previous: Packet | None = None
        self._latest: Packet | None = None
        self._intact = True

    def add(self, packet: Packet) -> None:
        previous, self._previous = self._previous, packet
        self._send(self._core.add(self._in_time(packet), changes(previous, packet)))

    def finish(self) -> None:
        """Marks the stream complete."""
        self._send(self._core.close(complete=True))

    def stop(self) -> None:
        """Closes a stream that was cut short, unless a failed write has left it inside a chunk."""
        if self._intact:
            self._send(self._core.close(complete=False))

    def _send(self, chunks: bytes) -> None:
        if chunks:
            self._intact = False
            self._write(chunks)
            self._intact = True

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
