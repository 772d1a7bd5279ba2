"""Matching pursuit's dictionaries: what learning does to them, their file, and streams that carry them."""

import pickle

import numpy as np
import pytest
from makers import samples

import pycodec
from pycodec import Dictionary, Gabor
from pycodec.kernels import learning, model_files, pursuit

PLANTED = Dictionary([Gabor(9, 3)], [Gabor(4)])
FIRST_GUESS = Dictionary([Gabor(1), Gabor(6, 2)], [Gabor(1), Gabor(7)])


def planted(seed, amplitude=300):
    """Sixteen copies of one atom, at random signs and places."""
    random, atom = np.random.default_rng(seed), PLANTED.atom(0, 0)
    residual = np.zeros((128, 128), np.float32)
    for row, column in np.ndindex(4, 4):
        y, x = 32 * np.array([row, column]) + random.integers(0, 12, 2)
        residual[y : y + atom.shape[0], x : x + atom.shape[1]] += random.choice([-1, 1]) * amplitude * atom
    return residual


def planted_clip(count):
    """A still texture, so that there is no scene cut, under atoms that change from frame to frame."""
    texture = np.random.default_rng(9).integers(70, 186, (128, 128))
    return np.array([texture + planted(n, 200) for n in range(count)]).round().astype(np.uint8)


def size_and_quality(clip, **options):
    packets = list(pycodec.encode(clip, qp=30, residual="mp", low_delay=True, **options))
    size = sum(len(packet.data) for packet in packets if not packet.key)
    return size, pycodec.compare(clip, pycodec.decode(packets)).psnr[0]


@pytest.mark.parametrize("indices", [(0, 0), (1, 1), (1, 2)])
def test_pursuit_finds_a_planted_atom(indices):
    dictionary = Dictionary([(3, 0), (5, 3)], [(3, 0), (4, 2, 4), (4, 0, 0, -3)])
    atom, residual = dictionary.atom(*indices), np.zeros((40, 50))
    top, left = 20 - atom.shape[0] // 2, 24 - atom.shape[1] // 2
    residual[top : top + atom.shape[0], left : left + atom.shape[1]] = -200 * atom
    found = pursuit.pursue(residual, dictionary)
    assert [each[:4] for each in found.atoms] == [(24, 20, *indices)]
    assert found.atoms[0].amplitude == pytest.approx(-200, abs=10)
    assert np.abs(found.approximation - found.atoms[0].amplitude / -200 * residual).max() < 0.2


def test_dynamic_learning_steps_toward_planted_atoms():
    dictionary = FIRST_GUESS
    for seed in range(6):
        before, dictionary = dictionary, learning.adapt(planted(seed), dictionary)
        assert np.abs(np.subtract(dictionary.horizontal, before.horizontal)).max() <= 1
        assert np.abs(np.subtract(dictionary.vertical, before.vertical)).max() <= 1
    assert PLANTED.horizontal[0] in dictionary.horizontal
    assert PLANTED.vertical[0] in dictionary.vertical


def test_static_learning_recovers_planted_atoms_on_any_number_of_threads():
    residuals = [planted(seed) for seed in range(3)]
    trained = learning.train(residuals, FIRST_GUESS, threads=1)
    assert trained == learning.train(residuals, FIRST_GUESS, threads=3)
    assert PLANTED.horizontal[0] in trained.horizontal
    # Downward it may settle on another phase a row away, which is nearly the same function.
    learned, ideal, guessed = (
        pursuit.pursue(planted(7), each).bits for each in (trained, PLANTED, FIRST_GUESS)
    )
    assert learned < 1.25 * ideal < guessed / 4


@pytest.mark.parametrize("dictionary", ["dynamic", "dynamic-paper", PLANTED])
def test_a_fitting_dictionary_codes_planted_atoms_better_than_the_basic_one(dictionary):
    clip = planted_clip(12)
    (size, quality), (basic_size, basic_quality) = (
        size_and_quality(clip, dictionary=dictionary),
        size_and_quality(clip),
    )
    assert size < 0.9 * basic_size
    assert quality > basic_quality - 0.1


