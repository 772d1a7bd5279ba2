"""Each script of examples/ runs on a tiny clip, and does what it says."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import pycodec

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def example(folder, real_clips, monkeypatch, capsys):
    """Runs a command line beside clip.y4m: eight frames of a window that pans over real video."""
    frames = pycodec.trim(pycodec.read(real_clips / "carphone_pristine.mp4"), count=8)
    pycodec.write(pycodec.filter_graph(frames, "crop=96:64:2*n:40"), "clip.y4m")

    def run(line):
        monkeypatch.setattr(sys, "argv", line.split())
        runpy.run_path(str(EXAMPLES / sys.argv[0]))["main"]()
        return capsys.readouterr().out

    return run


def sizes(report):
    return [int(size.replace(",", "")) for size in re.findall(r"([\d,]+) bytes", report)]


def test_custom_stage(example):
    example("custom_stage.py clip.y4m out.pcv")
    assert pycodec.compare("clip.y4m", "out.pcv").psnr[0] > 30


def test_scientific_stack(example):
    assert re.findall(r"off by (\d+)", example("scientific_stack.py")) == ["0", "4"]


def test_tiff_to_zarr(example):
    stack = np.random.default_rng(0).poisson(400, (2, 9, 32, 32)).astype(np.int16)
    tifffile.imwrite("cells.tif", stack, metadata={"axes": "TZYX"})
    assert "at most 3" in example("tiff_to_zarr.py cells.tif cells.zarr --max-error 3")
    assert np.abs(zarr.open_array("cells.zarr")[...] - stack).max() == 3


def test_live_pipe(example):
    assert example("live_pipe.py clip.y4m").count("arrived") == 8


def test_motion_estimator(example):
    still, correlated, *_ = sizes(example("motion_estimator.py clip.y4m"))
    assert correlated < still


def test_own_dictionary(example):
    assert len(sizes(example("own_dictionary.py clip.y4m mine.model"))) == 2
    assert pycodec.Dictionary.load("mine.model").horizontal


def test_five_kernels(example):
    example("five_kernels.py clip.y4m kernels.png")
    assert next(pycodec.read("kernels.png")).width == 1300


def test_dask_cluster(example):
    example("dask_cluster.py clip.y4m out.pcv --workers 1 --keyint 3")
    assert [packet.number for packet in pycodec.read_packets("out.pcv") if packet.key] == [0, 3, 6]
