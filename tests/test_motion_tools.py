"""Codebooks, the genetic segmentation and lossy DP paths: what they find, and the streams that they write."""

import contextlib
import dataclasses

import numpy as np
import pytest
from makers import moving_frames, zooming_frames

import pycodec
from pycodec.kernels import codebooks, genetic
from pycodec.options import CHOICES

TOOLS = [name for name in CHOICES["motion"] if name != "block"]


def texture(seed, side=256):
    """Noise with a spectrum like a photograph's, which repeats beyond its edges."""
    frequencies = np.hypot(*np.meshgrid(np.fft.fftfreq(side), np.fft.fftfreq(side)))
    field = np.fft.ifft2(
        np.fft.fft2(np.random.default_rng(seed).normal(size=(side, side))) / (frequencies + 0.03)
    ).real
    return (128 + 35 * field / field.std()).clip(0, 255).astype(np.uint8)


def moved(picture, x, y):
    """The picture whose vectors toward `picture` are (x, y)."""
    return np.roll(picture, (-y, -x), (0, 1))


def two_objects():
    """A disc and its background, which move differently; and which cells lie in the disc."""
    y, x = np.indices((96, 128))
    disc, front, back = np.hypot(x - 60, y - 46) < 30, texture(1)[:96, :128], texture(2)[:96, :128]
    reference = np.where(moved(disc, -3, 2), front, back)
    return np.where(disc, moved(front, 3, -2), moved(back, -2, 1)), reference, disc[2::4, 2::4]


def share(vectors, vector):
    return (vectors == vector).all(axis=-1).mean()


def error(picture, found):
    return np.square(picture - found.prediction.astype(float)).mean()


@pytest.mark.parametrize(("method", "least"), [("mvq", 0.95), ("lmvq", 0.95), ("lmvq-paper", 0.75)])
def test_codebooks_follow_a_pan(method, least):
    reference = texture(0)
    found = codebooks.quantise(moved(reference, 5, 3)[:96, :128], reference[:96, :128], method)
    assert share(found.vectors[:-1, :-1], (5, 3)) > least
    assert found.bits < 4 * found.vectors[..., 0].size


def test_the_published_codebook_collapses_and_the_improved_one_finds_a_second_motion():
    reference = texture(0)
    current = np.vstack([moved(reference, 4, 0)[:64], moved(reference, -5, -4)[64:]])
    designed, published, improved = (
        codebooks.quantise(current, reference, method) for method in ("mvq", "lmvq-paper", "lmvq")
    )
    still = codebooks.quantise(reference, reference, "lmvq-paper")
    assert len(np.unique(still.codebook, axis=0)) <= 8
    assert len(np.unique(codebooks.quantise(reference, reference, "lmvq").codebook, axis=0)) >= 28
    assert share(improved.vectors[9:, 1:], (-5, -4)) > 0.95
    assert error(current, codebooks.match_blocks(current, reference)) <= error(current, designed)
    assert error(current, improved) < error(current, published)


def test_a_designed_codebook_of_two_words_holds_the_two_motions():
    current, reference, _ = two_objects()
    assert sorted(codebooks.quantise(current, reference, "mvq", size=2).codebook.tolist()) == [
        [-2, 1],
        [3, -2],
    ]


@pytest.mark.parametrize(
    ("method", "crossover"),
    [
        *(("ga-paper", name) for name in ("region", "rectangle", "uniform")),
        ("ga-plain", "region"),
        ("ga", "region"),
    ],
)
def test_the_genetic_search_separates_two_objects_and_its_elite_never_falls(method, crossover):
    current, reference, disc = two_objects()
    found = genetic.segment(current, reference, method, crossover=crossover)
    assert share(found.vectors[disc], (3, -2)) > 0.85
    assert share(found.vectors[~disc], (-2, 1)) > 0.85
    assert found.regions[11, 15] != found.regions[3, 3] == found.regions[20, 28]
    assert (np.diff(found.fitness) >= 0).all()
    assert found.fitness[-1] > 0
    assert error(current, found) < 0.8 * error(
        current, codebooks.match_blocks(current, reference, block=16, half=False)
    )


