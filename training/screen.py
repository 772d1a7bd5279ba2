"""Trains the networks of the screen tools on rendered desktops, and on crops of screen recordings."""

import argparse
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from PIL import Image

import pycodec
from pycodec import _core

from .command import run
from .desktops import render
from .layers import Layer, Loss, fit, random_layer

INPUTS = 64
OUTPUTS = 16
WEIGHT_BITS = 11
CANDIDATES = 6
BATCH = 1024
LN2 = np.log(2)
#: An example is the inputs, the values of all candidates but the last, and six more numbers.
COLUMNS = INPUTS + CANDIDATES - 1 + 6
SIZE, FRAMES = (352, 256), 4
#: The most examples that one picture gives each network, so that no desktop outweighs the others.
KEPT = 12_000
#: How closely the soft minimum over a sample's symbols follows the cheapest.
SHARPNESS = 1.5

Examples = NDArray[np.int16]


class Batch(NamedTuple):
    """The columns of the core's examples. Samples are in the working range."""

    inputs: jax.Array
    copies: jax.Array
    base: jax.Array
    spread: jax.Array
    step: jax.Array
    ruled_out: jax.Array
    source: jax.Array
    worth: jax.Array
    """Sixteen times the bits that an error of one step is worth."""


def forward(layers: list[Layer], inputs: jax.Array) -> jax.Array:
    for layer in layers[:-1]:
        inputs = jax.nn.relu(layer(inputs))
    return layers[-1](inputs)


def level_bits(outputs: jax.Array, batch: Batch) -> jax.Array:
    """Returns the bits that the logistic mixture takes for a cell of one step around the source."""
    means = batch.base + outputs[:, :3] * batch.spread
    slopes = LN2 / (batch.spread * 2 ** outputs[:, 3:6].clip(-5, 5))
    weights = jax.nn.softmax(LN2 * jnp.pad(outputs[:, 6:], [(0, 0), (1, 0)]))
    upper, lower = (
        jax.nn.sigmoid((batch.source + side * batch.step - means) * slopes) for side in (0.5, -0.5)
    )
    return -jnp.log2((weights * (upper - lower)).sum(1, keepdims=True) + batch.step / 2**21)


def columns(examples: jax.Array) -> Batch:
    inputs, copies, rest = jnp.split(examples.astype(jnp.float32), [INPUTS, INPUTS + CANDIDATES - 1], 1)
    return Batch(inputs / 256, copies, *jnp.split(rest, rest.shape[1], 1))


def smoothing_error(layers: list[Layer], examples: jax.Array) -> jax.Array:
    """Returns the squared error after the filter, relative to that before it."""
    batch = columns(examples)
    before = (batch.base - batch.source) / batch.step
    after = before + forward(layers, batch.inputs)[:, :1] * batch.spread / batch.step
    return (after**2).mean() / (before**2).mean()


def cost(layers: list[Layer], examples: jax.Array) -> jax.Array:
    """Returns the mean cost, in rate and distortion, of each sample's best symbol, as a soft minimum."""
    batch = columns(examples)
    outputs = forward(layers, batch.inputs)
    estimate = batch.base + outputs[:, CANDIDATES + 1, None] * batch.spread
    nearest = jnp.take_along_axis(batch.copies, jnp.abs(batch.copies - estimate).argmin(1, keepdims=True), 1)
    values = jnp.hstack(
        [batch.copies, jnp.where(jnp.abs(nearest - estimate) <= batch.step / 4, nearest, estimate)]
    )
    offered = jnp.pad(values != batch.ruled_out, [(0, 0), (0, 1)], constant_values=True)
    masses = jax.nn.softmax(jnp.where(offered, LN2 * outputs[:, : CANDIDATES + 1], -100)) + 1e-7
    same = values[:, :, None] == values[:, None, :]
    rates = -jnp.log2((same * masses[:, None, :CANDIDATES]).sum(2))
    errors = ((values - batch.source) / batch.step) ** 2 * batch.worth / 16
    # A level's mean squared error is a twelfth of the step's square, or less for the palette's colours.
    level = (
        level_bits(outputs[:, CANDIDATES + 2 :], batch)
        - jnp.log2(masses[:, -1:])
        + (batch.worth / 192).clip(0, 1.5)
    )
    shares = jnp.pad(1 / same.sum(2), [(0, 0), (0, 1)], constant_values=1)
    best = -jax.nn.logsumexp(-SHARPNESS * jnp.hstack([rates + errors, level]), 1, shares) / SHARPNESS
    # This keeps the estimate learning where it is not the best symbol.
    miss = jnp.log1p(4 * ((estimate - batch.source) / batch.step) ** 2)
    return best.mean() + 0.1 * miss.mean()


