"""The context networks of `rust/core/src/wavelet/contextual/network.rs` in floating point.

They learn from records that the decoder writes. A run is 16 neighbouring coefficients of a row, a tap is a
coefficient decoded earlier, and the band flags describe the whole subband.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import relu, softplus
from numpy.typing import NDArray

from .layers import Floats, Layer, Loss, fit, quantise, random_layer

RUN, BAND_FLAGS = 16, 6
#: This integer stands for 1.0 in band flags, hidden layers and outputs.
ONE = 256
#: The companding function is a sum of clipped lines, with these limits and slopes.
KNEES = [(1, 1 / 2), (4, 1 / 8), (16, 1 / 32), (64, 1 / 128), (256, 1 / 512)]
LN2 = float(np.log(2))

Records = NDArray[np.int16]


@dataclass
class Network:
    """A network with what trains it. `scales` holds the integer scale of each layer's inputs and outputs."""

    layers: list[Layer]
    scales: list[tuple[float | Floats, float]]
    loss: Loss
    batch_size: int
    rate: float

    def train(self, name: str, records: Records, steps: int, random: np.random.Generator) -> None:
        def next_batch() -> tuple[Floats, float | Floats]:
            return random.choice(records, self.batch_size).astype(np.float32), self.scales[0][0]

        self.layers = fit(name, self.layers, self.loss, next_batch, steps, self.rate)

    def table(self) -> list[int]:
        pairs = zip(self.layers, self.scales, strict=True)
        return [number for layer, scales in pairs for number in quantise(layer, *scales)]


def coefficient_network(taps: list[int], widths: Sequence[int], random: np.random.Generator) -> Network:
    """Predicts a coefficient's magnitude and sign, from taps with these scales. It learns from whole runs."""
    scales, (projections, sums, hidden) = np.array(taps, np.float32), widths
    layers = [
        random_layer(len(taps), projections, random, 0.5),
        random_layer(len(taps), sums, random),
        random_layer(BAND_FLAGS + projections + sums, hidden, random),
        random_layer(hidden, 8 + projections, random, 0.1),
    ]
    layers[1].weights[:] **= 2  # Sums of magnitudes start with positive weights.
    return Network(layers, [(scales, 16), (scales, 16), (ONE, ONE), (ONE, ONE)], coefficient_bits, 96, 0.02)


def coefficient_bits(layers: list[Layer], batch: tuple[jax.Array, jax.Array]) -> jax.Array:
    (project, add, hidden, output), (records, scales) = layers, batch
    head, band, taps = jnp.split(records, [5, 5 + BAND_FLAGS], axis=-1)
    inside, value, last, second, recent = jnp.moveaxis(head, -1, 0)
    # `last` and `second` are the two values to the left, and `recent` is a decaying sum of their magnitudes.
    projections, sums = _compand(project(taps / scales)), _compand(add(jnp.abs(taps / scales)))
    outputs = output(relu(hidden(jnp.dstack([band / ONE, jnp.abs(projections), jnp.abs(sums)]))))

    # Half of a magnitude is modelled as geometric, given that its run is not all zero.
    log_mean_after_zeros = LN2 * (outputs[..., 0] - 1)
    log_mean = log_mean_after_zeros + LN2 * (
        outputs[..., 1] * jnp.abs(last) / 8 + outputs[..., 2] * recent / 32
    )
    half = jnp.abs(value) / 2
    magnitudes = inside * ((half + 1) * softplus(log_mean) - half * log_mean)
    empty_run = (inside * softplus(log_mean_after_zeros)).sum(axis=1).clip(1e-4, 30)

    # The sign's log-odds are linear in the last two values and the projections; outputs are the weights.
    log_odds = (outputs[..., 5] * last + outputs[..., 6] * second) / 8
    log_odds += (outputs[..., 8:] * projections).sum(axis=-1)
    signs = (value != 0) * softplus(-jnp.sign(value) * log_odds)
    return ((magnitudes + signs).sum() + jnp.log(-jnp.expm1(-empty_run)).sum()) / inside.sum() / LN2


def _compand(values: jax.Array) -> jax.Array:
    return sum(slope * values.clip(-limit, limit) for limit, slope in KNEES)


def run_network(taps: int, random: np.random.Generator) -> Network:
    """Predicts the odds that a run is not empty: one output after an empty run, and one after any other."""
    scales = np.array([ONE] * BAND_FLAGS + [8] * taps, np.float32)
    layers = [random_layer(len(scales), 16, random), random_layer(16, 4, random, 0.1)]
    return Network(layers, [(scales, ONE), (ONE, ONE)], run_bits, 1024, 0.03)


def run_bits(layers: list[Layer], batch: tuple[jax.Array, jax.Array]) -> jax.Array:
    (hidden, output), (records, scales) = layers, batch
    coded, previous_coded = records[:, 0] > 0, records[:, 1] > 0
    outputs = output(relu(hidden(records[:, 2:] / scales)))
    log_odds = jnp.where(previous_coded, outputs[:, 1], outputs[:, 0])
    return softplus(jnp.where(coded, -log_odds, log_odds)).mean() / LN2
