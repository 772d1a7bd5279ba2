"""The experiment of Kataoka, Yamane and Morikawa: PSNR at 0.5 bit a pixel, here beside OpenJPEG.

Run it alone with `python -m benchmarks.papers.mixture IMAGE...`.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.jpeg2000 import openjpeg, psnr, read_grey
from pycodec.kernels import wavelet

BITS_PER_PIXEL = 0.5

#: A point is a size in bytes and a PSNR.
Point = tuple[int, float]
Encoder = Callable[[NDArray[np.uint8], float], wavelet.Coded]
METHODS: dict[str, Encoder] = {
    "As published": partial(wavelet.encode_classified, as_published=True),
    "Improved": wavelet.encode_classified,
    "Contextual": wavelet.encode_contextual,
}


def at_size(points: Sequence[Point], size: float) -> float:
    """Interpolates or extrapolates the PSNR at a size from two points."""
    (small, low), (large, high) = points
    return low if small == large else float(low + (high - low) * np.log(size / small) / np.log(large / small))


def quality(encode: Encoder, picture: NDArray[np.uint8], size: float) -> float:
    def point(qp: int) -> Point:
        data = encode(picture, qp).data
        return len(data), psnr(picture, wavelet.decode(data, (picture.shape[0], picture.shape[1]), qp))

    qp, points = 30, [point(30)]
    direction = 2 if points[0][0] > size else -2
    while len(points) < 2 or ((points[-1][0] > size) == (direction > 0) and 0 <= qp + direction <= 63):
        qp += direction
        points.append(point(qp))
    return at_size(points[-2:], size)


def run(images: Sequence[Path]) -> None:
    """Prints OpenJPEG's PSNR for each picture, and how many dB each method is above it."""
    print(f"| Picture | OpenJPEG, dB | {' | '.join(METHODS)} |\n|---|---|{'---|' * len(METHODS)}")
    rows = []
    for path in map(Path, images):
        picture = read_grey(path)
        size, ratio = picture.size * BITS_PER_PIXEL / 8, 8 / BITS_PER_PIXEL
        anchor = at_size([openjpeg(picture, ratio * factor) for factor in (1.05, 0.95)], size)
        rows.append([anchor, *(quality(encode, picture, size) - anchor for encode in METHODS.values())])
        _print_row(path.stem, rows[-1])
    _print_row("mean", np.mean(rows, axis=0).tolist())


def _print_row(name: str, row: Sequence[float]) -> None:
    print(f"| {name} | {row[0]:.2f} | {' | '.join(f'{gain:+.2f}' for gain in row[1:])} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    run(parser.parse_args().images)
