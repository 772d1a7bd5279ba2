"""The trainers, on tiny material. The tests that fit a network need the extra `train`."""

import itertools
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import pycodec
from training.command import pack
from training.pairs import KEPT_PER_CLIP, make_pairs

CORE = Path(__file__).parent.parent / "rust/core/src"


@pytest.fixture
def material(folder, real_clips):
    frames = list(pycodec.read(real_clips / "carphone_pristine.mp4", duration=0.2))
    pycodec.write(pycodec.scale(frames, 102, 70), "clip.y4m")
    pycodec.write(pycodec.filter_graph(frames[:1], "format=gbrp"), "still.png")


def test_a_trainer_writes_a_whole_table_and_overwrites_only_when_forced(material, monkeypatch):
    def train(*flags):
        monkeypatch.setattr(sys, "argv", ["priors", "clip.y4m", "-o", "table", *flags])
        runpy.run_module("training.priors", run_name="__main__")

    Path("table").write_bytes(b"kept")
    with pytest.raises(SystemExit, match="table exists"):
        train()
    assert Path("table").read_bytes() == b"kept"
    train("--force")
    released, trained = (
        path.read_bytes() for path in (next(CORE.rglob("extended_priors.bin")), Path("table"))
    )
    assert len(trained) == len(released) and trained != released


@pytest.mark.parametrize("name", ["still.png", "clip.y4m"])
def test_a_pair_is_one_picture_with_an_error_below_its_step(material, name):
    for pair in itertools.islice(make_pairs([Path(name)], np.random.default_rng(0)), KEPT_PER_CLIP):
        for decoded, source, steps in zip(
            pair.decoded, pair.source, [*pair.steps, pair.steps[1]], strict=True
        ):
            assert decoded.shape == source.shape == steps.shape
            assert 0 < np.abs((decoded - source) / steps).mean() < 0.5


def integer_network(table, inputs, steps):
    """Follows docs/format/networks.md, without padding, so that each layer takes off a border of one."""
    numbers = iter(np.frombuffer(table, "<i2").astype(int))
    values, count = np.pad(inputs, [(0, 0), (0, 0), (0, inputs.shape[2] % 2)], "edge"), next(numbers)
    for index in range(count):
        width, outputs, shift = itertools.islice(numbers, 3)
        rows = np.fromiter(numbers, int, outputs * (width + 1)).reshape(outputs, -1)
        windows = np.moveaxis(sliding_window_view(values, (3, 3), (0, 1)), 2, -1)
        sums = (windows.reshape(*windows.shape[:2], width) @ rows[:, 1:].T + (1 << shift >> 1)) >> shift
        if index == 0:
            sums = (sums * (2**23 // (16 * steps.astype(int))) + 2**13) >> 14
        values = (sums + rows[:, 0]).clip(0 if index + 1 < count else -32768, 32767)
    assert next(numbers, None) is None
    return values


@pytest.mark.parametrize(("planes", "channels"), [(1, 1), (3, 12)])
def test_a_network_learns_and_its_integer_form_agrees(planes, channels):
    pytest.importorskip("optax")
    from training import convolution, restoration

    random = np.random.default_rng(0)
    inputs = random.integers(700, 1300, (34, 34, channels))
    targets = (inputs[1:-1, 2:, :1] - inputs[1:-1, 1:-1, :1]).repeat(4, axis=2) / 2
    steps = random.integers(200, 240, (32, 32, 1)).astype(np.float32)
    example = convolution.Example(inputs, targets, steps)
    layers = convolution.train([example], planes, [8, 8, 4], restoration.squared_error, 100, random)

    floats = np.asarray(convolution.forward(layers, inputs[None].astype(np.float32), steps[None]))[0]
    assert (floats - targets / steps).std() < 0.3 * (targets / steps).std()
    integers = integer_network(pack(convolution.table(layers, planes)), inputs, steps)
    assert np.abs(integers / convolution.OUTPUT_ONE - floats[2:-2, 2:-2]).max() < 0.03


def test_the_screen_networks_learn_from_rendered_desktops_and_fill_their_table(material):
    pytest.importorskip("optax")
    from training import screen

    random, numbers = np.random.default_rng(0), []
    for index, examples in enumerate(screen.collect([Path("clip.y4m")], 1)):
        layers, loss = screen.fit_network(index, examples, 100, random), screen.NETWORKS[index][2]
        silent = [*layers[:-1], screen.Layer(0 * layers[-1].weights, 0 * layers[-1].biases)]
        assert loss(layers, examples[:4000]) < loss(silent, examples[:4000])
        numbers += screen.table(layers)
    assert len(pack(numbers)) == (CORE / "screen/networks.bin").stat().st_size
