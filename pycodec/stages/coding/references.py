"""Which earlier pictures a picture refers to. This rule is part of the format."""

from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from pycodec.packet import Packet

T = TypeVar("T")

_KEPT_ANCHORS = 3
_KEPT_PER_LAYER = 2
_PER_SIDE = 2


class Held(NamedTuple, Generic[T]):
    number: int
    value: T


class ReferenceBuffer(Generic[T]):
    """The last few pictures of each layer since the key frame."""

    def __init__(self) -> None:
        self._layers: dict[int, list[Held[T]]] = {}

    def select(self, number: int, layer: int, key: bool) -> list[Held[T]]:
        """The references of the next picture: from lower layers, or for layer 0 from layer 0.

        The nearest before and the nearest after come first, then the next nearest of each.
        """
        if key:
            self._layers.clear()
        usable = [
            held for lower, pictures in self._layers.items() if lower < max(layer, 1) for held in pictures
        ]
        usable.sort(key=lambda held: (abs(number - held.number), held.number))
        before = [held for held in usable if held.number <= number]
        after = [held for held in usable if held.number > number]
        if not after:
            return before[:_KEPT_ANCHORS]
        ranks = (before[rank : rank + 1] + after[rank : rank + 1] for rank in range(_PER_SIDE))
        return [held for rank in ranks for held in sorted(rank, key=lambda held: abs(number - held.number))]

    def add(self, number: int, layer: int, value: T) -> None:
        kept = _KEPT_PER_LAYER if layer else _KEPT_ANCHORS
        self._layers[layer] = [*self._layers.get(layer, ()), Held(number, value)][-kept:]


def referenced(packets: Iterable[Packet]) -> dict[int, list[int]]:
    """The numbers of each packet's references, in coding order."""
    buffer: ReferenceBuffer[None] = ReferenceBuffer()
    graph = {}
    for packet in packets:
        graph[packet.number] = [
            held.number for held in buffer.select(packet.number, packet.layer, packet.key)
        ]
        buffer.add(packet.number, packet.layer, None)
    return graph
