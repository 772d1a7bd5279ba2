from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeAlias, TypeVar, final

import numpy as np
from numpy.typing import NDArray

from pycodec.packet import Packet
from pycodec.timing import Extras, SidePacket
from pycodec.video_info import VideoInfo

_T = TypeVar("_T")
_Segment: TypeAlias = tuple[int, int, int]
# Data, a key frame's info, number, layer, max_error, closes_group, (pts, duration, side), changed metadata.
_PacketFields: TypeAlias = tuple[
    bytes,
    VideoInfo | None,
    int,
    int,
    int | None,
    bool,
    tuple[int, int, tuple[SidePacket, ...]],
    dict[int, bytes],
]

MAX_LEAD: int

def usual_order(first: int, count: int, layer: int) -> list[tuple[int, int]]: ...
def find_index(read_at: Callable[[int, int], bytes], size: int) -> tuple[list[_Segment], bool]: ...
def read_extras(payload: bytes) -> Extras: ...
def write_extras(extras: Extras) -> bytes: ...
def record_tasks(work: Callable[[], object]) -> list[tuple[str, int, int, list[int]]]: ...
def simd_level() -> str: ...

@final
class Layout:
    def __new__(
        cls, width: int, height: int, depth: int, planes: int, chroma_shift: tuple[int, int], rgb: bool
    ) -> Layout: ...

@final
class Reader:
    stopped: bool
    lost_tracks: bool
    def __new__(cls, understood: Sequence[int]) -> Reader: ...
    def at(self, offset: int, first: int, frames: int) -> Reader: ...
    def next(
        self, read: Callable[[int], bytes], recover: bool
    ) -> _PacketFields | tuple[str, int, int, int, int | None] | None: ...
    def reject(self, due: int) -> None: ...
    def segments(self) -> list[_Segment]: ...
    def position(self) -> tuple[int, int, int]:
        """The start and the end of the latest chunk, and the frame that is due."""

@final
class Writer:
    def add(self, packet: Packet, changes: dict[int, bytes]) -> bytes: ...
    def close(self, complete: bool) -> bytes: ...

@final
class Decoder:
    def __new__(cls, threads: int, *, stored: bool = False) -> Decoder:
        """`stored` says that packets are never long in coming, so every stream may be decoded ahead."""
    def choose(self, packets: Sequence[Packet], wanted: Sequence[int]) -> None: ...
    def push(self, packet: Packet) -> None: ...
    def pull(self, drain: bool) -> tuple[Packet, Packed] | None: ...
    def close_gaps(self) -> None: ...
    def decoded(self) -> int: ...

@final
class ReferenceBuffer(Generic[_T]):
    def select(self, number: int, layer: int, key: bool) -> list[_T]: ...
    def add(self, number: int, layer: int, value: _T) -> None: ...

@final
class Planning:
    group: int
    look_ahead: int
    in_flight: int
    analysis_samples: int
    temporal_filter_radii: list[int]
    def __new__(cls, preset: str) -> Planning: ...

@final
class Thumbnail:
    def __new__(cls, source: Source, samples: int, threads: int) -> Thumbnail: ...
    def cost_ratio(self, previous: Thumbnail) -> float: ...

@final
class InterCost:
    ratio: float
    def __new__(cls, thumbnail: Thumbnail, references: Sequence[Thumbnail], threads: int) -> InterCost: ...

@final
class Offsets:
    def __iadd__(self, more: float | NDArray[np.float32]) -> Offsets: ...
    def array(self) -> NDArray[np.float32]: ...

def is_screen_content(source: Source) -> bool: ...
def qp_offsets(
    window: Sequence[tuple[InterCost, Sequence[int | None]]], count: int, qp: float
) -> list[Offsets]: ...

@final
class Settings:
    def __new__(
        cls,
        *,
        preset: str,
        residual: str,
        wavelet_model: str,
        motion: str,
        dictionary: Dictionary | str | None,
        mixture: bytes | None,
    ) -> Settings: ...

@final
class Source:
    def __new__(cls, layout: Layout, planes: Sequence[NDArray[Any]]) -> Source: ...
    def planes(self) -> list[NDArray[Any]]: ...

@final
class Packed:
    """Once `arrays` has been called, the arrays own the samples: `write` gives False and `source` None."""

    @staticmethod
    def read(layout: Layout, read: Callable[[int], bytes]) -> tuple[Packed | None, int]:
        """The samples, unless the bytes end first, and the count of bytes that were read."""

    def write(self, write: Callable[[bytes], object]) -> bool: ...
    def source(self) -> Source | None: ...
    def arrays(self) -> tuple[NDArray[Any], ...]: ...

@final
class Job:
    def result(self) -> tuple[bytes, float, float, bool]:
        """Waits for the picture's data, its qp, the bucket's level, and whether the bucket overflowed."""

