"""Arrays of every type and shape, exactly and within bounds."""

import io
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image

import pycodec
from pycodec import InvalidTypeError, InvalidValueError, PycodecWarning
from pycodec.container.samples import read_mapping, write_mapping

pytestmark = pytest.mark.usefixtures("folder")
TYPES = ["?", "i1", "u1", "<i2", ">i2", "u2", "i4", ">u4", "f4", ">f4", "f8"]
CAMERA = {"gain": 2, "offset": 100, "read_noise": 3}


def there_and_back(array, **options):
    """The array as it decodes, and the bytes of its stream."""
    stream = io.BytesIO()
    size = pycodec.write(pycodec.encode(array, **{"preset": "fast"} | options), stream)
    with pycodec.open(io.BytesIO(stream.getvalue())) as video:
        return np.asarray(video), size


def field(shape=(10, 32, 40), noise=0.05):
    t, y, x = np.indices(shape)
    return np.sin(x / 7 + t / 5) * np.cos(y / 9) + np.random.default_rng(0).normal(0, noise, shape)


def photons(brightest=2000, shape=(8, 96, 96)):
    chance, light = np.random.default_rng(1), brightest * ((field(shape, 0) + 1) / 2) ** 4
    return np.rint(2 * chance.poisson(light) + chance.normal(100, 3, shape)).astype(np.uint16)


def sigma(array):
    return np.sqrt(2 * np.maximum(array - 100.0, 0) + 9)


@settings(max_examples=100)
@given(
    array=st.sampled_from(TYPES).flatmap(
        lambda dtype: arrays.arrays(dtype, arrays.array_shapes(min_dims=2, max_dims=4, max_side=5))
    ),
    mode=st.sampled_from([{"lossless": True}, {"max_error_sigma": 1, **CAMERA}, {"max_error_sigma": 2}])
    | st.sampled_from([1e-300, 1e-3, 0.5, 2, 70000, 1e30, 1e308]).map(lambda bound: {"max_error": bound}),
    pace=st.sampled_from([{}, {"keyint": 3}, {"keyint": 20}, {"low_delay": True}]),
)
@pytest.mark.filterwarnings("error")
def test_any_values_keep_their_bound(array, mode, pace):
    back, _ = there_and_back(array, **mode, **pace)
    array = array.astype(array.dtype.name)
    assert (back.shape, back.dtype) == (array.shape, array.dtype)
    exact = ~np.isfinite(array) | ("lossless" in mode)
    assert back[exact].tobytes() == array[exact].tobytes()
    values = array[~exact].astype(float)
    with np.errstate(all="ignore"):
        bound = sigma(values) * (1 + 1e-12) if "gain" in mode else mode.get("max_error", np.inf)
        assert (np.abs(back[~exact] - values) <= bound).all()


@pytest.mark.parametrize("dtype", ["i4", "u4", "f4", "f8"])
@pytest.mark.parametrize("mode", [{"lossless": True}, {"max_error": 1e-300}])
def test_random_bits_come_back(dtype, mode):
    array = np.frombuffer(np.random.default_rng(2).bytes(8 * 2 * 64 * 48 * 3), dtype).reshape(-1, 64, 48, 3)
    back, size = there_and_back(array, **mode)
    changed = back.view(f"u{array.itemsize}") != array.view(f"u{array.itemsize}")
    assert (
        (np.abs(array[changed]) < 1e-280).all()
        if "max_error" in mode and dtype == "f8"
        else not changed.any()
    )
    assert size < 1.02 * array.nbytes


