"""The experiment of Uchida and Sakoe: bits a pixel of RGB under four kinds of horizontal motion.

As in the paper, the figures are lengths of Huffman codes, not sizes of files.
Run it alone with `python -m benchmarks.papers.dp CLIP...`.
"""

import argparse
import heapq
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import pycodec
from pycodec.kernels import align

FRAMES = 6
SEGMENT = 16
LEAST_WINDOW = 16
# A Huffman table takes this many bits for each value, from the least that occurs to the greatest.
TABLE_BITS = 16
# The improved method tries these penalties for a change of shift, in units of the mean frame difference.
TURN_COSTS = (1, 3, 9)

Picture = NDArray[np.uint8]


class Bits(NamedTuple):
    residual: float
    motion: float


def huffman_bits(values: NDArray[Any]) -> int:
    """Returns the bits that the values take under their own Huffman code, with its table."""
    counts = np.bincount((values - values.min()).ravel())
    weights, bits = sorted(counts[counts > 0].tolist()), 0
    while len(weights) > 1:
        joined = heapq.heappop(weights) + heapq.heappop(weights)
        heapq.heappush(weights, joined)
        bits += joined
    return int(bits + TABLE_BITS * len(counts))


def residual_bits(current: Picture, prediction: Picture) -> int:
    return huffman_bits(current.astype(np.int16) - prediction)


def frame_difference(current: Picture, reference: Picture) -> Bits:
    return Bits(residual_bits(current, reference), 0)


def independent(length: int, current: Picture, reference: Picture) -> Bits:
    """Gives each run of `length` pixels its own displacement, and keeps the best of three search ranges."""
    height, width = current.shape[:2]
    widest = max(LEAST_WINDOW, width // 4)
    padded = np.pad(reference.astype(np.int16), ((0, 0), (widest, widest), (0, 0)), "edge")
    starts, rows, columns = np.arange(0, width, length), np.arange(height)[:, None], np.arange(width)
    least, shifts = np.full((height, len(starts)), np.inf), np.zeros((height, len(starts)), int)
    results = []
    for window in range(widest + 1):
        for shift in (-window, window):
            errors = np.abs(current - padded[:, widest + shift : widest + shift + width]) @ np.ones(
                3, np.float32
            )
            costs = np.add.reduceat(errors, starts, axis=1) if length > 1 else errors
            shifts[costs < least] = shift
            least = np.minimum(least, costs)
        if window in (LEAST_WINDOW, (LEAST_WINDOW + widest) // 2, widest):
            prediction = padded[rows, widest + columns + shifts[:, columns // length]]
            steps = (np.diff(shifts, prepend=0) + window) % (2 * window + 1)
            results.append(Bits(residual_bits(current, prediction), huffman_bits(steps)))
    return min(results, key=sum)


def published(current: Picture, reference: Picture) -> Bits:
    """Follows the paper's Table 1: a line's commonest step takes one bit and the others two.

    Two more bits for each line say which step is the commonest.
    """
    found = align.match_lines(current, reference)
    steps = np.diff(found.paths[..., 0])
    commonest = np.max([(steps == step).sum(axis=1) for step in (-1, 0, 1)], axis=0)
    return Bits(residual_bits(current, found.prediction), int((2 * steps.shape[1] - commonest + 2).sum()))


def improved(vertical_window: int, current: Picture, reference: Picture) -> Bits:
    """Penalises changes of shift, lets a path start and end at any shift, and codes it with contexts."""
    scale, results = np.abs(current.astype(np.int16) - reference).mean(), []
    match = partial(align.match_lines, window=LEAST_WINDOW, vertical_window=vertical_window, pinned=False)
    for cost in TURN_COSTS:
        found = match(current, reference, turn_cost=round(cost * scale))
        results.append(Bits(residual_bits(current, found.prediction), 8 * found.path_bytes))
    return min(results, key=sum)


METHODS: dict[str, Callable[[Picture, Picture], Bits]] = {
    "Frame difference": frame_difference,
    "Segments": partial(independent, SEGMENT),
    "Free pixels": partial(independent, 1),
    "DP as published": published,
    "DP improved": partial(improved, 0),
    "DP improved, 2-D": partial(improved, 3),
}


def run(clips: Sequence[Path], frames: int = FRAMES) -> None:
    """Prints the bits a pixel of each method, with the part that motion takes in brackets."""
    print(f"| Clip | {' | '.join(METHODS)} |\n|---|{'---:|' * len(METHODS)}")
    rows = []
    for path in map(Path, clips):
        first = pycodec.trim(pycodec.read(path, audio=False), count=frames)
        pictures = [np.asarray(frame) for frame in pycodec.filter_graph(first, "format=gbrp")]
        if len(pictures) < 2:
            raise pycodec.InvalidValueError(f"{path} has only one frame")
        bits = [
            [method(current, last) for method in METHODS.values()] for last, current in pairwise(pictures)
        ]
        rows.append(np.mean(bits, axis=0) / pictures[0][..., 0].size)
        _print_row(path.stem, rows[-1])
    _print_row("mean", np.mean(rows, axis=0))


def _print_row(name: str, row: NDArray[np.float64]) -> None:
    cells = (f"{residual + motion:.2f}" + (f" ({motion:.2f})" if motion else "") for residual, motion in row)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--frames", type=int, default=FRAMES, help="of each clip")
    arguments = parser.parse_args()
    run(arguments.clips, arguments.frames)
