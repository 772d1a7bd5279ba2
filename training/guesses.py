"""Remakes the networks that guess details from a low band: `python -m training.guesses IMAGE...`."""

import argparse
import itertools
from pathlib import Path

import numpy as np

from pycodec import _core

from .convolution import SIDE, Example, Network
from .layers import Floats, pack
from .pictures import Planes, layout_of, step_of, variations

TABLE = Path(__file__).parents[1] / "rust/core/src/wavelet/contextual/guesses.bin"
#: The channels after each layer, and the steps of training, for the small network and the large.
NETWORKS = [([12, 12, 12, 12, 8], 5000), ([24, 24, 24, 24, 24, 24, 8], 7000)]
PICTURES = 260
#: Below this squared error, in steps, a coefficient costs distortion; above it, bits.
NOISE = 0.15
#: How much the expected errors count beside the guesses.
SPREAD_WEIGHT = 0.15


def examples(planes: Planes, qp: float) -> list[Example]:
    """The three finest levels of luma: the low band as decoded, and the true details."""
    decoded = _core.WaveletCoder(layout_of(planes[:1]), qp).encode_contextual(planes[:1], 0)[1][0]
    step, found = step_of(qp), []
    for level, details in enumerate(_core.wavelet_subbands(planes[0], 3)[1], 1):
        low = _core.wavelet_subbands(decoded, level)[0]
        if min(low.shape) >= SIDE:
            # The coarser levels are few, but hold as many of the bits.
            found += [(np.pad(low, 1, "edge")[None] / step, np.stack(details) / step)] * level
    return found


def loss(outputs: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The bits of Gaussian errors whose variance the coder learns nearby, and of Laplacian ones
    whose scale is the network's spread."""
    errors, spreads = outputs[:3] - targets, np.abs(outputs[3:6]) + 0.1
    variances = NOISE + _blurred(errors * errors)
    slopes = np.zeros_like(outputs)
    slopes[:3] = errors * _blurred(1 / variances)
    slopes[3:6] = SPREAD_WEIGHT * np.sign(outputs[3:6]) * (1 - (np.abs(errors) + 0.1) / spreads) / spreads
    return np.log(variances / NOISE), slopes


def _blurred(rows: Floats) -> Floats:
    total = rows.copy()
    for distance in (1, SIDE):
        total[:, distance:] += rows[:, :-distance]
        total[:, :-distance] += rows[:, distance:]
    return total / np.float32(5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    random = np.random.default_rng(1)
    pictures = itertools.islice(variations(parser.parse_args().images, random), PICTURES)
    material = [example for planes in pictures for example in examples(planes, random.uniform(14, 40))]
    table = []
    for widths, steps in NETWORKS:
        network = Network(1, [1, *widths], random)
        print(f"{widths}: loss {network.train(material, loss, steps):.4f}", flush=True)
        table += network.table()
    TABLE.write_bytes(pack(table))


if __name__ == "__main__":
    main()
