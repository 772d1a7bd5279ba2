"""The wavelet coders on arrays, the training of mixtures, and a user's mixture in a stream."""

from pathlib import Path

import numpy as np
import pytest

import pycodec
from pycodec.kernels import model_files, wavelet


def psnr(a, b):
    return 10 * np.log10(np.iinfo(a.dtype).max ** 2 / np.mean((a.astype(float) - b) ** 2))


def noise(deviation, seed=0, side=256):
    return np.random.default_rng(seed).normal(128, deviation, (side, side)).round().astype(np.uint8)


@pytest.fixture(scope="module")
def photo(real_clips):
    return next(iter(pycodec.read(real_clips / "carphone_pristine.mp4"))).planes[0]


def test_subbands_keep_the_energy_of_noise_and_tell_edges_apart():
    for band in wavelet.subbands(noise(10), 2).details[0]:
        assert band.std() == pytest.approx(10, rel=0.08)
    upright = np.tile(np.repeat(np.uint8([50, 200]), [33, 31]), (64, 1))
    across, down, both = (abs(band).max() for band in wavelet.subbands(upright).details[0])
    assert across > 20 and down < 0.1 and both < 0.1


def test_training_recovers_planted_variances():
    mixture = wavelet.Mixture.train([noise(3, 1), noise(20, 2)], classes=2)
    for vector_type in range(4):
        quiet, loud = np.sort(np.median(mixture.deviations(vector_type)[0], axis=1))
        # The wavelet is not quite orthogonal: its coarse bands hold white noise about an eighth too high.
        assert (quiet, loud) == pytest.approx((3, 20), rel=0.16)


def test_each_method_decodes_and_improves_on_the_last(photo):
    costs = []
    for coded in (
        wavelet.encode_classified(photo, 28, as_published=True),
        wavelet.encode_classified(photo, 28),
        wavelet.encode_contextual(photo, 28),
    ):
        assert np.array_equal(wavelet.decode(coded.data, photo.shape, 28), coded.picture)
        assert coded.classes.shape == photo.shape and 0 < coded.classes.max() <= 64
        costs.append(((coded.picture.astype(float) - photo) ** 2).sum() + 25.6 * 8 * len(coded.data))
    assert costs[0] > costs[1] > costs[2]


def test_the_details_of_a_slanted_edge_are_mostly_guessed():
    y, x = np.indices((512, 512))
    edges = np.uint8((np.sin((x + 0.6 * y) / 40) > 0).reshape(128, 4, 128, 4).mean(axis=(1, 3)) * 150 + 50)
    contextual, classified = wavelet.encode_contextual(edges, 28), wavelet.encode_classified(edges, 28)
    assert len(contextual.data) < 0.6 * len(classified.data)
    assert psnr(edges, contextual.picture) > psnr(edges, classified.picture) - 1


def test_deep_and_transposed_pictures(photo):
    deep = (photo.astype(np.uint16) * 257).T
    coded = wavelet.encode_contextual(deep, 0, trellis=False)
    assert np.array_equal(wavelet.decode(coded.data, deep.shape, 0, deep=True), coded.picture)
    assert psnr(deep, coded.picture) > 55


def test_chroma_that_follows_luma_costs_little(photo):
    def size(red, blue):
        frame = pycodec.Frame.from_array(np.dstack([red, photo // 2, blue]))
        return sum(len(packet.data) for packet in pycodec.encode([frame], qp=20))

    grey, tinted, unrelated = (
        size(*pair) for pair in [(photo // 2,) * 2, (photo, photo * 0), (photo[::-1], photo * 0)]
    )
    assert tinted - grey < 0.4 * (unrelated - grey)


def test_a_trained_mixture_travels_in_the_stream(command, photo):
    pycodec.write([pycodec.Frame.from_array(np.roll(photo, 3 * n, 1)) for n in range(5)], "a.y4m")
    status, _, err = command("train", "mixture", "a.y4m", "--classes", 8)
    assert (status, err) == (0, "mixture.model: 8 classes from 5 pictures, 126,720 samples\n")
    assert "exists" in command("train", "mixture", "a.y4m").err
    flags = ("--residual", "dwt", "--keyint", 3, "--preset", "fast")
    assert command("encode", "a.y4m", "own.pcv", "--wavelet-model", "mixture.model", *flags).status == 0
    assert command("encode", "a.y4m", "stock.pcv", "--wavelet-model", "classified", *flags).status == 0
    assert Path("own.pcv").read_bytes() != Path("stock.pcv").read_bytes()
    Path("mixture.model").unlink()
    with pycodec.open("own.pcv") as video:
        assert psnr(np.roll(photo, 12, 1), video[4].planes[0]) > 33


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good: b"", "is not a mixture"),
        (lambda good: good[:5], "damaged"),
        (lambda good: good[:-1], "damaged"),
        (lambda good: good[:20] + bytes([good[20] ^ 1]) + good[21:], "damaged"),
        (lambda good: good[:5] + b"\x02" + good[6:], "version 2"),
        (lambda good: model_files.wrap("dictionary", good), "is not a mixture"),
        (lambda good: model_files.wrap("mixture", b"abc"), "not 3 bytes"),
    ],
)
def test_a_bad_model_file_gets_one_line(command, spoil, cause):
    pycodec.write([pycodec.Frame.from_array(noise(5, side=16))], "a.y4m")
    wavelet.Mixture.built_in().save("m")
    assert wavelet.Mixture.load("m") == wavelet.Mixture.built_in()
    Path("m").write_bytes(spoil(Path("m").read_bytes()))
    status, _, err = command("encode", "a.y4m", "a.pcv", "--wavelet-model", "m")
    assert status == 1 and cause in err and err.count("\n") == 1
    assert not list(Path().glob("*.pcv"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pycodec.Options(wavelet_model="clasified"), "contextual, classified or a file"),
        (lambda: wavelet.Mixture.train([noise(5, side=40)]), "at least 64x64"),
        (lambda: wavelet.Mixture.train([noise(5)], classes=0), "classes runs"),
        (lambda: wavelet.Mixture.train([noise(5)], regularisers=[1]), "5 regularisers"),
        (lambda: wavelet.encode_classified(np.zeros((4, 4, 3), np.uint8)), "grey picture"),
        (lambda: wavelet.encode_contextual(np.zeros((4, 4))), "uint8 or uint16"),
        (lambda: wavelet.decode(b"", (-1, 4)), "a side"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(pycodec.PycodecError, match=cause):
        call()
