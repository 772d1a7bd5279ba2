"""The command as a good Unix program: its outputs, its standard streams and its signals."""

import os
import signal
import stat
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
from makers import EXACT, moving_frames, samples, start_command

import pycodec
from pycodec.media.files import NewFile

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def frames(folder):
    frames = moving_frames(3, format="gray")
    pycodec.write(pycodec.encode(frames, **EXACT), "a.pcv")
    return frames


def test_an_output_is_on_the_disk_before_it_has_its_name(frames, monkeypatch):
    seen = []
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: seen.append((os.fstat(descriptor).st_size, Path("b.y4m").exists()))
    )
    size = pycodec.write(frames, "b.y4m")
    assert seen[0] == (size, False)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_output_keeps_its_mode_from_the_start(frames, mode):
    Path("b.y4m").touch()
    Path("b.y4m").chmod(mode)

    def watched():
        yield from frames
        assert stat.S_IMODE(Path("b.partial.y4m").stat().st_mode) == mode

    pycodec.write(watched(), "b.y4m")
    assert stat.S_IMODE(Path("b.y4m").stat().st_mode) == mode


@pytest.mark.parametrize(("target", "taken"), [("b.y4m", "b.y4m"), ("b%d.tif", "b2.tif")])
def test_a_file_that_appears_meanwhile_is_left_alone(frames, target, taken):
    def overtaken():
        Path(taken).write_text("Another run's")
        yield from frames

    with pytest.raises(FileExistsError):
        pycodec.write(overtaken(), NewFile(target))
    assert Path(taken).read_text() == "Another run's"


@pytest.mark.parametrize(("target", "kind"), [("-", "tiff"), ("/dev/stdout", "npy")])
def test_output_can_be_appended_to_a_file(frames, target, kind):
    Path("log").write_bytes(b"Before")
    descriptor = os.open("log", os.O_WRONLY | os.O_APPEND)
    assert start_command("decode", "a.pcv", target, "--format", kind, "-q", stdout=descriptor).wait() == 0
    os.close(descriptor)
    Path("added").write_bytes(Path("log").read_bytes().removeprefix(b"Before"))
    assert Path("log").read_bytes().startswith(b"Before")
    assert samples(pycodec.read("added")) == samples(frames)


def test_a_name_that_the_terminal_cannot_show(frames, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    process = start_command("verify", Path("a.pcv").rename("été.pcv"), stdout=PIPE)
    assert process.communicate() == (b"\\xe9t\\xe9.pcv: 3 frames, whole\n", b"")


# The command's work is replaced by a loop that signals itself, and either heeds the interrupt or swallows it.
STUBBORN = """
import signal, sys, time
from pycodec import cli
from pycodec.cli import info, signals

def run(_):
    while True:
        try:
            signal.raise_signal({number})
            time.sleep(60)
        except {swallowed}:
            pass

signal.signal({number}, signal.SIG_DFL)
info.run, signals._GRACE_SECONDS, sys.argv = run, {grace}, ["pycodec", "info", "a.pcv"]
cli.main()
"""


@pytest.mark.parametrize(
    ("number", "swallows"), [(signal.SIGTERM, False), (signal.SIGHUP, False), (signal.SIGINT, True)]
)
def test_a_signal_stops_even_a_command_that_swallows_it(number, swallows):
    script = STUBBORN.format(
        number=int(number), swallowed="BaseException" if swallows else "()", grace=0.1 if swallows else 50
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(pycodec.__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=50, env=environment)
    assert (done.returncode, done.stderr) == (128 + number, b"pycodec: interrupted\n")


@pytest.mark.parametrize("shape", [(10**18, 8, 8), (8, 10**9, 10**9), (8, 8, 10**15, 9)])
@pytest.mark.parametrize("by_columns", [False, True])
def test_a_header_cannot_ask_for_more_than_the_file_has(command, shape, by_columns):
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": by_columns, "shape": shape}
        )
    status, _, err = command("encode", "a.npy", "b.pcv")
    assert (status, err.count("\n")) == (1, 1)
    assert "a.npy" in err
