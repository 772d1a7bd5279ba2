"""The Zarr codec and the imageio plug-in, through the real packages."""

import json
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import dask.array
import imageio.v3 as iio
import numpy as np
import pytest
import xarray
import zarr

import pycodec
import pycodec.imageio
from pycodec.zarr import Pycodec

pytestmark = pytest.mark.usefixtures("folder")
CAMERA = {"max_error_sigma": 1, "gain": 2, "offset": 10, "read_noise": 3}


def noise(shape, dtype):
    return np.asarray(np.random.default_rng(0).normal(60, 12, shape)).astype(dtype)


def stored(array, chunks, codec=None, **options):
    codec = codec or Pycodec(preset="fast")
    result = zarr.create_array(
        "a.zarr",
        shape=array.shape,
        dtype=array.dtype,
        chunks=chunks,
        serializer=codec,
        compressors=None,
        **options,
    )
    result[...] = array
    return zarr.open_array("a.zarr")


@pytest.mark.parametrize(
    ("shape", "chunks", "dtype"),
    [
        ((), (), "f8"),
        ((7,), (5,), "i1"),
        ((40_003,), (40_003,), "u2"),
        ((40_003, 2), (40_003, 2), "f4"),
        ((2, 40_003), (2, 40_003), "u1"),
        ((5, 40, 50), (3, 32, 64), ">i2"),
        ((300, 3, 4), (300, 3, 4), "i4"),
        ((40, 40, 7), (40, 40, 7), "u4"),
        ((2, 3, 40, 40, 3), (1, 2, 40, 40, 3), "f4"),
        ((3, 1, 1), (1, 1, 1), "?"),
    ],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_chunks_of_any_shape_come_back(shape, chunks, dtype, order):
    array = noise(shape, dtype)
    assert np.array_equal(stored(array, chunks, config={"order": order})[...], array)


@pytest.mark.parametrize(
    ("dtype", "bound"), [("f4", {"max_error": 0.3}), ("i2", {"max_error": np.int64(2)}), ("u1", CAMERA)]
)
def test_errors_do_not_add_up_as_a_chunk_is_filled(dtype, bound):
    array = noise((8, 32, 32), dtype)
    result = stored(np.zeros_like(array), (8, 32, 32), Pycodec(preset="fast", **bound), shards=(16, 32, 32))
    for number, picture in enumerate(array):
        result[number] = picture
    most = bound.get("max_error") or np.sqrt(2 * np.maximum(array - 10.0, 0) + 9)
    assert 0.8 < (np.abs(result[...] - array.astype(float)) / most).max() <= 1
    assert result.nbytes_stored() < 1.2 * array.size


def test_zarr_finds_the_codec_by_its_name():
    stored(noise((4, 5), "f4"), (4, 5), Pycodec(max_error=0.5))
    codecs = json.loads(Path("a.zarr/zarr.json").read_text())["codecs"]
    assert codecs == [{"name": "pycodec", "configuration": {"max_error": 0.5}}]
    # The entry point is installed here as it is declared, so that the test also runs from a bare checkout.
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    target = project["entry-points"]["zarr.codecs"]["pycodec"]
    Path("declared-0.dist-info").mkdir()
    Path("declared-0.dist-info/entry_points.txt").write_text(f"[zarr.codecs]\npycodec = {target}\n")
    script = "import zarr; print(zarr.open_array('a.zarr')[...].sum())"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert float(printed) == np.rint(noise((4, 5), "f4")).sum()


def test_through_xarray_and_dask():
    array = noise((6, 32, 40), "f4")
    array[0, 0, 0] = np.nan
    data = xarray.Dataset(
        {"heat": (("t", "y", "x"), dask.array.from_array(array, (2, 32, 40)))}, {"t": range(6)}
    )
    codec = pickle.loads(pickle.dumps(Pycodec(max_error=0.25)))
    data.to_zarr("a.zarr", encoding={"heat": {"serializer": codec, "compressors": None}}, consolidated=False)
    back = xarray.open_zarr("a.zarr", consolidated=False)["heat"]
    assert np.allclose(back.compute(), array, 0, 0.25, equal_nan=True)
    assert Path("a.zarr/heat/c/0/0/0").read_bytes().startswith(b"\x89PCV")


def test_a_damaged_chunk_raises():
    result, chunk = stored(noise((9, 32, 32), "i2"), (9, 32, 32)), Path("a.zarr/c/0/0/0")
    whole = chunk.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in (*range(24), 999, len(whole) - 1)
    ]
    pycodec.write(pycodec.encode(noise((8, 32, 32), "i2"), lossless=True), "other.pcv")
    for damaged in [*flipped, whole[:-1], whole[:999], whole + b"\0", Path("other.pcv").read_bytes()]:
        chunk.write_bytes(damaged)
        with pytest.raises(pycodec.PycodecError):
            result[...]


def test_zarr_refuses_a_type_or_a_setting_at_once():
    with pytest.raises(pycodec.InvalidTypeError, match="int64"):
        zarr.create_array({}, shape=(4,), dtype="i8", serializer=Pycodec())
    with pytest.raises(pycodec.InvalidValueError, match="qp"):
        Pycodec.from_dict({"name": "pycodec", "configuration": {"qp": 20}})


@pytest.mark.parametrize(
    ("shape", "dtype", "frames"), [((6, 7, 3), "u1", 1), ((5, 6, 7), "i2", 5), ((2, 3, 6, 7), "f4", 6)]
)
def test_imageio_reads_and_writes(shape, dtype, frames):
    array = noise(shape, dtype)
    iio.imwrite("a.pcv", array, fps=10)
    data = iio.imwrite("<bytes>", array, extension=".pcv")
    assert np.array_equal(iio.imread("a.pcv"), array)
    assert np.array_equal(iio.imread(data, plugin="pycodec"), array)
    pictures = list(iio.imiter("a.pcv"))
    assert np.array_equal(np.reshape(pictures, shape), array)
    assert np.array_equal(iio.imread("a.pcv", index=frames - 1), pictures[-1])
    assert (iio.improps("a.pcv").shape, iio.improps("a.pcv", index=0).shape) == (shape, pictures[0].shape)
    assert iio.immeta("a.pcv")["fps"] == 10


def test_imageio_adds_frames_and_leaves_other_formats_alone():
    array = noise((3, 6, 7), "f4")
    with iio.imopen("a.pcv", "w") as file:
        for picture in array:
            file.write(picture, max_error=0.5)
    assert 0 < np.abs(iio.imread("a.pcv") - array).max() <= 0.5
    iio.imwrite("a.png", noise((6, 7), "u1"))
    assert np.array_equal(iio.imread("a.png"), noise((6, 7), "u1"))
