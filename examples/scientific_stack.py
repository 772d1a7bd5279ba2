"""Stores a 16-bit stack exactly and with a bounded error, and reads one slice back."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import pycodec


def simulated_cells(count: int, side: int) -> NDArray[np.uint16]:
    """Simulates drifting spots, with the shot noise and the black level of a camera."""
    random = np.random.default_rng(0)
    time, y, x = np.ogrid[:count, :side, :side]
    light = np.full((count, side, side), 20.0)
    for (top, left), (down, across) in zip(
        random.random((12, 2)) * side, random.normal(size=(12, 2)), strict=True
    ):
        light += 3000 * np.exp(-((y - top - down * time) ** 2 + (x - left - across * time) ** 2) / 50)
    return (100 + random.poisson(light)).astype(np.uint16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stack", nargs="?", help="a .npy file of shape (n, h, w); the default is simulated")
    arguments = parser.parse_args()
    stack = np.load(arguments.stack, mmap_mode="r") if arguments.stack else simulated_cells(16, 128)
    with tempfile.TemporaryDirectory() as folder:
        for max_error in (0, 4):
            path = Path(folder, "stack.pcv")
            size = pycodec.write(pycodec.encode(stack, max_error=max_error), path)
            with pycodec.open(path) as video:
                middle = len(video) // 2
                error = np.abs(np.asarray(video[middle]).astype(int) - stack[middle]).max()
            print(f"max_error={max_error}: {stack.nbytes / size:.2f} to 1; slice {middle} is off by {error}")


if __name__ == "__main__":
    main()
