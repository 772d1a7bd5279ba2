"""Pairs of decoded and source pictures, made from photographs and clips, for training restoration."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import pycodec
from pycodec import _core

from .pictures import Planes, augmented, layout_of, step_of, working_samples

#: Each clip is coded up to this many frames, and this many of its inter pictures are kept.
CLIP_FRAMES, KEPT_PER_CLIP = 17, 4
#: The encoder adds this to the qp of 4:2:0 chroma.
CHROMA_QP_OFFSET = -4
#: The qp is constant in squares of this many luma samples a side.
QP_AREA = 32


class Pair(NamedTuple):
    """One 4:2:0 picture, whose sides are multiples of 4, in working samples."""

    decoded: Planes
    source: Planes
    steps: tuple[NDArray[np.float32], NDArray[np.float32]]
    """The quantiser step at each sample of luma, and at each sample of chroma."""


def make_pairs(paths: Sequence[Path], random: np.random.Generator) -> Iterator[Pair]:
    """Yields pairs without end. It passes over the files in random order, each time at a random qp."""
    is_clip = [len(list(pycodec.trim(pycodec.read(path, audio=False), count=2))) > 1 for path in paths]
    while True:
        for index in random.permutation(len(paths)):
            qp = random.triangular(14, 28, 46)
            if is_clip[index]:
                yield from clip_pairs(paths[index], qp, random)
            else:
                yield still_pair(augmented(paths[index], random), qp)


def still_pair(source: Planes, qp: float) -> Pair:
    """Codes a picture with the wavelet coder alone, as a key picture is coded before restoration."""
    _, decoded = _core.WaveletCoder(layout_of(source), qp).encode_contextual(source, 1)
    luma, chroma = (np.broadcast_to(step_of(qp), plane.shape) for plane in source[:2])
    return Pair([plane.clip(-2048, 2047) for plane in decoded], source, (luma, chroma))


def clip_pairs(path: Path, qp: float, random: np.random.Generator) -> Iterator[Pair]:
    """Codes the start of a clip, and yields some inter pictures as the decoder shows them.

    These have been through the Wiener filters, which the codec runs after its networks.
    """
    clip = pycodec.trim(pycodec.read(path, audio=False), count=CLIP_FRAMES)
    frames = list(pycodec.filter_graph(clip, "crop=trunc(iw/4)*4:trunc(ih/4)*4,format=yuv420p"))
    kept = random.permutation(range(1, len(frames)))[:KEPT_PER_CLIP]
    for picture in pycodec.inspect(pycodec.encode(frames, qp=qp)):
        if picture.packet.number in kept and (qps := picture.qps) is not None:
            source = frames[picture.packet.number]
            luma = qps.repeat(QP_AREA, 0).repeat(QP_AREA, 1)[: source.height, : source.width]
            steps = step_of(luma), step_of(luma[::2, ::2] + CHROMA_QP_OFFSET)
            yield Pair(working_samples(picture.frame.planes), working_samples(source.planes), steps)
