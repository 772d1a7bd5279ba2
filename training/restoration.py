"""Trains the restoration networks on photographs, clips or both.

`pairs.make_pairs` codes the material, and `fit_networks` learns the coding error from any such pairs.
"""

import argparse
import itertools
from collections.abc import Iterable

import jax
import numpy as np
from numpy.typing import NDArray

from . import command, convolution
from .convolution import Example
from .pairs import Pair, make_pairs
from .pictures import Planes

#: Each network is for luma or for chroma, has these outputs by layer, and gets this share of the steps.
NETWORKS = [
    ("luma", [16, 16, 16, 4], 0.8),
    ("luma", [24, 24, 24, 24, 24, 4], 1.0),
    ("chroma", [16, 16, 8], 0.35),
    ("chroma", [24, 24, 24, 8], 0.45),
]
#: The chroma networks see Cb, Cr and downsampled luma.
INPUT_PLANES = {"luma": 1, "chroma": 3}


def space_to_depth(planes: Planes) -> NDArray[np.int16]:
    """Turns each plane into four channels, one for each position in a block of 2x2 samples."""
    return np.dstack([plane[y::2, x::2] for plane in planes for y in (0, 1) for x in (0, 1)])


def examples(pair: Pair) -> dict[str, Example]:
    """Returns what the luma and the chroma network see, and the coding error that they should output."""
    decoded, source, steps = pair
    small_luma = (space_to_depth(decoded[:1]).sum(axis=2, dtype=np.int16) + 2) >> 2

    def example(seen: Planes, wanted: Planes, step: NDArray[np.float32]) -> Example:
        inputs = np.pad(space_to_depth(seen), [(1, 1), (1, 1), (0, 0)], "edge")
        errors = space_to_depth(wanted) - space_to_depth(seen[: len(wanted)])
        return Example(inputs, errors, step[::2, ::2, None].copy())

    return {
        "luma": example(decoded[:1], source[:1], steps[0]),
        "chroma": example([*decoded[1:], small_luma], source[1:], steps[1]),
    }


def squared_error(outputs: jax.Array, targets: jax.Array) -> jax.Array:
    """The loss is relative to leaving the picture alone, so a useful network makes it negative."""
    return (outputs - targets) ** 2 - targets**2


def fit_networks(pairs: Iterable[Pair], steps: int, random: np.random.Generator) -> list[int]:
    """Returns the table of all the networks."""
    material, table = [examples(pair) for pair in pairs], []
    for kind, widths, share in NETWORKS:
        chosen, planes = [each[kind] for each in material], INPUT_PLANES[kind]
        layers = convolution.train(chosen, planes, widths, squared_error, 1 + int(share * steps), random)
        table += convolution.table(layers, planes)
    return table


def train(arguments: argparse.Namespace) -> list[int]:
    random = np.random.default_rng(2)
    pairs = itertools.islice(make_pairs(arguments.sources, random), arguments.pictures)
    return fit_networks(pairs, arguments.steps, random)


if __name__ == "__main__":
    command.run(train, __doc__, pictures=(130, "pictures to code"), steps=(4500, "for the largest network"))
