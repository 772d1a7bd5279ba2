"""Trains, on photographs, the contextual wavelet model: its networks and its initial probabilities.

The quantiser's choices depend on the model and the model on them, so coding and learning alternate.
"""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pycodec import _core

from . import command
from .context_networks import RUN, Records, coefficient_network, run_network
from .pictures import Planes, layout_of, photographs, simulated_residual

#: Each kind of plane has these numbers of projections, sums and hidden units, and this share of the steps.
KINDS = {
    "key luma": ((12, 8, 24), 1.0),
    "key chroma": ((12, 8, 24), 0.5),
    "residual luma": ((4, 4, 12), 0.3),
    "residual chroma": ((4, 4, 12), 0.15),
}
#: Each round gets these shares of the pictures and the steps. One without steps only counts symbols.
ROUNDS = [(0.15, 0.25), (0.15, 0), (1, 1), (0.75, 0)]
#: These give the numbers of contexts, as in `symbols.rs`.
QUANTISERS, CLASSES, BINS, SIGNS, RUN_CLASSES, STRIPS = 3, 64, 12, 108, 48, 12


class PlaneModel:
    """The networks of each orientation and the counts of zeros and ones by context, for one kind of plane."""

    def __init__(self, index: int, name: str, random: np.random.Generator) -> None:
        self.name, (widths, self.share), taps = name, KINDS[name], _core.wavelet_taps(index)
        self.networks = [(coefficient_network(t, widths, random), run_network(n, random)) for t, n in taps]
        self.counts = np.zeros((QUANTISERS * CLASSES * (BINS + 1) + SIGNS + RUN_CLASSES + STRIPS, 2))

    def table(self) -> list[int]:
        numbers = [number for pair in self.networks for network in pair for number in network.table()]
        return numbers + probabilities(self.counts)


def probabilities(counts: NDArray[np.float64]) -> list[int]:
    """Returns the probabilities of a one, in 65536ths. A rare class borrows counts from its neighbours."""
    ends = np.cumsum([QUANTISERS * CLASSES * BINS, QUANTISERS * CLASSES, SIGNS, RUN_CLASSES])
    parts, by_class = np.split(counts, ends), (QUANTISERS, CLASSES, -1)
    for index, shape in [(0, by_class), (1, by_class), (3, (RUN_CLASSES, 2))]:
        seen = parts[index].reshape(shape)
        distances = np.abs(np.subtract.outer(*[np.arange(seen.shape[-2])] * 2))
        parts[index] = (0.25**distances @ seen).reshape(-1, 2)
    smoothed = np.vstack(parts)
    prior = (smoothed[:, 1] + 0.1) / (smoothed.sum(axis=1) + 0.2)
    probability = (counts[:, 1] + 30 * prior) / (counts.sum(axis=1) + 30)
    return list(np.rint(65536 * probability).clip(16, 65520).astype(int))


def table(models: list[PlaneModel]) -> list[int]:
    return [number for model in models for number in model.table()]


def train_round(
    models: list[PlaneModel], pictures: Iterator[Planes], steps: int, random: np.random.Generator
) -> None:
    """Codes each picture, and a residual of it, with the models so far, and then fits the models to that."""
    tables = command.pack(table(models))
    # Records are kept by kind of plane, orientation, and network (0 for coefficients, 1 for runs).
    records: dict[tuple[int, int, int], list[Records]] = defaultdict(list)
    for model in models:
        model.counts[:] = 0
    for index, planes in enumerate(pictures):
        qp = random.triangular(12, 26, 46) if index % 16 else random.uniform(-4, 10)
        for key in (True, False):
            coder = _core.WaveletCoder(layout_of(planes), qp, key, 1, tables)
            # One picture in five is coded at the fast effort, which has no trellis.
            data, decoded = coder.encode_contextual(planes, int(index % 5 != 1))
            for kind, coefficients, runs, counts in coder.examples(data):
                models[kind].counts += counts
                for orientation in range(3):
                    records[kind, orientation, 0].append(_sample_runs(coefficients[orientation], random))
                    records[kind, orientation, 1].append(runs[orientation])
            if key:
                planes = simulated_residual(planes, decoded, random)
    for (kind, orientation, network), parts in sorted(records.items()):
        model, parts = models[kind], [part for part in parts if len(part)]
        if steps and parts:
            name = f"{model.name}, orientation {orientation}, {('coefficients', 'runs')[network]}"
            count = 1 + int(steps * model.share / (1 + network))
            model.networks[orientation][network].train(name, np.concatenate(parts), count, random)


def _sample_runs(coefficients: Records, random: np.random.Generator) -> Records:
    """Keeps a random subset of the runs, so that a finely coded picture does not outweigh the others."""
    runs = coefficients.reshape(len(coefficients) // RUN, RUN, coefficients.shape[1])
    return runs[random.permutation(len(runs))[: int(25 * np.sqrt(len(runs)))]]


def train(arguments: argparse.Namespace) -> list[int]:
    random = np.random.default_rng(1)
    pictures = photographs(arguments.sources, random)
    models = [PlaneModel(index, name, random) for index, name in enumerate(KINDS)]
    for picture_share, step_share in ROUNDS:
        chosen = itertools.islice(pictures, int(np.ceil(picture_share * arguments.pictures)))
        train_round(models, chosen, int(step_share * arguments.steps), random)
    return table(models)


if __name__ == "__main__":
    command.run(train, __doc__, pictures=(40, "in the main round"), steps=(600, "for each key luma network"))
