"""Dense layers, the loop that fits them, and their fixed-point form (docs/format/networks.md)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from numpy.typing import NDArray

Floats = NDArray[np.float32]
_OPTIMISER = partial(optax.adam, b2=0.99, nesterov=True)


class Layer(NamedTuple):
    """An affine map on the last axis. The weights are indexed by input and then by output."""

    weights: jax.Array
    biases: jax.Array

    def __call__(self, inputs: jax.Array) -> jax.Array:
        return inputs @ self.weights + self.biases


#: A loss function takes the layers and a batch, and returns one number.
Loss = Callable[[list[Layer], Any], jax.Array]


def random_layer(inputs: int, outputs: int, random: np.random.Generator, gain: float = 1.0) -> Layer:
    weights = random.normal(size=(inputs, outputs)) * gain / np.sqrt(inputs)
    return Layer(weights.astype(np.float32), np.zeros(outputs, np.float32))


def fit(
    name: str, layers: list[Layer], loss: Loss, next_batch: Callable[[], Any], steps: int, rate: float
) -> list[Layer]:
    """Trains the layers on `steps` batches, and prints the mean loss of the first and the last fifth."""
    state, losses = _OPTIMISER(rate).init(layers), []
    for step in range(steps):
        # The learning rate warms up over 20 steps, and falls to zero over the last two thirds.
        schedule = min((step + 1) / 20, 1.0, 1.5 * (1 - step / steps))
        layers, state, value = _step(loss, layers, state, next_batch(), rate * schedule)
        losses.append(float(value))
    fifth = max(steps // 5, 1)
    print(f"{name}: loss {np.mean(losses[:fifth]):.5f} -> {np.mean(losses[-fifth:]):.5f}", flush=True)
    return [Layer(*map(np.asarray, layer)) for layer in layers]


def _update(loss: Loss, layers: list[Layer], state: Any, batch: Any, rate: float) -> tuple[Any, Any, Any]:
    value, gradients = jax.value_and_grad(loss)(layers, batch)
    updates, state = _OPTIMISER(rate).update(gradients, state, layers)
    return optax.apply_updates(layers, updates), state, value


_step = jax.jit(_update, static_argnums=0)


def quantise(layer: Layer, input_scale: float | Floats, output_scale: float) -> list[int]:
    """Returns the layer's table, for integer inputs and outputs that are so many times the float ones."""
    weights = layer.weights.T * output_scale / input_scale
    shift = int(np.clip(np.log2(8191 / np.abs(weights).max()), 0, 12))
    rows = np.column_stack([layer.biases * output_scale, weights * 2**shift])
    return [*weights.shape[::-1], shift, *np.rint(rows).clip(-32767, 32767).astype(int).ravel()]
