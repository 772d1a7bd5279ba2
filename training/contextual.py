"""Remakes the contextual wavelet model's table: `python -m training.contextual IMAGE...`.

The quantiser's choices depend on the model and the model on them, so coding and learning take turns.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pycodec import _core

from .contexts import CoefficientNetwork, Records, RunNetwork
from .layers import pack
from .pictures import Planes, layout_of, residual, variations

TABLE = Path(__file__).parents[1] / "rust/core/src/wavelet/contextual/tables.bin"
#: Projections, sums and hidden units for key luma, key chroma, residual luma and residual chroma.
WIDTHS = [(12, 8, 24), (12, 8, 24), (4, 4, 12), (4, 4, 12)]
#: The share of a round's steps that each of those kinds gets.
ATTENTION = [1.0, 0.5, 0.3, 0.15]
#: Pictures and steps in each round. One without steps only counts decisions.
ROUNDS = [(6, 150), (6, 0), (40, 600), (30, 0)]
#: As in `symbols.rs`.
QUANTISERS, CLASSES, BINS, SIGNS, RUN_CLASSES, STRIPS = 3, 64, 12, 108, 48, 12


class Kind:
    """All that is trained for one kind of plane."""

    def __init__(self, index: int, random: np.random.Generator) -> None:
        taps = _core.wavelet_taps(index)
        self.coefficients = [CoefficientNetwork(scales, WIDTHS[index], random) for scales, _ in taps]
        self.runs = [RunNetwork(count, random) for _, count in taps]
        self.counts = np.zeros((QUANTISERS * CLASSES * (BINS + 1) + SIGNS + RUN_CLASSES + STRIPS, 2))

    def table(self) -> list[int]:
        pairs = zip(self.coefficients, self.runs, strict=True)
        return [number for values, runs in pairs for number in values.table() + runs.table()] + chances(
            self.counts
        )


def chances(counts: NDArray[np.float64]) -> list[int]:
    """Chances in 65536ths. A class that was seldom seen borrows from those beside it."""
    ends = np.cumsum([QUANTISERS * CLASSES * BINS, QUANTISERS * CLASSES, SIGNS, RUN_CLASSES])
    parts = np.split(counts, ends)
    for index, shape in [
        (0, (QUANTISERS, CLASSES, -1)),
        (1, (QUANTISERS, CLASSES, -1)),
        (3, (RUN_CLASSES, 2)),
    ]:
        seen = parts[index].reshape(shape)
        distances = np.abs(np.subtract.outer(*[np.arange(seen.shape[-2])] * 2))
        parts[index] = (0.25**distances @ seen).reshape(-1, 2)
    smoothed = np.vstack(parts)
    prior = (smoothed[:, 1] + 0.1) / (smoothed.sum(axis=1) + 0.2)
    chance = (counts[:, 1] + 30 * prior) / (counts.sum(axis=1) + 30)
    return list(np.rint(65536 * chance).clip(16, 65520).astype(int))


def table(kinds: list[Kind]) -> bytes:
    return pack([number for kind in kinds for number in kind.table()])


def play_round(
    kinds: list[Kind], pictures: Iterator[Planes], steps: int, random: np.random.Generator
) -> None:
    tables = table(kinds)
    records: dict[tuple[int, int], list[tuple[Records, Records]]] = {}
    for kind in kinds:
        kind.counts[:] = 0
    for index, planes in enumerate(pictures):
        qp = random.triangular(12, 26, 46) if index % 16 else random.uniform(-4, 10)
        for key in (True, False):
            coder = _core.WaveletCoder(layout_of(planes), qp, key, 1, tables)
            data, decoded = coder.encode_contextual(planes, [1, 0, 1, 1, 1][index % 5])
            for number, coefficients, runs, counts in coder.examples(data):
                kinds[number].counts += counts
                for orientation, pair in enumerate(zip(coefficients, runs, strict=True)):
                    records.setdefault((number, orientation), []).append(_thinned(*pair, random))
            if key:
                planes = residual(planes, decoded, random)
    for (number, orientation), pairs in sorted(records.items()) if steps else []:
        kind, share = kinds[number], int(steps * ATTENTION[number])
        values, flags = (np.vstack([p for p in parts if len(p)]) for parts in zip(*pairs, strict=True))
        value_bits = kind.coefficients[orientation].train(values, share)
        run_bits = kind.runs[orientation].train(flags, share // 2)
        print(f"kind {number}, band {orientation}: {value_bits:.4f} and {run_bits:.4f} bits", flush=True)


def _thinned(coefficients: Records, runs: Records, random: np.random.Generator) -> tuple[Records, Records]:
    """Keeps a finely coded picture from outweighing the others."""
    whole = coefficients.reshape(len(coefficients) // 16, 16 * coefficients.shape[1])
    kept = random.permutation(len(whole))[: int(25 * np.sqrt(len(whole)))]
    return whole[kept].reshape(16 * len(kept), coefficients.shape[1]), runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    random = np.random.default_rng(1)
    pictures = variations(parser.parse_args().images, random)
    kinds = [Kind(index, random) for index in range(len(WIDTHS))]
    for count, steps in ROUNDS:
        play_round(kinds, itertools.islice(pictures, count), steps, random)
        TABLE.write_bytes(table(kinds))


if __name__ == "__main__":
    main()
