"""Training a dictionary on the residuals that the encoder really leaves."""

import random
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from pycodec import _core
from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.frame import Frame
from pycodec.kernels import learning
from pycodec.kernels.dictionary import Dictionary
from pycodec.media.files import Location, is_location
from pycodec.media.inputs import Pictures, as_frames, consuming
from pycodec.options import DEFAULT_QP, Options
from pycodec.stages.codec import encode
from pycodec.stages.coding.samples import as_coded
from pycodec.stages.inspection import inspect
from pycodec.stages.sources import read

# Training keeps a random choice of at most so many pieces of residual, of at most this side.
_MOST_PIECES = 256
_SIDE = 256

_Residual = NDArray[np.float32]


def train_dictionary(
    *clips: "Location | Pictures",
    qp: float = DEFAULT_QP,
    iterations: int = learning.DEFAULT_ITERATIONS,
    threads: int = 0,
) -> Dictionary:
    """Fits a dictionary for `encode` to the residuals of some clips, as they are when coded at `qp`."""
    if not clips:
        raise InvalidTypeError("train_dictionary needs at least one clip")

    def pieces() -> Iterator[_Residual]:
        residuals = (residual for clip in clips for residual in _residuals(clip, qp, threads))
        yield from _sample(piece for residual in residuals for piece in _cut(residual))

    return learning.train(pieces(), qp=qp, iterations=iterations, threads=threads)


def _residuals(clip: "Location | Pictures", qp: float, threads: int) -> Iterator[_Residual]:
    """Of the luma of each picture that is predicted."""
    waiting: dict[int, Frame] = {}

    def remembered() -> Iterator[Frame]:
        source = read(clip, audio=False) if is_location(clip) else as_frames(clip)  # type: ignore[arg-type]
        with consuming(source) as frames:
            for number, frame in enumerate(as_coded(frames, Options())):
                waiting[number] = frame
                yield frame

    for picture in inspect(encode(remembered(), qp=qp, threads=threads), threads=threads):
        frame = waiting.pop(picture.packet.number)
        residual = picture._picture.luma_residual(_core.Source(frame.info.layout, frame.planes))
        if residual is not None:
            yield residual.clip(-255, 255)


def _cut(residual: _Residual) -> Iterator[_Residual]:
    for top in range(0, residual.shape[0], _SIDE):
        for left in range(0, residual.shape[1], _SIDE):
            yield residual[top : top + _SIDE, left : left + _SIDE].copy()


def _sample(pieces: Iterable[_Residual]) -> list[_Residual]:
    """Reservoir sampling with a fixed seed."""
    chance = random.Random(0)
    kept: list[_Residual] = []
    for count, piece in enumerate(pieces, 1):
        if len(kept) < _MOST_PIECES:
            kept.append(piece)
        elif (place := chance.randrange(count)) < _MOST_PIECES:
            kept[place] = piece
    if not kept:
        raise InvalidValueError("a dictionary is trained on video: no frame here is predicted from another")
    return kept
