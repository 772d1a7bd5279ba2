"""`inspect`: what each picture of a stream is made of."""

from collections.abc import Generator, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycodec import _core
from pycodec.checks import check_threads
from pycodec.errors import InvalidTypeError
from pycodec.frame import Frame
from pycodec.kernels.dictionary import Dictionary
from pycodec.kernels.pursuit import Atom
from pycodec.media.files import Location, is_location
from pycodec.media.inputs import consuming
from pycodec.packet import Packet
from pycodec.stages.codec import as_packet
from pycodec.stages.coding.decoder import decoded_frame, following_keys
from pycodec.stages.pcv import read_packets


class Block(NamedTuple):
    """A leaf of the motion quadtree, in luma samples."""

    x: int
    y: int
    width: int
    height: int
    vectors: tuple[tuple[int, float, float], ...]
    """One or two of (frame number of the reference, x, y); none where the block is a flat level."""


class Inspection:
    """One decoded picture. Each view is worked out when asked for, and is empty if it does not apply."""

    def __init__(self, packet: Packet, picture: _core.Picture) -> None:
        self.packet = packet
        self.references = tuple(picture.references())
        """The frames that it may be predicted from, nearest first."""
        self._picture = picture

    @property
    def frame(self) -> Frame:
        return decoded_frame(self.packet, self._picture.samples())

    @property
    def bits(self) -> dict[str, float]:
        """By kind. They add up to the packet's, give or take the few that end a range coder."""
        return {kind: max(bits, 0.0) for kind, bits in self._picture.bits()}

    @property
    def qps(self) -> NDArray[np.float32] | None:
        """The qp of luma in each area of 32x32 samples."""
        return self._picture.qps()

    @property
    def blocks(self) -> list[Block]:
        """Of a lossy picture. Neighbours with the same vectors form a region."""
        return [
            Block(x, y, width, height, tuple((self.references[index], dx, dy) for index, dx, dy in moves))
            for x, y, width, height, moves in self._picture.blocks()
        ]

    @property
    def atoms(self) -> list[Atom]:
        """Those of luma, with amplitudes in levels of 8 bits."""
        return list(map(Atom._make, self._picture.atoms()))

    @property
    def dictionary(self) -> Dictionary | None:
        """The one that the atoms are from."""
        dictionary = self._picture.dictionary()
        return dictionary and Dictionary(*dictionary.functions())

    @property
    def classes(self) -> NDArray[np.uint8] | None:
        """The mixture class of each wavelet coefficient of luma: 1 (narrowest) to 64, or 0 if not coded."""
        return self._picture.classes(self.packet.data)

    @property
    def paths(self) -> NDArray[np.float32] | None:
        """(height, width, 2): how far, in samples and as (x, y), DP paths moved each sample's prediction."""
        paths, unit = self._picture.paths(), 0.5 if self.packet.max_error is None else 1.0
        return None if paths is None else np.asarray(paths * unit, np.float32)

    def __repr__(self) -> str:
        return f"<Inspection of frame {self.packet.number}, {len(self.packet.data)} bytes>"


def inspect(source: Location | Iterable[Packet], *, threads: int = 0) -> Generator[Inspection, None, None]:
    """Each picture of a .pcv file, or of the packets of `encode`, in coding order."""
    check_threads(threads)
    packets = read_packets(source) if is_location(source) else source
    if not isinstance(packets, Iterable):
        raise InvalidTypeError(f"expected a .pcv file or packets, not {type(source).__name__}")
    return _inspect(packets, threads)


def _inspect(packets: Iterable[object], threads: int) -> Generator[Inspection, None, None]:
    buffer = _core.ReferenceBuffer[_core.Picture]()
    with consuming(packets) as items:
        for packet in following_keys(map(as_packet, items)):
            references = buffer.select(packet.number, packet.layer, packet.key)
            picture = _core.Picture(packet, packet.data, references, threads)
            buffer.add(packet.number, packet.layer, picture)
            yield Inspection(packet, picture)
