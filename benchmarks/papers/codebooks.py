"""The experiment of Hosoishi and Hamabe: prediction by 8x8 blocks, up to 7 samples away in half samples."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Final, TypeVar

import numpy as np

from pycodec.kernels import codebooks

from .trials import Luma, print_heading, print_row, psnr, read_luma, trial

FRAMES = 60
# Files are coded from this many of the frames.
CODED_FRAMES = 10
METHODS: Final = ("mvq", "lmvq-paper", "lmvq")

Found = TypeVar("Found", codebooks.Matched, codebooks.Quantised)


def predict(pictures: Sequence[Luma], find: Callable[..., Found]) -> tuple[list[Found], tuple[str, str]]:
    """Returns each frame's motion, and two table cells: the prediction's PSNR and CPU time per frame."""
    start = time.process_time()
    found = [find(current, previous, threads=1) for previous, current in pairwise(pictures)]
    milliseconds = 1000 * (time.process_time() - start) / len(found)
    return found, (f"{psnr(pictures[1:], [each.prediction for each in found]):.2f}", f"{milliseconds:.1f}")


def run(clips: Sequence[Path], frames: int = FRAMES) -> None:
    """Each frame is predicted from the previous source frame. The time includes designing the codebook."""
    print_heading(
        "Clip",
        "Method",
        "Prediction, dB",
        "ms a frame",
        "Bits a block",
        "Distinct codewords",
        "File at qp 27",
    )
    for path in clips:
        pictures = read_luma(path, frames)
        print_row((path.stem, "full search", *predict(pictures, codebooks.match_blocks)[1], "", "", ""))
        for method in METHODS:
            found, figures = predict(pictures, partial(codebooks.quantise, method=method))
            bits = np.mean([each.bits / each.vectors[..., 0].size for each in found])
            distinct = np.mean([len(np.unique(each.codebook, axis=0)) for each in found])
            coded = trial(pictures[:CODED_FRAMES], qp=27, motion=method)
            file = f"{coded.size} B, {psnr(pictures[:CODED_FRAMES], coded.decoded):.2f} dB"
            print_row((path.stem, method, *figures, f"{bits:.2f}", f"{distinct:.0f}", file))
