"""Trains, on photographs, the networks that predict a level's detail subbands from its low band."""

import argparse
import itertools

import jax
import jax.numpy as jnp
import numpy as np

from pycodec import _core

from . import command, convolution
from .convolution import Example
from .pictures import Planes, layout_of, photographs, step_of

#: The small and the large network have these outputs by layer, and get this share of the steps.
NETWORKS = [([12, 12, 12, 12, 8], 0.7), ([24, 24, 24, 24, 24, 24, 8], 1.0)]
#: Below this squared error, in steps, a coefficient costs distortion; above it, bits.
NOISE = 0.15
#: This weighs the loss of the predicted deviations against that of the predicted coefficients.
DEVIATION_WEIGHT = 0.3


def examples(planes: Planes, qp: float) -> list[Example]:
    """Returns the decoded low band and the source's details, for the three finest levels of luma."""
    _, (decoded,) = _core.WaveletCoder(layout_of(planes[:1]), qp).encode_contextual(planes[:1], 0)
    found = []
    for level, details in enumerate(_core.wavelet_subbands(planes[0], 3)[1], 1):
        low, _ = _core.wavelet_subbands(decoded, level)
        steps = np.broadcast_to(step_of(qp), (*low.shape, 1))
        # Coarser levels are repeated, because they have fewer coefficients but take as many bits.
        found += [Example(np.pad(low, 1, "edge")[..., None], np.dstack(details), steps)] * level
    return found


def loss(outputs: jax.Array, targets: jax.Array) -> jax.Array:
    """Estimates the rate of three predictions and three deviations. The last two outputs are unused.

    A prediction's error is priced as Gaussian, with the variance that the coder would learn from its
    neighbours. A deviation is priced as the scale of a Laplacian for that error.
    """
    errors, deviations = outputs[..., :3] - targets, jnp.abs(outputs[..., 3:6]) + 0.1
    energy = errors**2
    variances = (energy + sum(jnp.roll(energy, shift, axis) for shift in (-1, 1) for axis in (1, 2))) / 5
    laplacian = jnp.log(deviations) + (jnp.abs(jax.lax.stop_gradient(errors)) + 0.1) / deviations
    return jnp.log1p(variances / NOISE) + DEVIATION_WEIGHT * laplacian


def train(arguments: argparse.Namespace) -> list[int]:
    random, table = np.random.default_rng(1), []
    pictures = itertools.islice(photographs(arguments.sources, random), arguments.pictures)
    material = [example for planes in pictures for example in examples(planes, random.uniform(14, 40))]
    for widths, share in NETWORKS:
        layers = convolution.train(material, 1, widths, loss, 1 + int(share * arguments.steps), random)
        table += convolution.table(layers, 1)
    return table


if __name__ == "__main__":
    command.run(train, __doc__, pictures=(260, "pictures to code"), steps=(7000, "for the large network"))
