from collections.abc import Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

def simd_level() -> str: ...

@final
class Layout:
    def __new__(
        cls, width: int, height: int, depth: int, planes: int, chroma_shift: tuple[int, int], rgb: bool
    ) -> Layout: ...

@final
class Glance:
    def __new__(
        cls, layout: Layout, planes: Sequence[NDArray[Any]], samples: int, threads: int
    ) -> Glance: ...
    def novelty(self, previous: Glance) -> float: ...

@final
class Link:
    def __new__(cls, glance: Glance, references: Sequence[Glance], threads: int) -> Link: ...
    @property
    def novelty(self) -> float: ...

def qp_offsets(
    window: Sequence[tuple[Link, Sequence[int | None]]], count: int, qp: float
) -> list[NDArray[np.float32]]: ...

@final
class Settings:
    def __new__(
        cls,
        *,
        preset: str,
        residual: str,
        wavelet_model: str,
        motion: str = "block",
        dictionary: Dictionary | str | None = None,
        mixture: bytes | None = None,
    ) -> Settings: ...

@final
class Source:
    def __new__(
        cls,
        layout: Layout,
        planes: Sequence[NDArray[Any]],
        neighbours: Sequence[Sequence[NDArray[Any]]],
        qp: float,
        threads: int,
    ) -> Source: ...

@final
class Picture:
    def planes(self, threads: int) -> list[NDArray[Any]]: ...
    def bits(self) -> list[tuple[str, float]]: ...
    def priors(self) -> list[int]: ...

def encode_lossy(
    source: Source,
    references: Sequence[tuple[Picture, int]],
    qps: NDArray[np.float32],
    link: Link | None,
    settings: Settings,
    threads: int,
    *,
    vectors: Sequence[NDArray[np.float32] | None] = ...,
    refine: bool = False,
) -> tuple[bytes, Picture]:
    """`vectors` is the caller's own motion: for each of the first references, None or (rows, columns, 2).

    A vector is (x, y) in luma samples: where a place lies in the reference, less where it lies here. The
    grid is dense, of square blocks whose side is a power of two, or else stretched over the picture. Each
    4x4 cell takes the vector at its centre, to a quarter sample, and is the mean of the first two
    references whose vector there is not NaN. With `refine` the vectors only seed the search.
    """

def decode_lossy(
    layout: Layout, data: bytes, references: Sequence[tuple[Picture, int]], threads: int
) -> Picture: ...
def motion_blocks(picture: Picture) -> list[tuple[int, int, int, int, list[tuple[int, float, float]]]]: ...
def luma_atoms(picture: Picture) -> list[tuple[int, int, int, int, float]]: ...
def area_qps(picture: Picture) -> NDArray[np.float32]: ...
def wavelet_classes(
    layout: Layout, data: bytes, references: Sequence[tuple[Picture, int]], threads: int
) -> NDArray[np.uint8] | None: ...
def lossy_paths(picture: Picture) -> NDArray[np.int16] | None:
    """(height, width, 2): in half samples, how far DP paths moved the prediction; None without them."""

@final
class Dictionary:
    """A function is (scale, frequency, phase, slant)."""

    def __new__(
        cls, horizontal: Sequence[tuple[int, int, int, int]], vertical: Sequence[tuple[int, int, int, int]]
    ) -> Dictionary: ...
    @staticmethod
    def basic() -> Dictionary: ...
    @staticmethod
    def of(picture: Picture) -> Dictionary: ...
    def functions(self) -> list[list[tuple[int, int, int, int]]]: ...
    def shape(self, horizontal: int, vertical: int) -> NDArray[np.float32]: ...

def pursue(
    residual: NDArray[np.float32], dictionary: Dictionary, qp: float, threads: int
) -> tuple[list[tuple[int, int, int, int, float]], NDArray[np.float32], float]: ...
def learn_dictionary(
    residuals: Sequence[NDArray[np.float32]], dictionary: Dictionary, qp: float, stepwise: bool, threads: int
) -> Dictionary: ...
def luma_residual(
    source: Sequence[NDArray[Any]], picture: Picture, references: Sequence[tuple[Picture, int]], threads: int
) -> NDArray[np.float32] | None: ...

_Found = tuple[NDArray[np.float32], NDArray[np.float32]]

@final
class Matching:
    def __new__(
        cls, current: NDArray[Any], reference: NDArray[Any], depth: int, threads: int
    ) -> Matching: ...
    def exhaust(self, side: int, range: int, half: bool, threads: int) -> _Found: ...
    def quantise(
        self, rule: str, side: int, size: int, range: int, threads: int
    ) -> tuple[_Found, list[list[float]], float]: ...
    def segment(
        self, qp: float, breeding: dict[str, Any], threads: int
    ) -> tuple[_Found, list[float], float]: ...

@final
class LosslessPicture:
    @staticmethod
    def encode(
        layout: Layout,
        planes: Sequence[NDArray[Any]],
        references: Sequence[LosslessPicture],
        *,
        max_error: int,
        preset: str,
        dp: bool,
        threads: int,
    ) -> tuple[bytes, LosslessPicture]: ...
    @staticmethod
    def decode(
        layout: Layout, data: bytes, references: Sequence[LosslessPicture], *, max_error: int, threads: int
    ) -> LosslessPicture: ...
    def planes(self, threads: int) -> list[NDArray[Any]]: ...
    def bits(self) -> dict[str, float]: ...
    def paths(self) -> NDArray[np.int16] | None: ...

def align_lines(
    current: Sequence[NDArray[Any]],
    reference: Sequence[NDArray[Any]],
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
