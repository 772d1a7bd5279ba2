"""DP alignment on arrays."""

from itertools import product

import numpy as np
import pytest

from pycodec import InvalidTypeError, InvalidValueError
from pycodec.kernels.align import match_lines


def texture(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def brute_force(line, other, window):
    """The least cost over all paths of the paper: from corner to corner in steps of 0, 1 or 2."""
    paths = (np.cumsum((0, *steps)) for steps in product((0, 1, 2), repeat=len(line) - 1))
    allowed = (j for j in paths if j[-1] == len(line) - 1 and np.abs(j - np.arange(len(j))).max() <= window)
    return min(np.abs(line.astype(int) - other[j]).sum() for j in allowed)


@pytest.mark.parametrize(("width", "window"), [(1, 3), (2, 1), (5, 0), (7, 1), (7, 2), (8, 8)])
def test_the_cost_is_the_brute_force_optimum(width, window):
    current, reference = texture(4, width, 3), texture(4, width, 3, seed=1)
    found = match_lines(current, reference, window=window)
    assert found.costs.tolist() == [
        brute_force(*lines, window) for lines in zip(current, reference, strict=True)
    ]
    assert np.array_equal(np.abs(current.astype(int) - found.prediction).sum(axis=(1, 2)), found.costs)


def test_a_path_follows_a_stretch_and_a_vertical_move():
    reference, columns = texture(12, 90, 3), np.arange(90) * 9 // 10 + 4
    found = match_lines(
        np.roll(reference, -2, axis=0)[:, columns], reference, vertical_window=2, pinned=False
    )
    assert (found.paths[:10, :, 0] == columns - np.arange(90)).all()
    assert (found.paths[:10, :, 1] == 2).all()


def test_a_cost_for_turns_keeps_a_path_from_fitting_noise():
    current, reference = texture(20, 100) // 32, texture(20, 100, seed=1) // 32
    free, charged = (match_lines(current, reference, window=4, turn_cost=cost) for cost in (0, 30))
    assert charged.path_bytes < free.path_bytes / 5


def test_strides_byte_order_and_threads_change_nothing():
    current, reference = (texture(9, 40, seed=seed).astype(np.uint16) * 257 - 1 for seed in (0, 1))
    expected = match_lines(current, reference, threads=1)
    found = match_lines(np.asfortranarray(current), reference.astype(">u2"), threads=3)
    assert all(map(np.array_equal, expected, found))


@pytest.mark.parametrize(
    ("reference", "options", "error"),
    [
        (texture(4, 5), {}, InvalidValueError),
        (np.zeros((4, 4)), {}, InvalidTypeError),
        (np.zeros((4, 4), np.uint16), {}, InvalidTypeError),
        (texture(4, 4), {"window": -1}, InvalidValueError),
        (texture(4, 4), {"turn_cost": 0.5}, InvalidTypeError),
    ],
)
def test_bad_arguments_are_refused(reference, options, error):
    with pytest.raises(error):
        match_lines(texture(4, 4), reference, **options)
