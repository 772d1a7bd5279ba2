"""The command line, in this process where that will do and as a process of its own where it will not."""

import io
import json
import os
import pty
import resource
import signal
import termios
from pathlib import Path
from subprocess import PIPE, TimeoutExpired

import pytest
from makers import EXACT, make_movie, moving_frames, samples, start_command

import pycodec

FAST_LOSSLESS = ("--lossless", "--preset", "fast")


@pytest.fixture
def frames(folder):
    """Those of a.y4m and of a.pcv."""
    frames = moving_frames(10)
    pycodec.write(frames, "a.y4m")
    pycodec.write(pycodec.encode(frames, **EXACT), "a.pcv")
    return frames


def test_a_real_clip_end_to_end(command, real_clips):
    clip = real_clips / "carphone_pristine.mp4"
    chosen = ("--start", 1, "--frames", 5, "--filter", "crop=64:64")
    status, out, err = command("encode", clip, "a.pcv", *chosen)
    size = Path("a.pcv").stat().st_size
    assert (status, out) == (0, "")
    assert err.startswith(f"a.pcv: 5 frames of 64x64, {size:,} bytes")
    assert size < 5 * 64 * 64 / 4

    assert command("decode", "a.pcv", "a.y4m", "-q") == (0, "", "")
    report = json.loads(command("compare", clip, "a.y4m", "--json", *chosen).out)
    assert report["frames"] == 5
    assert all(33 < plane["psnr"] < 50 and plane["ssim"] > 0.9 for plane in report["planes"].values())

    facts = json.loads(command("info", "a.pcv", "--json").out)
    expected = {
        "frames": 5,
        "bytes": size,
        "width": 64,
        "rate": "30000/1001",
        "mode": "lossy",
        "complete": True,
    }
    assert expected.items() <= facts.items()


