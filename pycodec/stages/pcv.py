"""A .pcv stream as a source of packets, or of frames up to or around any damage."""

import itertools
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from fractions import Fraction

from pycodec import _core
from pycodec.container.reader import Damage, Reader
from pycodec.errors import CorruptStreamError, UnsupportedFormatError, warn
from pycodec.frame import Frame
from pycodec.media.files import Input, Location, open_input
from pycodec.media.inputs import Frames, consuming
from pycodec.packet import Packet
from pycodec.stages.coding.decoder import decode_packets

# On the way to a later start, this much is held undecoded in case a key frame makes it needless.
_SKIP_BYTES = 64 << 20


def read_packets(source: Location) -> Generator[Packet, None, None]:
    """Yields the coded pictures of a .pcv stream, in coding order, without decoding them."""
    with open_input(source) as opened:
        reader = Reader(opened.stream, opened.name)
        yield from reader.packets()
        _note_stop(reader)


def read_pcv(source: Input, *, recover: bool, threads: int, skip: Fraction) -> Frames:
    """The first frame always comes; after it, frames less than `skip` seconds later may be left out."""
    reader = Reader(source.stream, source.name)
    if recover:
        with consuming(scan(reader, threads)) as findings:
            for found in findings:
                if isinstance(found, Damage):
                    warn(f"{source.name} is damaged: {found}")
                else:
                    yield found
        if reader.core.lost_tracks:
            warn(f"the sound and subtitles of {source.name} are lost, as the damage took their description")
        if not reader.keys:
            raise UnsupportedFormatError(f"{source.name} holds no frame that can be recovered")
    else:
        packets = _skipping(reader.packets(), skip) if skip else reader.packets()
        yield from _decoded(reader, packets, threads, stored=source.path is not None)
    _note_stop(reader)


def scan(reader: Reader, threads: int) -> Iterator[Frame | Damage]:
    """Every frame that can be decoded, and the ranges that cannot."""
    damages: list[Damage] = []

    def packets() -> Iterator[Packet]:
        for found in reader.scan():
            if isinstance(found, Damage):
                damages.append(found)
            else:
                yield found

    for count, segment in itertools.groupby(packets(), lambda _: len(reader.keys)):
        yield from damages
        damages.clear()
        try:
            yield from _decoded(reader, segment, threads)
        except CorruptStreamError as error:
            deque(segment, maxlen=0)  # noqa: B031
            (offset, first, frames), *later = reader.segments[count - 1 :]
            end = later[0].offset if later else reader.core.position()[1]
            damages.insert(0, Damage(str(error.__cause__), offset, end, error.frame or first, first + frames))
    yield from damages


def _decoded(reader: Reader, packets: Iterable[Packet], threads: int, stored: bool = False) -> Frames:
    """Adds the file's name and the segment's place to the error of a picture."""
    try:
        yield from decode_packets(packets, _core.Decoder(threads, stored=stored))
    except CorruptStreamError as error:
        if error.offset is not None or error.frame is None:
            raise
        offset = max(segment.offset for segment in reader.segments if segment.first <= error.frame)
        message = f"{reader.name} is damaged after byte {offset}, at frame {error.frame}: {error}"
        raise CorruptStreamError(message, offset, error.frame) from error


def _skipping(packets: Iterator[Packet], skip: Fraction) -> Iterator[Packet]:
    """Leaves out whole segments that end within `skip` seconds of the first packet, which always comes."""
    first = next(packets)
    yield first
    held: list[Packet] = []
    target, held_bytes = first.start + skip, 0
    for packet in packets:
        if packet.key and packet.start <= target:
            held, held_bytes = [], 0
        held.append(packet)
        held_bytes += len(packet.data)
        if packet.start > target:
            break
        if held_bytes > _SKIP_BYTES:
            yield from held
            held = []
    yield from held
    yield from packets


def _note_stop(reader: Reader) -> None:
    if reader.stopped:
        warn(f"{reader.name} is not the whole of its source: its encoding was stopped")
