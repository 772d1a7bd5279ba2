"""The benchmarks' arithmetic, and each program on a tiny clip. No time is asserted."""

import math
import os
import re
import runpy
import sys
import threading
import time
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import pytest

import pycodec
from pycodec import cli

ROOT = Path(__file__).parent.parent
ONE_AT_A_TIME = threading.Lock()
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the benchmarks need wait4")


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


def in_this_process(command, output=Path(os.devnull)):
    """Stands in for `process.run`: starting Python dozens of times would be most of these tests' time."""
    from process import Cost

    words, started = [str(word) for word in command[1:]], time.perf_counter()
    with ONE_AT_A_TIME, output.open("w") as file, redirect_stdout(file), mock.patch("sys.argv", words):
        if words[0] == "-m":
            assert cli.run(words[2:]) == 0
        else:
            runpy.run_path(words[0], run_name="__main__")
    return Cost(seconds := time.perf_counter() - started, seconds, 50)


def test_a_process_is_charged_for_its_own_memory_and_may_not_fail():
    from process import run

    small, large = (run([sys.executable, "-S", "-c", f"b'x' * {size}"]) for size in (1, 50_000_000))
    assert large.megabytes - small.megabytes == pytest.approx(50, abs=12)
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        run([sys.executable, "-S", "-c", "1 / 0"])


@pytest.fixture
def benchmark(folder, real_clips, monkeypatch, capsys):
    frames = pycodec.read(real_clips / "carphone_pristine.mp4", duration=0.1)
    pycodec.write(pycodec.scale(frames, 72, 64), "tiny.y4m")

    def run(name, words):
        monkeypatch.setattr("contenders.run", in_this_process)
        monkeypatch.setattr(sys, "argv", [name, "tiny.y4m", *words.split()])
        runpy.run_path(str(ROOT / "benchmarks" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_bd_rate_is_the_ratio_of_rates_at_equal_quality():
    from curves import Point, bd_rate

    def curve(scale, qualities):
        return [Point(scale * 2 ** (db / 3), db, db, db, 0, 0) for db in qualities]

    anchor = curve(1, (30, 33, 36, 39))
    assert bd_rate(anchor, curve(0.8, (41, 38, 35, 32)), "psnr") == pytest.approx(-20)
    assert math.isnan(bd_rate(anchor, curve(1, (40, 43)), "ssim"))


def test_compression_reports_plots_and_keeps_its_points(benchmark, folder, monkeypatch):
    report = benchmark("compression.py", "--peers --presets fast")
    assert len(re.findall(r"\| tiny \| [-+]\d+\.\d% \|", report)) == 3
    assert (folder / "results" / "psnr.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setattr("contenders.Ours.encode", None)
    monkeypatch.setattr("contenders.Theirs.encode", None)
    assert benchmark("compression.py", "--peers --presets fast") == report


def test_speed_prints_every_table(benchmark):
    sizes = "--sizes 96x80 --size-frames 2 --lengths 7 --length-size 32x32 --memory-size 16x16"
    report = benchmark("speed.py", f"--runs 1 --presets fast --preset fast {sizes}")
    assert report.count("| --- |") == 5
    assert re.search(r"\| fast \| x264-medium \| [\d.]+ s / [\d.]+ s = [\d.]+x", report)


def test_the_critical_path_follows_needs_and_waits():
    from task_graph import replay

    steps = [
        *(("added", 100, task, needs) for task, needs in ((1, []), (2, [1]), (3, [1]))),
        ("ran", 140, 1, [40, 10]),
        ("ran", 160, 2, [20, 20]),
        ("awaited", 160, 2, []),
        ("added", 167, 4, []),
        ("ran", 172, 3, [5, 5]),
        ("ran", 175, 4, [3, 3]),
        ("awaited", 175, 4, []),
    ]
    assert replay(steps) == (75, 7, 30, 40)


def test_the_task_graph_is_recorded_for_both_jobs(benchmark):
    report = benchmark("task_graph.py", "--frames 9 --size 64x64 --presets fast")
    assert re.findall(r"\| fast \| (\w+) .* \| [1-9][\d.]+ \| [1-9][\d.]+ \|", report) == ["Encode", "Decode"]
