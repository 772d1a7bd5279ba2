"""The command that reruns the papers' experiments, and their arithmetic. No time is asserted."""

import re
import runpy
import sys

import pytest

import pycodec
from benchmarks.papers import dictionary


def test_one_command_runs_all_five_experiments(folder, real_clips, monkeypatch, capsys):
    frames = pycodec.read(real_clips / "carphone_pristine.mp4", duration=0.15)
    pycodec.write(pycodec.scale(frames, 64, 48), "tiny.y4m")
    monkeypatch.setattr(sys, "argv", ["papers", "tiny.y4m", "--frames", "2"])
    monkeypatch.setattr(dictionary, "KILOBITS", (45, 50))
    runpy.run_module("benchmarks.papers", run_name="__main__")
    sections = re.split(r"^## (\w+)$", capsys.readouterr().out, flags=re.MULTILINE)
    assert sections[1::2] == ["dictionary", "codebooks", "genetic", "dp", "mixture"]
    assert all(re.search(r"^\| tiny \|.*\d\.\d\d", table, re.MULTILINE) for table in sections[2::2])


def test_the_gain_is_a_mean_over_the_logarithm_of_the_papers_rates():
    anchor = [(8, 27), (128, 39)]
    assert dictionary.gain([(16, 30), (64, 38)], anchor) == pytest.approx(1)
    assert dictionary.gain([(32, 33.5), (256, 42.5)], anchor) == pytest.approx(0.5)