@final
class Encoder:
    def __new__(cls, threads: int) -> Encoder: ...
    def useful_in_flight(self) -> int: ...
    def lossless(self, packet: Packet, source: Source, preset: str, dp: bool) -> Job: ...
    def lossy(
        self,
        packet: Packet,
        source: Source,
        settings: Settings,
        *,
        qp: float,
        offsets: Offsets,
        neighbours: Sequence[Source],
        cost: InterCost,
        vectors: Sequence[NDArray[np.float32] | None],
        refine: bool,
        is_still: bool,
        limit: Sequence[float] | None,
    ) -> Job:
        """`vectors` is a script's motion toward each of the first references, as in docs/scripting.md."""

@final
class Picture:
    def __new__(cls, packet: Packet, data: bytes, references: Sequence[Picture], threads: int) -> Picture: ...
    def references(self) -> list[int]: ...
    def samples(self) -> Packed: ...
    def bits(self) -> list[tuple[str, float]]: ...
    def priors(self) -> list[int] | None: ...
    def dictionary(self) -> Dictionary | None: ...
    def blocks(self) -> list[tuple[int, int, int, int, list[tuple[int, float, float]]]]: ...
    def atoms(self) -> list[tuple[int, int, int, int, float]]: ...
    def qps(self) -> NDArray[np.float32] | None: ...
    def classes(self, data: bytes) -> NDArray[np.uint8] | None: ...
    def warps(self) -> NDArray[np.uint8] | None: ...
    def paths(self) -> NDArray[np.int16] | None: ...
    def screen(
        self,
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], list[list[int]], list[NDArray[np.uint8]]] | None: ...
    def screen_examples(self, source: Source) -> list[NDArray[np.int16]]: ...
    def luma_residual(self, source: Source) -> NDArray[np.float32] | None: ...

@final
class Dictionary:
    """A function is (scale, frequency, phase, slant)."""

    def __new__(
        cls, horizontal: Sequence[tuple[int, int, int, int]], vertical: Sequence[tuple[int, int, int, int]]
    ) -> Dictionary: ...
    @staticmethod
    def basic() -> Dictionary: ...
    def functions(self) -> list[list[tuple[int, int, int, int]]]: ...
    def shape(self, horizontal: int, vertical: int) -> NDArray[np.float32]: ...

def pursue(
    residual: NDArray[np.float32], dictionary: Dictionary, qp: float
) -> tuple[list[tuple[int, int, int, int, float]], NDArray[np.float32], float]: ...
def learn_dictionary(
    residuals: Sequence[NDArray[np.float32]], dictionary: Dictionary, qp: float, stepwise: bool, threads: int
) -> Dictionary: ...

_Found = tuple[NDArray[np.float32], NDArray[np.float32]]

@final
class Matching:
    def __new__(
        cls, current: NDArray[np.uint16], reference: NDArray[np.uint16], depth: int, threads: int
    ) -> Matching: ...
    def exhaust(self, side: int, range: int, half: bool) -> _Found: ...
    def quantise(
        self, rule: str, side: int, size: int, range: int
    ) -> tuple[_Found, list[list[float]], float]: ...
    def segment(
        self, qp: float, breeding: dict[str, Any]
    ) -> tuple[_Found, list[float], float]: ...

def align_lines(
    current: Sequence[NDArray[np.uint16]],
    reference: Sequence[NDArray[np.uint16]],
    window: tuple[int, int],
    turn: int,
    pinned: bool,
    threads: int,
) -> tuple[NDArray[np.int16], list[int], int]: ...

_Working = NDArray[np.int16]

@final
class WaveletCoder:
    def __new__(
        cls, layout: Layout, qp: float, key: bool = True, threads: int = 0, tables: bytes | None = None
    ) -> WaveletCoder: ...
    def encode_contextual(self, planes: Sequence[_Working], effort: int) -> tuple[bytes, list[_Working]]: ...
    def encode_classified(
        self, planes: Sequence[_Working], mixture: bytes | None, as_published: bool, precision: int
    ) -> tuple[bytes, list[_Working]]: ...
    def decode(self, data: bytes) -> list[_Working]: ...
    def class_map(self, data: bytes) -> NDArray[np.uint8]: ...
    def examples(
        self, data: bytes
    ) -> list[tuple[int, list[_Working], list[_Working], NDArray[np.uint32]]]: ...

def wavelet_taps(kind: int) -> list[tuple[list[int], int]]: ...
def wavelet_subbands(
    plane: _Working, levels: int
) -> tuple[NDArray[np.float32], list[list[NDArray[np.float32]]]]: ...
def train_mixture(
    planes: Sequence[_Working], classes: int, regularisers: Sequence[float], iterations: int, threads: int
) -> bytes: ...
def built_in_mixture() -> bytes: ...