#: Each network has a name, the widths of its hidden layers, a loss, and a share of the steps.
NETWORKS: list[tuple[str, list[int], Loss, float]] = [
    ("luma forecast", [64, 32], cost, 1.0),
    ("chroma forecast", [64, 32], cost, 0.5),
    ("luma smoothing", [32, 16], smoothing_error, 0.6),
    ("chroma smoothing", [32, 16], smoothing_error, 0.3),
]


def recompressed(image: Image.Image, quality: int) -> Image.Image:
    image.save(file := io.BytesIO(), "JPEG", quality=quality, subsampling=0)
    return Image.open(file)


def clips(recordings: Sequence[Path], random: Random) -> Iterator[list[pycodec.Frame]]:
    """Yields short clips without end. Some were scaled or compressed before, as many recordings are."""
    for number in itertools.count():
        if number % 12 == 11:
            frames = pycodec.read(random.choice(recordings), audio=False)
            start, left, top = 2 * random.randrange(5), random.random(), random.random()
            crop = rf"crop=min(iw\,{SIZE[0]}):min(ih\,{SIZE[1]}):(iw-ow)*{left}:(ih-oh)*{top}"
            yield list(pycodec.filter_graph(itertools.islice(frames, start + FRAMES), crop))[-FRAMES:]
            continue
        scale, quality = random.choice([1, 1, 1, 1, 1, 1.5]), random.choice([0, 0, 0, random.randint(88, 98)])
        drawn = render((int(scale * SIZE[0]), int(scale * SIZE[1])), 2 * FRAMES, number % 2 == 1, random)
        images = [image.resize(SIZE) for image in itertools.islice(drawn, 0, None, 2)]
        arrays = [np.asarray(recompressed(image, quality) if quality else image) for image in images]
        form = random.choice(["yuv420p", "yuv420p", "yuv420p", "yuv444p", "gbrp"])
        yield list(pycodec.filter_graph(arrays, f"format={form}"))


def collect(recordings: Sequence[Path], count: int) -> list[Examples]:
    """Codes some clips with the networks as built, and returns each network's examples."""
    random, choice = Random(0), np.random.default_rng(0)
    kept: list[list[Examples]] = [[] for _ in NETWORKS]
    for frames in itertools.islice(clips(recordings, random), count):
        for picture in pycodec.inspect(pycodec.encode(frames, qp=random.uniform(14, 38), preset="fast")):
            frame = frames[picture.packet.number]
            found = picture._picture.screen_examples(_core.Source(frame.info.layout, frame.planes))
            for examples, numbers in zip(kept, found, strict=True):
                rows = numbers.reshape(-1, COLUMNS)
                examples.append(rows[choice.permutation(len(rows))[:KEPT]])
    return [np.concatenate(examples) for examples in kept]


def fit_network(index: int, examples: Examples, steps: int, random: np.random.Generator) -> list[Layer]:
    name, hidden, loss, share = NETWORKS[index]
    shapes = zip([INPUTS, *hidden], [*hidden, OUTPUTS], [1, 1.4, 0.1], strict=True)
    layers = [random_layer(inputs, outputs, random, gain) for inputs, outputs, gain in shapes]

    def next_batch() -> Examples:
        return examples.take(random.integers(len(examples), size=BATCH), 0)

    return fit(name, layers, loss, next_batch, 1 + int(share * steps), 0.004)


def table(layers: list[Layer]) -> list[int]:
    """Returns each output's bias and then its weights, as in docs/format/screen.md."""
    rows = [
        np.column_stack([layer.biases * 256, layer.weights.T * 2**WEIGHT_BITS]).ravel() for layer in layers
    ]
    return list(np.rint(np.concatenate(rows)).clip(-32767, 32767).astype(int))


def train(arguments: argparse.Namespace) -> list[int]:
    random, collected = np.random.default_rng(0), collect(arguments.sources, arguments.clips)
    networks = (
        fit_network(index, examples, arguments.steps, random) for index, examples in enumerate(collected)
    )
    return [number for layers in networks for number in table(layers)]


if __name__ == "__main__":
    run(train, __doc__, clips=(96, "the clips to code"), steps=(40_000, "the batches for the first network"))