@pytest.mark.parametrize("dictionary", ["static", "dynamic", "dynamic-paper", FIRST_GUESS])
def test_seeking_gives_the_frames_of_linear_decoding(folder, dictionary):
    clip = planted_clip(11)
    pycodec.write(pycodec.encode(clip, keyint=6, residual="mp", dictionary=dictionary), "a.pcv")
    linear = list(pycodec.read("a.pcv"))
    assert pycodec.compare(clip, linear).psnr[0] > 30
    with pycodec.open("a.pcv") as video:
        assert samples(video[n] for n in (9, 3, 7)) == samples(linear[n] for n in (9, 3, 7))


@pytest.mark.parametrize("model", [["dictionary", "--iterations", 1], ["mixture", "--classes", 2]])
def test_training_sees_samples_as_the_coder_does(command, folder, model):
    clip = planted_clip(2)
    for kind in ("uint8", "uint16", "float32"):
        np.save(f"{kind}.npy", clip.astype(kind))
        assert command("train", *model, f"{kind}.npy", "-o", kind).status == 0
    assert (folder / "uint16").read_bytes() == (folder / "uint8").read_bytes()


def test_the_command_trains_a_dictionary_that_only_the_encoder_needs(command, folder):
    np.save("clip.npy", planted_clip(6))
    assert command("train", "dictionary", "clip.npy", "-o", "mine", "--iterations", 2).status == 0
    assert Dictionary.load("mine") != Dictionary.basic()
    for name in ("basic", "mine"):
        assert (
            command("encode", "clip.npy", f"{name}.pcv", "--residual", "mp", "--dictionary", name).status == 0
        )
    (folder / "mine").unlink()
    assert (folder / "mine.pcv").stat().st_size < (folder / "basic.pcv").stat().st_size
    assert (
        pycodec.compare("clip.npy", "mine.pcv").psnr[0]
        > pycodec.compare("clip.npy", "basic.pcv").psnr[0] - 0.1
    )


def test_a_dictionary_survives_its_file_and_any_damage_is_refused(folder):
    dictionary = Dictionary([(31, 8, 7)], [(0,), (5, 0, 0, -4)])
    dictionary.save("good")
    assert Dictionary.load("good") == dictionary == pickle.loads(pickle.dumps(dictionary))
    data = (folder / "good").read_bytes()
    flipped = [data[:n] + bytes([data[n] ^ 4]) + data[n + 1 :] for n in range(len(data))]
    tables = [b"", b"\1\1\1\0\0\0", b"\1\1" + b"\1\x09\0\0" * 2]
    for bad in [
        *flipped,
        *(data[:n] for n in range(len(data))),
        *(model_files.wrap("dictionary", t) for t in tables),
    ]:
        (folder / "bad").write_bytes(bad)
        with pytest.raises(pycodec.UnsupportedFormatError, match=r"^bad is"):
            Dictionary.load("bad")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Dictionary([]), "number of horizontal functions runs from 1 to 32, not 0"),
        (lambda: Dictionary([(1,)], [(1,)] * 33), "not 33"),
        (lambda: Dictionary([(32, 0)]), "scale runs from 0 to 31, not 32"),
        (lambda: Dictionary([(1.5, 0)]), "scale is a whole number"),
        (lambda: Dictionary([(3, 0, 0, 1)]), "only a vertical function has a slant"),
        (lambda: Dictionary([1, 2]), "list of"),
        (lambda: pursuit.pursue(np.full((4, 4), np.nan)), "reaches nan"),
        (lambda: pursuit.pursue(np.zeros((4, 4, 3))), "two dimensions"),
        (lambda: pycodec.train_dictionary(planted_clip(1)), "trained on video"),
        (lambda: list(pycodec.encode(planted_clip(1), dictionary="dinamic")), "or a file, not 'dinamic'"),
        (lambda: list(pycodec.encode(planted_clip(1), dictionary=3)), "expected a Dictionary, not 3"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(pycodec.PycodecError, match=message):
        call()