def test_both_stopping_rules_and_the_seed():
    current, reference, _ = two_objects()
    assert len(genetic.segment(current, reference, generations=3).fitness) == 1 + 3
    assert len(genetic.segment(reference, reference, "ga-paper", patience=4).fitness) == 1 + 4
    runs = [
        genetic.segment(current, reference, seed=seed, threads=n).fitness
        for seed, n in [(1, 1), (1, 3), (2, 1)]
    ]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    ("preset", "motion", "kinds"),
    [
        ("fast", "block", set()),
        ("medium", "block", {"dp"}),
        ("slow", "block", {"dp", "regions"}),
        ("slow", "block-no-dp", {"regions"}),
        ("slow", "block-no-ga", {"dp"}),
    ],
)
def test_presets_follow_a_zoom_with_their_warps(preset, motion, kinds):
    packets = pycodec.encode(zooming_frames(6, 101, 75), preset=preset, motion=motion, qp=30, low_delay=True)
    maps = [each.warps for each in pycodec.inspect(packets) if each.warps is not None]
    assert {"dp" if kind == 1 else "regions" for each in maps for kind in np.unique(each) if kind} == kinds
    assert all(each.shape == (19, 26) for each in maps)


def test_paths_follow_a_shear_that_blocks_cannot():
    reference = texture(3)[:48, :128]
    shifts = np.resize([0, 0, 1, 0, 0, 0, -1, 0], 48)
    clip = np.array(
        [reference, [np.roll(line, -shift) for line, shift in zip(reference, shifts, strict=True)]]
    )
    options = {"low_delay": True, "frame_plan": lambda *_: "anchor"}
    (key, by_paths), (_, by_blocks) = (
        pycodec.encode(clip, motion=name, **options) for name in ("dp", "block")
    )
    assert len(by_paths.data) < 0.75 * len(by_blocks.data)
    paths = list(pycodec.inspect([key, by_paths]))[1].paths
    assert np.corrcoef(paths[:, 64, 0], shifts)[0, 1] > 0.9


@pytest.mark.parametrize("motion", TOOLS)
@pytest.mark.parametrize(
    ("width", "height", "form"),
    [(1, 1, "gray"), (70, 37, "yuv420p"), (19, 66, "yuv422p10le"), (33, 9, "gbrap")],
)
def test_every_tool_writes_a_stream_that_decodes_whatever_the_threads(motion, width, height, form):
    frames = moving_frames(4, width, height, form)
    one, three = (list(pycodec.encode(frames, qp=16, motion=motion, threads=n)) for n in (1, 3))
    assert [packet.data for packet in one] == [packet.data for packet in three]
    assert min(pycodec.compare(frames, pycodec.decode(one)).psnr) > 36


@pytest.mark.parametrize(
    "options", [{"motion": "mvq"}, {"motion": "lmvq"}, {"motion": "dp"}, {"dictionary": "static"}]
)
def test_damaged_pictures_are_refused_or_decode_to_something(options):
    key, packet = pycodec.encode(moving_frames(2, 40, 24), low_delay=True, **options)
    refused = 0
    for bit in range(8 * min(len(packet.data), 24)):
        data = bytearray(packet.data)
        data[bit // 8] ^= 1 << bit % 8
        refused += 1
        with contextlib.suppress(pycodec.CorruptStreamError):
            assert (
                len(list(pycodec.decode([key, dataclasses.replace(packet, data=bytes(data))], threads=1)))
                == 2
            )
            refused -= 1
    assert refused


@pytest.mark.parametrize(
    ("kernel", "options", "message"),
    [
        (codebooks.quantise, {"size": 24}, "power of two from 2 to 256, not 24"),
        (codebooks.quantise, {"method": "lbg"}, "method is mvq"),
        (codebooks.match_blocks, {"block": 12}, "4, 8 or 16, not 12"),
        (genetic.segment, {"population": 1}, "population runs from 2"),
        (genetic.segment, {"crossover": "none"}, "crossover is uniform"),
        (genetic.segment, {"reference": np.zeros((8, 9), np.uint8)}, "one shape"),
    ],
)
def test_mistakes_are_named(kernel, options, message):
    picture = np.zeros((8, 8), np.uint8)
    with pytest.raises(pycodec.InvalidValueError, match=message):
        kernel(**{"current": picture, "reference": picture, **options})
