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


class Screen(NamedTuple):
    """What the tools for screen content did in a picture, and what they know after it. Levels have 8 bits."""

    areas: NDArray[np.bool_]
    """Whether they took each area of 32x32 samples."""
    blocks: NDArray[np.bool_]
    """Whether they coded each block of 8x8 luma samples. Other blocks there keep the prediction."""
    palettes: list[list[int]]
    """Each plane's learned levels, the latest first."""
    glyphs: list[NDArray[np.uint8]]
    """The luma of each atom of the learned dictionary, the strongest first."""


class Inspection:
    """What one picture is made of. What the picture lacks is None or an empty list."""

    def __init__(self, packet: Packet, picture: _core.Picture) -> None:
        self.packet = packet
        """The coded picture."""
        self.references = tuple(picture.references())
        """The numbers of the frames that it may be predicted from, nearest first."""
        self._picture = picture

    @property
    def frame(self) -> Frame:
        """The decoded picture."""
        return decoded_frame(self.packet, self._picture.samples())

    @property
    def bits(self) -> dict[str, float]:
        """The bits that each kind of data takes, without the container's.

        They add up to the packet's size, give or take the few bits that end a range coder. Lossless pictures
        have kinds of their own.
        """
        return {kind: max(bits, 0.0) for kind, bits in self._picture.bits()}

    @property
    def qps(self) -> NDArray[np.float32] | None:
        """The qp of luma in each area of 32x32 samples of a lossy picture."""
        return self._picture.qps()

    @property
    def blocks(self) -> list[Block]:
        """The motion blocks of a lossy picture, each with `x`, `y`, `width`, `height` and `vectors`.

        A block has up to two vectors, as (reference, x, y). Neighbours with the same vectors form a region.
        """
        return [
            Block(x, y, width, height, tuple((self.references[index], dx, dy) for index, dx, dy in moves))
            for x, y, width, height, moves in self._picture.blocks()
        ]

    @property
    def warps(self) -> NDArray[np.uint8] | None:
        """What each cell of 4x4 samples is predicted along, in a picture that has warped references.

        It is 0 for its block's vectors, 1 for the motion that DP finds between two references, and 2 or more
        for the affine model of a region. A warped block's `vectors` are those at its centre.
        """
        return self._picture.warps()

    @property
    def atoms(self) -> list[Atom]:
        """The atoms of matching pursuit in luma, with amplitudes in levels of 8 bits."""
        return list(map(Atom._make, self._picture.atoms()))

    @property
    def dictionary(self) -> Dictionary | None:
        """The dictionary that the atoms are from."""
        dictionary = self._picture.dictionary()
        return dictionary and Dictionary(*dictionary.functions())

    @property
    def classes(self) -> NDArray[np.uint8] | None:
        """The mixture class of each wavelet coefficient of luma, subband by subband.

        It is from 1 (narrowest) to 64, or 0 if the coefficient was not coded.
        """
        return self._picture.classes(self.packet.data)

    @property
    def paths(self) -> NDArray[np.float32] | None:
        """How far DP paths moved each sample's prediction, as (x, y) in an array of (height, width, 2)."""
        paths, unit = self._picture.paths(), 0.5 if self.packet.max_error is None else 1.0
        return None if paths is None else np.asarray(paths * unit, np.float32)

    @property
    def screen(self) -> Screen | None:
        """The `areas`, coded `blocks`, `palettes` and learned `glyphs` of the screen tools, if used."""
        found = self._picture.screen()
        return found and Screen(*found)

    def __repr__(self) -> str:
        return f"<Inspection of frame {self.packet.number}, {len(self.packet.data)} bytes>"


def inspect(source: Location | Iterable[Packet], *, threads: int = 0) -> Generator[Inspection, None, None]:
    """Yields an `Inspection` of each picture of a .pcv file, or of some packets, in coding order."""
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
