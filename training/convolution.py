"""The convolutional networks of `rust/core/src/neural/convolution.rs` in floating point.

Arrays are indexed by row, column and channel. Input channels come in `planes` equal groups, one for each
plane that they were taken from. The first layer ignores the mean of each group and divides by the quantiser
step, so that one network serves every brightness and every qp.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pycodec import InvalidValueError

from .layers import Floats, Layer, fit, quantise, random_layer

#: A batch is this many square patches of this side.
PATCHES, SIDE = 8, 24
#: The loss leaves out this border of a patch, where the hidden layers see padding.
BORDER = 2
#: These integers stand for 1.0 in the hidden layers and in the outputs.
FEATURE_ONE, OUTPUT_ONE = 64, 256


class Example(NamedTuple):
    """What a network sees and what it should output, in working samples, and the step at each position."""

    inputs: NDArray[Any]
    """These have a border of one position on every side."""
    targets: NDArray[Any]
    steps: Floats


def forward(layers: list[Layer], inputs: jax.Array, steps: jax.Array) -> jax.Array:
    """Returns the outputs for a batch, in units of the step."""
    first, *others = layers
    features = _convolve(inputs, first.weights, "VALID") / steps + first.biases
    for layer in others:
        features = _convolve(jax.nn.relu(features), layer.weights, "SAME") + layer.biases
    return features


def _convolve(inputs: jax.Array, weights: jax.Array, padding: str) -> jax.Array:
    kernel = weights.reshape(3, 3, inputs.shape[-1], -1)
    return jax.lax.conv_general_dilated(
        inputs, kernel, (1, 1), padding, dimension_numbers=("NHWC", "HWIO", "NHWC")
    )


def _whitening(batches: Iterable[Example], planes: int) -> Floats:
    """Returns the matrix that removes each plane's mean from a 3x3 window and decorrelates the rest.

    Neighbouring samples are so alike that the first layer learns slowly from them as they are.
    """
    inputs, _, steps = map(np.concatenate, zip(*batches, strict=True))
    windows = np.moveaxis(sliding_window_view(inputs, (3, 3), (1, 2)), 3, -1).reshape(steps.size, -1)
    plane = np.tile(np.arange(planes).repeat(inputs.shape[-1] // planes), 9)
    centring = np.eye(len(plane)) - (plane == plane[:, None]) * planes / len(plane)
    variances, axes = np.linalg.eigh(np.cov(centring @ windows.T / steps.ravel()))
    return np.asarray(centring @ (axes / np.sqrt(variances + 0.01)) @ axes.T, np.float32)


def train(
    examples: Sequence[Example],
    planes: int,
    widths: Sequence[int],
    loss: Callable[[jax.Array, jax.Array], jax.Array],
    steps: int,
    random: np.random.Generator,
) -> list[Layer]:
    """Fits layers with `widths` outputs. `loss` takes outputs and targets, and gives a loss by position."""
    examples = [example for example in examples if min(example.targets.shape[:2]) >= SIDE]
    if not examples:
        raise InvalidValueError("the pictures are too small to train on")
    areas = np.cumsum([example.steps.size for example in examples])

    def next_batch() -> Example:
        chosen = np.searchsorted(areas, random.integers(areas[-1], size=PATCHES))
        parts = zip(*(_patch(examples[index], random) for index in chosen), strict=True)
        return Example(*(np.stack(part, dtype=np.float32) for part in parts))

    whitening = _whitening((next_batch() for _ in range(16)), planes)

    def with_whitening(layers: list[Layer]) -> list[Layer]:
        return [Layer(whitening @ layers[0].weights, layers[0].biases), *layers[1:]]

    def batch_loss(layers: list[Layer], batch: Example) -> jax.Array:
        losses = loss(forward(with_whitening(layers), batch.inputs, batch.steps), batch.targets / batch.steps)
        return jnp.sum(losses[:, BORDER:-BORDER, BORDER:-BORDER], axis=-1).mean()

    layers = _initial_layers([examples[0].inputs.shape[-1], *widths], random)
    return with_whitening(fit(f"network {list(widths)}", layers, batch_loss, next_batch, steps, 0.006))


def _initial_layers(widths: Sequence[int], random: np.random.Generator) -> list[Layer]:
    """The hidden layers start near the identity, and the outputs near zero."""
    layers = [random_layer(9 * before, after, random, 0.6) for before, after in itertools.pairwise(widths)]
    for layer in layers[1:-1]:
        centre = np.split(layer.weights, 9)[4]
        centre += 0.7 * np.eye(*centre.shape)
    layers[-1].weights[:] *= 0.02
    return layers


def _patch(example: Example, random: np.random.Generator) -> Example:
    """Takes whichever of two random patches has the larger targets, and sometimes negates it."""
    inputs, targets, steps = example
    corners = random.integers(np.subtract(targets.shape[:2], SIDE - 1), size=(2, 2))
    y, x = max(corners, key=lambda corner: np.abs(targets[corner[0] :, corner[1] :][:SIDE, :SIDE, 0]).sum())
    sign, area = 1 if random.random() < 0.7 else -1, np.s_[y : y + SIDE, x : x + SIDE]
    return Example(sign * inputs[y : y + SIDE + 2, x : x + SIDE + 2], sign * targets[area], steps[area])


def table(layers: list[Layer], planes: int) -> list[int]:
    """Returns the network in fixed point."""
    first, *hidden, last = layers
    # The integer network doubles the first layer's sums as it divides them by the step.
    _, outputs, shift, *numbers = quantise(first, FEATURE_ONE / 2, FEATURE_ONE)
    rows = np.reshape(numbers, (outputs, -1))
    # The centre tap absorbs the rounding errors, so that each plane's weights add up to exactly zero.
    weights = rows[:, 1:].reshape(outputs, 9, planes, -1)
    weights[:, 4, :, 0] -= weights.sum(axis=(1, 3))
    # The integer network reads channels in pairs, so an odd count gets one more, with zero weights.
    padded = np.pad(weights.reshape(outputs, 9, -1), [(0, 0), (0, 0), (0, len(first.weights) % 2)])
    rows = np.column_stack([rows[:, 0], padded.reshape(outputs, -1)])
    numbers = [len(layers), rows.shape[1] - 1, outputs, shift, *rows.ravel()]
    numbers += [number for layer in hidden for number in quantise(layer, FEATURE_ONE, FEATURE_ONE)]
    return numbers + quantise(last, FEATURE_ONE, OUTPUT_ONE)