def test_info_shows_tracks_tags_and_changes(command):
    def titled(video):
        video.container.metadata["title"] = "two\nlines\x1b[2J"

    movie = list(pycodec.read(make_movie("a.mkv", sound=["flac"], configure=titled)))
    pycodec.write(pycodec.encode(movie + moving_frames(2, 8, 8), **EXACT), "a.pcv")
    out = command("info", "a.pcv").out
    for text in (
        "32x24 yuv420p, lossless",
        "0.480 s",
        "codec flac",
        r"two\nlines\x1b[2J",
        "frame 10, width 8",
    ):
        assert text in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("encode missing.mp4 out.pcv", "missing.mp4: No such file"),
        ("encode empty.mp4 out.pcv", "is empty"),
        ("encode notes.txt out.pcv", "notes.txt"),
        ("encode header.y4m out.pcv", "holds no frames"),
        ("encode . out.pcv", "Is a directory"),
        ("encode a.y4m nowhere/out.pcv", "No such folder"),
        ("encode a.y4m out.mp4", "encode writes .pcv"),
        ("encode a.y4m a.pcv", "--force"),
        ("encode a.pcv ./a.pcv --force", "is the input"),
        ("encode a.y4m out.pcv --qp 64", "0 to 63, not 64"),
        ("encode a.y4m out.pcv --qp nan", "0 to 63"),
        ("encode a.y4m out.pcv --qp high", "'high'"),
        ("encode a.y4m out.pcv --qp 3 --lossless", "not allowed with"),
        ("encode a.y4m out.pcv --preset quick", "'quick'"),
        ("encode a.y4m out.pcv --keyint 0", "keyint"),
        ("encode a.y4m out.pcv --threads -1", "threads"),
        ("encode a.y4m out.pcv --frames 0", "--frames"),
        ("encode a.y4m out.pcv --start soon", "'soon'"),
        ("encode a.y4m out.pcv --start 9", "no frame begins"),
        ("encode a.y4m out.pcv --duration 0", "duration"),
        ("encode a.y4m out.pcv --rate 0", "rate"),
        ("encode a.y4m out.pcv --size 8x8", "gives its own size"),
        ("encode a.y4m out.pcv --filter blurry", "'blurry'"),
        ("decode a.y4m out.y4m", "not a .pcv"),
        ("decode a.y4m out.y4m --recover", "not a .pcv"),
        ("decode a.pcv out.avi", "extension"),
        ("decode a.pcv out.pcv", "does not write .pcv"),
        ("info a.y4m", "not a .pcv"),
        ("verify a.y4m", "not a .pcv"),
        ("compare a.y4m missing.y4m", "missing.y4m"),
        ("edit a.pcv", "'edit'"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(command, folder, frames, line, cause):
    Path("empty.mp4").touch()
    Path("notes.txt").write_text("Not a video.\n" * 200)
    Path("header.y4m").write_text("YUV4MPEG2 W8 H8 F25:1\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, out, err = command(*line.split())
    assert status in (1, 2)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("pycodec: error: ")
    assert cause in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_force_replaces_a_file_or_a_sequence(command, frames):
    for target in ("b.y4m", "b%02d.png"):
        assert command("decode", "a.pcv", target).status == 0
        assert command("decode", "a.pcv", target).status == 1
        assert command("decode", "a.pcv", target, "--force").status == 0


def test_verify_against_the_source(command, frames):
    assert command("verify", "a.pcv") == (0, "a.pcv: 10 frames, whole\n", "")
    assert "identical to a.y4m" in command("verify", "a.pcv", "--against", "a.y4m").out
    command("encode", "a.y4m", "near.pcv", "--max-error", 2)
    assert "within 2 of a.y4m" in command("verify", "near.pcv", "--against", "a.y4m").out
    command("encode", "a.y4m", "lossy.pcv")
    assert "is lossy" in command("verify", "lossy.pcv", "--against", "a.y4m").err

    pycodec.write(frames[:9], "short.y4m")
    frames[7].planes[2][1, 1] += 1
    pycodec.write(frames, "other.y4m")
    for source, cause in (("short.y4m", "ends after 9 frames"), ("other.y4m", "frame 7")):
        status, _, err = command("verify", "a.pcv", "--against", source)
        assert status == 1
        assert cause in err


def test_an_unknown_flag_is_referred_to_the_help_of_its_command(command):
    status, _, err = command("encode", "a.mp4", "a.pcv", "--crf", 20)
    assert status == 2
    assert "--crf 20 (see `pycodec encode --help`)" in err


def imported(*words):
    process = start_command(*words, python=["-X", "importtime"], stdout=PIPE)
    report = process.communicate()[1].decode()
    assert process.returncode == 0
    return {line.rpartition("| ")[2].strip().partition(".")[0] for line in report.splitlines()}


def test_commands_load_only_what_they_need(frames):
    heavy = {"av", "matplotlib", "tifffile", "tqdm", "numpy"}
    for words in (["--help"], ["encode", "--help"], ["info", "a.pcv"]):
        assert not imported(*words) & heavy
    for mode in ("--lossless", "--qp=30"):
        assert not imported("encode", "a.y4m", "b.pcv", "--force", mode) & heavy
        assert not imported("decode", "b.pcv", "-") & heavy
    assert imported("decode", "b.pcv", "b.npy") & heavy >= {"numpy"}


def test_pipes_both_ways(frames):
    encoder = start_command("encode", "-", "-", *FAST_LOSSLESS, stdin=PIPE, stdout=PIPE)
    coded = encoder.communicate(Path("a.y4m").read_bytes())[0]
    decoded = start_command("decode", "-", "-", stdin=PIPE, stdout=PIPE).communicate(coded)[0]
    assert decoded == Path("a.y4m").read_bytes()


def test_a_closed_pipe_ends_quietly(frames):
    reading, writing = os.pipe()
    os.close(reading)
    process = start_command("decode", "a.pcv", "-", stdout=writing)
    os.close(writing)
    assert process.communicate()[1] == b""
    assert process.returncode == 141


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_what_was_coded_outlives_a_signal(frames, stop):
    def heeding_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    words = ("encode", "-", "b.pcv", "--low-delay", *FAST_LOSSLESS)
    live = io.BytesIO()
    pycodec.write(pycodec.encode(pycodec.read("a.y4m"), low_delay=True, **EXACT), live)
    with start_command(*words, stdin=PIPE, preexec_fn=heeding_interrupts) as process:
        process.stdin.write(Path("a.y4m").read_bytes())
        process.stdin.flush()
        partial = Path("b.partial.pcv")
        while not partial.exists() or partial.stat().st_size < len(live.getvalue()) - 12:
            with pytest.raises(TimeoutExpired):
                process.wait(0.02)
        process.send_signal(stop)
        status, message = process.wait(60), process.stderr.read()
    if stop == signal.SIGINT:
        assert (status, message) == (130, b"pycodec: interrupted; what was written is in b.partial.pcv\n")
    assert not Path("b.pcv").exists()
    with pytest.warns(pycodec.PycodecWarning):
        assert samples(pycodec.read(partial, recover=stop == signal.SIGKILL)) == samples(frames)


def test_what_was_coded_outlives_a_full_disk(frames):
    room = Path("a.pcv").stat().st_size // 2

    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    words = ("encode", "a.y4m", "b.pcv", "--low-delay", *FAST_LOSSLESS)
    process = start_command(*words, python=["-B"], preexec_fn=limited)
    assert process.communicate()[1].endswith(b"b.pcv: File too large; what was written is in b.partial.pcv\n")
    with pytest.warns(pycodec.PycodecWarning):
        kept = samples(pycodec.read("b.partial.pcv", recover=True))
    assert kept == samples(frames[: max(2, len(kept))])


def test_a_terminal_gets_a_bar_and_no_binary(frames):
    terminal, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 80))
    assert start_command("decode", "a.pcv", "b.y4m", stderr=device).wait() == 0
    assert b"0/10" in os.read(terminal, 4096)
    assert b"is a terminal" in start_command("decode", "a.pcv", "-", stdout=device).communicate()[1]
    os.close(device)
    os.close(terminal)