@pytest.mark.parametrize(
    ("shape", "axes", "frames"),
    [
        ((2, 3, 6, 7), None, 6),
        ((2, 3, 2, 6, 7, 3), None, 12),
        ((2, 9, 8, 5), None, 10),
        ((6, 7, 3), "zyx", 6),
        ((6, 7, 9), "YXC", 9),
        ((3, 6, 7), "SYX", 1),
        ((7, 2, 6, 5), "XZYT", 10),
    ],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_shape_comes_back_from_npy(command, shape, axes, frames, order):
    array = np.random.default_rng(3).integers(-999, 999, shape).astype(">i2", order=order)
    np.save("a.npy", array)
    assert command("encode", "a.npy", "a.pcv", "--lossless", *(["--axes", axes] if axes else [])).status == 0
    assert json.loads(command("info", "a.pcv", "--json").out)["frames"] == frames
    assert command("verify", "a.pcv", "--against", "a.npy").status == 0
    assert command("decode", "a.pcv", "b.npy", "-q") == (0, "", "")
    assert np.load("b.npy").dtype == np.int16
    assert np.array_equal(np.load("b.npy"), array)
    assert np.array_equal(there_and_back(array, axes=axes, lossless=True)[0], array)


def test_volumes_one_at_a_time_and_on_an_executor():
    array = field((12, 6, 7)).reshape(4, 3, 6, 7)
    assert np.array_equal(there_and_back(iter(array), axes="TZYX", lossless=True)[0], array)
    with ThreadPoolExecutor(2) as executor:
        back, size = there_and_back(array, max_error=0.1, executor=executor)
    assert np.abs(back - array).max() <= 0.1
    assert size == there_and_back(array, max_error=0.1)[1]


@pytest.mark.parametrize("dtype", ["int64", "uint64", "float16", "complex64", "datetime64[s]", "<U1"])
def test_another_type_is_named(command, dtype):
    np.save("a.npy", np.zeros((2, 4, 5), dtype))
    status, _, err = command("encode", "a.npy", "a.pcv", "--lossless")
    assert (status, err.count("\n")) == (1, 1)
    assert dtype in err
    with pytest.raises(InvalidTypeError, match=dtype.partition("[")[0]):
        there_and_back(np.load("a.npy"))


def test_floats_that_were_integers_cost_what_those_do():
    counts = photons(200)
    size = there_and_back(counts, lossless=True)[1]
    assert there_and_back(counts.astype("f4"), lossless=True)[1] < 1.01 * size
    assert there_and_back(counts.astype("i4") - 10**9, lossless=True)[1] < 1.01 * size
    assert there_and_back(counts / 65535, lossless=True)[1] < 1.15 * size


def test_a_fill_value_and_nan_cost_little():
    array = field().astype("f4")
    size = there_and_back(array, max_error=0.01)[1]
    array[:, :4], array[:, -1, -1] = 1e20, np.nan
    back, filled = there_and_back(array, max_error=0.01)
    assert np.allclose(back, array, 0, 0.01, equal_nan=True)
    assert filled < 1.1 * size


@pytest.mark.parametrize("background", [0.0, 0.49, 1.0])
def test_a_float_bound_has_no_bias_and_no_waste(background):
    array = (background + np.random.default_rng(4).exponential(0.3, (8, 64, 64))).astype("f4")
    back, size = there_and_back(array, max_error=1)
    assert abs(np.mean(back - array)) < 0.02
    assert size < 1.02 * there_and_back(np.rint(array / 2).astype("i2"), lossless=True)[1] + 700


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("camera", [CAMERA, {"offset": 100}, {}])
def test_a_bound_in_units_of_noise(command, dtype, camera):
    array = photons().astype(dtype)
    np.save("a.npy", array)
    flags = [word for name, value in camera.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert command("encode", "a.npy", "a.pcv", "--max-error-sigma", 1, "--preset", "fast", *flags).status == 0
    recorded = json.loads(command("info", "a.pcv", "--json").out)["noise_bound"]
    assert recorded["sigmas"] == 1
    assert recorded["gain"] == pytest.approx(2, rel=0.1)
    with pycodec.open("a.pcv") as video:
        errors = (np.asarray(video) - array.astype(float)) / sigma(array)
    assert 0.9 < np.abs(errors).max() <= (1 if camera is CAMERA else 1.5)
    assert abs(errors.mean()) < 0.02
    assert Path("a.pcv").stat().st_size < 0.45 * there_and_back(array, lossless=True)[1]

    assert "1 sigma" in command("verify", "a.pcv", "--against", "a.npy").out
    array[np.unravel_index(array.argmin(), array.shape)] += 20
    np.save("b.npy", array)
    assert "differs" in command("verify", "a.pcv", "--against", "b.npy").err


def test_verify_sees_a_sign_a_nan_and_a_shape(command):
    array = np.zeros((2, 3, 6, 7), "f4")
    pycodec.write(pycodec.encode(array, lossless=True), "exact.pcv")
    pycodec.write(pycodec.encode(array, max_error=0.5), "near.pcv")
    for value, exact, near in [(0, 0, 0), (-0.0, 1, 0), (0.4, 1, 0), (0.6, 1, 1), (np.nan, 1, 1)]:
        array[1, 1, 1, 1] = value
        np.save("a.npy", array)
        assert [
            command("verify", name, "--against", "a.npy").status for name in ("exact.pcv", "near.pcv")
        ] == [exact, near]
    np.save("a.npy", np.zeros((3, 2, 6, 7), "f4"))
    assert "shape" in command("verify", "exact.pcv", "--against", "a.npy").err


def test_a_stack_has_a_key_frame_every_eight_unless_told():
    def keys(frames, **options):
        return [packet.number for packet in pycodec.encode(frames, preset="fast", **options) if packet.key]

    array = photons(shape=(20, 8, 8))
    assert keys(array, lossless=True) == keys(array.astype("f4"), max_error=2) == [0, 8, 16]
    assert (
        keys(array, lossless=True, keyint=250) == keys(array.astype("i2"), lossless=True, keyint=250) == [0]
    )


@pytest.mark.parametrize(
    ("dtype", "peak", "floor"),
    [("u2", 200, 0), ("u2", 4095, 0), ("i2", 2000, -1000), ("f4", 1e-3, 5e-3), ("i4", 1e9, 0)],
)
def test_lossy_coding_suits_the_range(dtype, peak, floor):
    array = (floor + peak * (field(noise=0) + 1) / 2).astype(dtype)
    back, size = there_and_back(array)
    assert back.dtype == array.dtype
    assert np.sqrt(np.mean((back.astype(float) - array) ** 2)) < peak / 50
    assert size < array.size / 8


def test_lossy_coding_follows_samples_that_grow():
    array = ((field((24, 32, 40), 0) + 1) / 2 * np.geomspace(100, 65535, 24)[:, None, None]).astype("u2")
    errors = np.abs(there_and_back(array)[0] - array.astype(float)).mean(axis=(1, 2))
    assert errors[0] < 25
    assert errors[-1] < 65535 / 50
    with pytest.raises(InvalidValueError, match="NaN"):
        there_and_back(np.full((8, 8), np.nan))


def test_a_depth_is_recorded_and_checked(command):
    np.save("a.npy", photons(400))
    assert command("encode", "a.npy", "a.pcv", "--depth", 12, "--lossless", "--preset", "fast").status == 0
    assert "gray12" in command("info", "a.pcv").out
    assert command("verify", "a.pcv", "--against", "a.npy").status == 0
    assert pycodec.compare("a.npy", "a.pcv").max_error == (0,)
    assert "does not fit in 9 bits" in command("encode", "a.npy", "b.pcv", "--depth", 9).err


def test_floats_are_scaled_to_be_seen_and_measured():
    picture = np.linspace(-1, 3, 20, dtype="f4").reshape(4, 5)
    with pytest.warns(PycodecWarning, match="-1 to 3"):
        pycodec.write(picture, "a.png")
    assert np.allclose(np.asarray(Image.open("a.png")) / 65535, (picture + 1) / 4, atol=1e-4)
    quality = pycodec.compare(picture, picture + 0.04)
    assert (quality.psnr[0], quality.max_error[0]) == pytest.approx((40, 0.04), rel=1e-4)


def test_arrays_saved_one_after_another_are_all_read():
    with Path("a.npy").open("wb") as file:
        for count in (2, 3):
            np.save(file, np.full((count, 4, 5), count, "i1"))
    assert [int(frame.planes[0][0, 0]) for frame in pycodec.read("a.npy")] == [2, 2, 3, 3, 3]


def test_a_mutated_mapping_is_refused_or_decodes():
    chance, outcomes = np.random.default_rng(5), set()
    for path in sorted(Path(__file__).with_name("golden").glob("samples-*.pcv")):
        key = next(pycodec.read_packets(path))
        plain = replace(key.info, mapping=None)
        for _ in range(40):
            payload = bytearray(write_mapping(key.info.mapping))
            payload[chance.integers(len(payload))] ^= 1 << chance.integers(8)
            try:
                info = read_mapping(bytes(payload), plain)
            except pycodec.PycodecError:
                outcomes.add("refused")
            else:
                [frame] = pycodec.decode([replace(key, info=info)])
                outcomes.add(frame.planes[0].dtype.kind)
    assert outcomes == {"refused", *"biuf"}
