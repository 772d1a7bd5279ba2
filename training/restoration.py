"""Remakes the restoration networks: `python -m training.restoration IMAGE...`.

They learn to undo the wavelet coder's errors, so they come after its own tables.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pycodec import _core

from .convolution import SIDE, Example, Network
from .layers import Floats, pack
from .pictures import Planes, layout_of, step_of, variations

TABLE = Path(__file__).parents[1] / "rust/core/src/restore/networks.bin"
#: Whether it is for chroma, the channels after each layer, and the steps of training.
NETWORKS = [
    (False, [16, 16, 16, 4], 3500),
    (False, [24, 24, 24, 24, 24, 4], 4500),
    (True, [16, 16, 8], 1500),
    (True, [24, 24, 24, 8], 2000),
]
PICTURES = 130


def cells(planes: Planes) -> NDArray[np.int16]:
    """Each plane as four channels, one for each place in a cell of 2x2."""
    return np.stack([plane[y::2, x::2] for plane in planes for y in (0, 1) for x in (0, 1)])


def examples(planes: Planes, qp: float) -> tuple[Example, Example]:
    """For luma and for chroma: what the network sees, and the error that it should find."""
    decoded = _core.WaveletCoder(layout_of(planes), qp).encode_contextual(planes, 1)[1]
    decoded = [plane.clip(-2048, 2047) for plane in decoded]
    guide = (cells(decoded[:1]).sum(axis=0, dtype=np.int16) + 2) >> 2

    def example(seen: Planes, wanted: Planes) -> Example:
        inputs, errors = cells(seen), cells(wanted) - cells(seen[: len(wanted)])
        padded = np.pad(inputs, [(0, 0), (1, 1), (1, 1)], "edge")
        return np.asarray(padded / step_of(qp), np.float32), np.asarray(errors / step_of(qp), np.float32)

    return example(decoded[:1], planes[:1]), example([*decoded[1:], guide], planes[1:])


def squared_error(outputs: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The loss counts from that of leaving the picture alone."""
    errors = outputs - targets
    return errors * errors - targets * targets, errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    random = np.random.default_rng(2)
    pictures = itertools.islice(variations(parser.parse_args().images, random), PICTURES)
    material = [examples(planes, random.triangular(14, 28, 46)) for planes in pictures]
    table = []
    for chroma, widths, steps in NETWORKS:
        network = Network(3, [12, *widths], random) if chroma else Network(1, [4, *widths], random)
        chosen = [pair[chroma] for pair in material if min(pair[chroma][1].shape[1:]) >= SIDE]
        print(f"{widths}: loss {network.train(chosen, squared_error, steps):.5f}", flush=True)
        table += network.table()
    TABLE.write_bytes(pack(table))


if __name__ == "__main__":
    main()
