"""`inspect`: what each picture of a stream is made of."""

from collections.abc import Generator, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycodec import _core
from pycodec.errors import CorruptStreamError, InvalidTypeError
from pycodec.frame import Frame
from pycodec.kernels.dictionary import Dictionary
from pycodec.kernels.pursuit import Atom
from pycodec.media.files import Location, is_location
from pycodec.media.inputs import consuming
from pycodec.options import check_threads
from pycodec.packet import Packet
from pycodec.stages.coding.references import Held, ReferenceBuffer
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

    def __init__(self, packet: Packet, references: Sequence[Held[Any]], threads: int) -> None:
        self.packet = packet
        self.references = tuple(held.number for held in references)
        """The frames that it may be predicted from, nearest first."""
        self._threads = threads
        self._lossy: _core.Picture | None = None
        self._sources = [(held.value, packet.number - held.number) for held in references]
        self._picture: Any
        layout = packet.info.layout
        if packet.max_error is None:
            self._picture = self._lossy = _core.decode_lossy(layout, packet.data, self._sources, threads)
        else:
            ready = [held.value for held in references]
            self._picture = _core.LosslessPicture.decode(
                layout, packet.data, ready, max_error=packet.max_error, threads=threads
            )

    @property
    def frame(self) -> Frame:
        return Frame(self.packet.info, tuple(self._picture.planes(self._threads)), self.packet.timing)

    @property
    def bits(self) -> dict[str, float]:
        """By kind. They add up to the packet's, give or take the few that end a range coder."""
        return {kind: max(bits, 0.0) for kind, bits in dict(self._picture.bits()).items()}

    @property
    def qps(self) -> NDArray[np.float32] | None:
        """The qp of luma in each area of 32x32 samples."""
        return self._lossy and _core.area_qps(self._lossy)

    @property
    def blocks(self) -> list[Block]:
        """Of a lossy picture. Neighbours with the same vectors form a region."""
        return [
            Block(x, y, width, height, tuple((self.references[index], dx, dy) for index, dx, dy in moves))
            for x, y, width, height, moves in (_core.motion_blocks(self._lossy) if self._lossy else ())
        ]

    @property
    def atoms(self) -> list[Atom]:
        """Those of luma, with amplitudes in levels of 8 bits."""
        return list(map(Atom._make, _core.luma_atoms(self._lossy) if self._lossy else ()))

    @property
    def dictionary(self) -> Dictionary | None:
        """The one that the atoms are from."""
        return self._lossy and Dictionary(*_core.Dictionary.of(self._lossy).functions())

    @property
    def classes(self) -> NDArray[np.uint8] | None:
        """The mixture class of each wavelet coefficient of luma: 1 (narrowest) to 64, or 0 if not coded."""
        layout, data = self.packet.info.layout, self.packet.data
        return self._lossy and _core.wavelet_classes(layout, data, self._sources, self._threads)

    @property
    def paths(self) -> NDArray[np.float32] | None:
        """(height, width, 2): how far, in samples and as (x, y), DP paths moved each sample's prediction."""
        paths, unit = (_core.lossy_paths(self._lossy), 0.5) if self._lossy else (self._picture.paths(), 1.0)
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
    buffer: ReferenceBuffer[Any] = ReferenceBuffer()
    key = None
    with consuming(packets) as items:
        for packet in items:
            if not isinstance(packet, Packet):
                raise InvalidTypeError(f"expected packets, not {type(packet).__name__}")
            key = packet if packet.key else key
            if key is None or (packet.max_error, packet.info) != (key.max_error, key.info):
                raise CorruptStreamError(f"frame {packet.number} does not follow its key frame")
            inspection = Inspection(packet, buffer.select(packet.number, packet.layer, packet.key), threads)
            buffer.add(packet.number, packet.layer, inspection._picture)
            yield inspection
