"""What Jupyter shows, and what is said when a player is missing. `tests/players` has the real players."""

import base64
import io
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from makers import moving_frames
from PIL import Image

import pycodec
from pycodec.display import Crop, Display
from pycodec.player import script


def shown(frame):
    return np.asarray(Image.open(io.BytesIO(frame._repr_png_())))


@pytest.mark.parametrize("format", ["gray", "ya8", "yuv420p", "gbrap"])
def test_a_frame_shows_as_its_picture(format):
    [frame] = moving_frames(1, format=format, orientation=8)
    assert np.array_equal(shown(frame), frame)


def test_a_frame_shows_cropped_in_its_true_shape_and_no_larger_than_a_screen():
    [frame] = moving_frames(1, 1600, 100, sample_aspect_ratio=Fraction(2))
    assert shown(frame).shape == (40, 1280, 3)
    assert shown(
        replace(frame, timing=frame.timing.with_display(Display(crop=Crop(800, 0, 0, 50))))
    ).shape == (20, 640, 3)


@pytest.mark.parametrize(
    ("dtype", "low", "high"), [("uint16", 100, 700), ("int16", -900, 300), ("float32", 0, 1e-6)]
)
def test_faint_data_is_scaled_to_be_seen_despite_a_hot_pixel(dtype, low, high):
    shares = np.linspace(0, 1, 80 * 80).reshape(80, 80)
    samples = (low + shares * (high - low)).astype(dtype)
    samples[-1, -1] = 30_000
    assert np.abs(shown(pycodec.Frame.from_array(samples)) - 255 * shares).max() < 2


def test_a_long_video_does_not_swell_the_notebook():
    noise, file = np.random.default_rng(0).integers(0, 4096, (90, 128, 160), np.uint16), io.BytesIO()
    pycodec.write(pycodec.encode(noise, lossless=True, preset="fast", keyint=2), file)
    with pycodec.open(io.BytesIO(file.getvalue())) as video:
        page = video._repr_html_()
    pictures = [
        Image.open(io.BytesIO(base64.b64decode(data))) for data in re.findall(r"base64,([^&]+)", page)
    ]
    assert len(page) < 600_000 < file.tell() / 4 and len(pictures) == 32
    assert np.asarray(pictures[-1]).mean() == pytest.approx(128, abs=5)
    assert video._repr_html_() is None


def test_a_missing_player_is_one_line_that_says_what_to_install(command, folder, monkeypatch):
    pycodec.write(pycodec.encode(moving_frames(2)), "a.pcv")
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(script, "_DECODER", folder / "decoder.wasm")
    script.player_script.cache_clear()
    for words, advice in (["play", "a.pcv"], "install mpv"), (["decode", "a.pcv", "a.html"], "make web"):
        result = command(*words)
        assert result.status == 1 and advice in result.err and result.err.count("\n") == 1
    with pycodec.open("a.pcv") as video:
        assert video._repr_html_().count("image/jpeg") == 2
