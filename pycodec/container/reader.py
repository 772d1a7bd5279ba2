"""A .pcv stream to packets. The stream crate reads the syntax, and this gives it bytes."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple, Protocol, cast

from pycodec import _core
from pycodec.bounds import Bound
from pycodec.container.chunks import CAPTIONS, KINDS, SAMPLES, changed_extras
from pycodec.container.samples import read_mapping
from pycodec.errors import CorruptStreamError, UnsupportedFormatError
from pycodec.packet import Packet
from pycodec.timing import NO_EXTRAS, Timing


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Segment(NamedTuple):
    """The bytes from a sync word on, which hold a key frame and the frames up to the next."""

    offset: int
    first: int
    frames: int


class Damage(NamedTuple):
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
    """Reads no further than the chunk that it needs, so it works on a live pipe."""

    def __init__(self, stream: Readable, name: str, core: _core.Reader | None = None) -> None:
        self.name = name
        self.core = core or _core.Reader(list(KINDS))
        self.keys: list[tuple[int, Bound]] = []
        """The number and the `bound` of each key frame so far."""
        self._stream = stream
        self._extras = NO_EXTRAS
        self._payloads: dict[int, bytes] = {}

    @property
    def segments(self) -> list[Segment]:
        """Those met so far, each with its count of frames up to the first gap."""
        return list(map(Segment._make, self.core.segments()))

    @property
    def stopped(self) -> bool:
        """Whether the closing index says that the encoder was stopped before the end of its source."""
        return self.core.stopped

    def error_bound(self, number: int) -> Bound:
        """`Packet.bound` of a frame that has been read."""
        return self.keys[bisect_right(self.keys, number, key=lambda key: key[0]) - 1][1]

    def packets(self) -> Iterator[Packet]:
        """Every packet up to the first damage, which raises `CorruptStreamError` with its place."""
        return cast(Iterator[Packet], self._read(recover=False))

    def scan(self) -> Iterator[Packet | Damage]:
        """Every packet that can be read, going on from the next key frame after any damage."""
        return self._read(recover=True)

    def _read(self, recover: bool) -> Iterator[Packet | Damage]:
        due = self.core.position()[2]
        try:
            while found := self.core.next(self._stream.read, recover):
                if len(found) == 5:
                    yield Damage(*found)
                elif packet := self._packet(found, due):
                    due = self.core.position()[2]
                    yield packet
        except CorruptStreamError as error:
            offset, _, frame = self.core.position()
            message = f"{self.name} is damaged at byte {offset}, frame {frame}: {error}"
            raise CorruptStreamError(message, offset, frame) from None
        except UnsupportedFormatError as error:
            raise UnsupportedFormatError(f"{self.name} {error}") from None

    def _packet(self, fields: "_core._PacketFields", due: int) -> Packet | None:
        """None if its metadata is damaged and the reader recovers."""
        data, key_info, number, layer, max_error, closes_group, times, changes = fields
        self._payloads.update(changes)
        try:
            self._extras = changed_extras(self._extras, changes)
            if key_info:
                self._info = read_mapping(self._payloads.get(SAMPLES, b""), key_info)
            elif SAMPLES in changes:
                raise CorruptStreamError("the mapping of the samples changes between key frames")
        except CorruptStreamError:
            self._extras, self._payloads = NO_EXTRAS, {}
            self.core.reject(due)
            return None
        timing = Timing(*times, self._extras, self._payloads.get(CAPTIONS, b""))
        packet = Packet(data, self._info, number, layer, bool(key_info), max_error, timing, closes_group)
        if packet.key:
            self.keys.append((number, packet.bound))
        return packet
