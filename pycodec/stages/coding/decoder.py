"""The decoding stage: packets in coding order to frames in display order."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial

from pycodec import _core
from pycodec.errors import CorruptStreamError
from pycodec.frame import Frame
from pycodec.packet import Packet
from pycodec.stages.coding.references import Held, ReferenceBuffer, referenced
from pycodec.stages.coding.workers import Pending, Workers

# Frames decoded ahead of the consumer: enough to keep several cores busy across a group's layers.
_LOSSY_AHEAD = 16
_LOSSLESS_AHEAD = 3
# No valid order leaves more frames than this waiting for an earlier one.
_MOST_WAITING = 256


def decode_packets(packets: Iterable[Packet], threads: int = 0) -> Generator[Frame, None, None]:
    """If `packets` raises an error, the frames that need nothing after it come out first."""
    failures: list[Exception] = []
    buffer: ReferenceBuffer[Pending] = ReferenceBuffer()
    waiting: dict[int, Future[Frame]] = {}
    due, previous = 0, None

    def release(keep: int) -> Iterator[Frame]:
        nonlocal due
        while len(waiting) > keep and due in waiting:
            due += 1
            yield waiting.pop(due - 1).result()

    def close_gaps() -> Iterator[Frame]:
        """What is left after a group that was cut short."""
        for number in sorted(waiting):
            yield waiting.pop(number).result()

    with Workers(_LOSSY_AHEAD) as workers:
        for packet in _checked(packets, failures):
            if packet.key and (previous is None or packet.number != due + len(waiting)):
                yield from close_gaps()
                due = packet.number
            if packet.number < due or packet.number in waiting or len(waiting) >= _MOST_WAITING:
                failures.append(CorruptStreamError(f"frame {packet.number} is out of order"))
                break
            references = buffer.select(packet.number, packet.layer, packet.key)
            waiting[packet.number], picture = workers.submit(
                partial(_decode, packet, references, workers, threads)
            )
            buffer.add(packet.number, packet.layer, picture)
            # Groups of one frame are a live stream, whose next packet may be long in coming.
            is_live = packet.closes_group and (previous is None or previous.closes_group)
            yield from release(
                0 if is_live else _LOSSY_AHEAD if packet.max_error is None else _LOSSLESS_AHEAD
            )
            previous = packet
        yield from release(0)
        if failures:
            raise failures[0]
        yield from close_gaps()


def _checked(packets: Iterable[Packet], failures: list[Exception]) -> Iterator[Packet]:
    """The packets up to the first that fails to come or does not belong to its key frame."""
    key = None
    try:
        for packet in packets:
            key = packet if packet.key else key
            if key is None or (packet.max_error, packet.info) != (key.max_error, key.info):
                raise CorruptStreamError(f"frame {packet.number} does not follow its key frame")
            yield packet
    except Exception as error:
        failures.append(error)


def _decode(
    packet: Packet, references: Sequence[Held[Pending]], workers: Workers, threads: int, result: Pending
) -> Frame:
    layout, pictures = packet.info.layout, workers.wait([held.value for held in references])
    picture: _core.Picture | _core.LosslessPicture
    if packet.max_error is None:
        distances = [packet.number - held.number for held in references]
        picture = _core.decode_lossy(
            layout, packet.data, list(zip(pictures, distances, strict=True)), threads
        )
    else:
        picture = _core.LosslessPicture.decode(
            layout, packet.data, pictures, max_error=packet.max_error, threads=threads
        )
    result.set_result(picture)
    return Frame(packet.info, tuple(picture.planes(threads)), packet.timing)


class Decoder:
    """Decodes single frames, and keeps the pictures that a later one is likely to need."""

    _KEPT = 16

    def __init__(self, threads: int = 0) -> None:
        self._threads = threads
        self._pictures: dict[int, Pending] = {}

    def decode(self, packets_since_key: Sequence[Packet], number: int) -> Frame:
        graph = referenced(packets_since_key)
        missing = {number}
        for picture in reversed(graph):
            if picture in missing:
                missing.update(reference for reference in graph[picture] if reference not in self._pictures)
        order = [packet for packet in packets_since_key if packet.number in missing]
        last_use = {reference: packet.number for packet in order for reference in graph[packet.number]}
        held = {reference: self._pictures[reference] for reference in last_use.keys() - missing}
        with Workers(1) as workers:
            for packet in order:
                references = [Held(reference, held[reference]) for reference in graph[packet.number]]
                held[packet.number] = Future()
                frame = _decode(packet, references, workers, self._threads, held[packet.number])
                for used in (*graph[packet.number], packet.number):
                    self._remember(
                        used, held.pop(used) if last_use.get(used) == packet.number else held[used]
                    )
        return frame

    def _remember(self, number: int, picture: Pending) -> None:
        self._pictures.pop(number, None)
        self._pictures[number] = picture
        if len(self._pictures) > self._KEPT:
            del self._pictures[next(iter(self._pictures))]
