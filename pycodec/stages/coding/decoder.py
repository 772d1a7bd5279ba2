"""The decoding stage: packets in coding order to frames in display order."""

from collections.abc import Generator, Iterable, Iterator

from pycodec import _core
from pycodec.errors import CorruptStreamError
from pycodec.frame import Frame, from_packed
from pycodec.media.inputs import until_failure
from pycodec.packet import Packet


def decode_packets(
    packets: Iterable[Packet], decoder: _core.Decoder, *, past_gaps: bool = False
) -> Generator[Frame, None, None]:
    """If `packets` raises an error, the frames that need nothing after it come out first.

    `past_gaps` also gives the frames at the end that come after a missing one.
    """

    def frames(drain: bool) -> Iterator[Frame]:
        while output := decoder.pull(drain):
            yield decoded_frame(*output)

    failures: list[Exception] = []
    for _ in until_failure(map(decoder.push, following_keys(packets)), failures):
        yield from frames(drain=False)
    if past_gaps and not failures:
        decoder.close_gaps()
    yield from frames(drain=True)
    if failures:
        raise failures[0]


def decoded_frame(packet: Packet, packed: _core.Packed) -> Frame:
    frame = from_packed(packet.info, packed, packet.timing)
    if frame.info.mapping is None:
        return frame
    from pycodec.arrays.planes import restored

    return restored(frame)


def following_keys(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Refuses a packet that is not of its key frame's format."""
    key = None
    for packet in packets:
        key = packet if packet.key else key
        if key is None or (packet.max_error, packet.info) != (key.max_error, key.info):
            raise CorruptStreamError(f"frame {packet.number} does not follow its key frame")
        yield packet
