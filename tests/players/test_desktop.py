"""`pycodec play` with the real mpv and ffplay, which are set up to write their output to files."""

import os
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from browsing import SAMPLE_RATE, brightening, coded, counting, number_in, pitch_at, sounding
from makers import moving_frames, start_command
from PIL import Image

from pycodec.display import Display, LightLevels


@pytest.fixture
def mpv(folder, monkeypatch):
    real = shutil.which("mpv")
    assert real, "these tests need mpv"
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def play(stream, *flags, settings="--vo=image --vo-image-format=png --ao=null --untimed"):
        Path("mpv").write_text(f'#!/bin/sh\nexec {real} --no-config {settings} "$@"\n')
        Path("mpv").chmod(0o755)
        process = start_command("play", "-", *flags, stdin=subprocess.PIPE)
        errors = process.communicate(stream, timeout=60)[1].decode()
        return (
            process.returncode,
            errors,
            [np.asarray(Image.open(p).convert("RGB")) for p in sorted(Path().glob("*.png"))],
        )

    return play


def test_frames_and_sound_come_from_the_start_that_is_asked_for(mpv):
    status, errors, _ = mpv(
        sounding("aac", 3), "--start", "1.2", settings="--o=seen.nut --ovc=ffv1 --oac=pcm_s16le"
    )
    assert (status, errors) == (0, "")
    with av.open("seen.nut") as file:
        seen = [(number_in(frame.to_ndarray(format="gray")), frame.time) for frame in file.decode(video=0)]
    with av.open("seen.nut") as file:
        pieces = [(piece.time, piece.to_ndarray()[0]) for piece in file.decode(audio=0)]
    assert [number for number, _ in seen] == list(range(30, 75))
    sound = np.concatenate([samples for _, samples in pieces])
    for number, time in seen[2:-6:12]:
        tone = sound[round((time - pieces[0][0]) * SAMPLE_RATE) :][:2400]
        assert np.abs(np.fft.rfft(tone)).argmax() * SAMPLE_RATE / len(tone) == pytest.approx(
            pitch_at(number / 25 + 0.03), abs=60
        )


def test_uneven_times_reach_the_player(mpv):
    times = [0, 40, 80, 1080, 1120, 1500]
    mpv(counting(6, times), settings="--o=seen.nut --ovc=ffv1")
    with av.open("seen.nut") as file:
        assert [frame.time for frame in file.decode(video=0)] == pytest.approx(
            np.divide(times, 1000), abs=0.002
        )


@pytest.mark.parametrize(
    ("format", "tags"),
    [
        ("yuv444p", {"matrix": 1, "full_range": False, "orientation": 6}),
        ("yuv444p10", {"matrix": 9, "primaries": 1, "full_range": True, "orientation": 2}),
        ("yuv420p", {"matrix": 1}),
        ("yuva422p9", {"matrix": 6}),
        ("gbrp", {"matrix": 0, "full_range": True}),
        ("gbrp14", {"matrix": 0, "full_range": True}),
        ("gray", {"full_range": True}),
    ],
)
def test_colour_and_orientation(mpv, format, tags):
    frames = moving_frames(2, 64, 48, format, **tags)
    display = Display(light_levels=LightLevels(100, 50) if format == "yuv420p" else None)
    status, errors, pictures = mpv(
        coded([replace(f, timing=f.timing.with_display(display)) for f in frames], lossless=True)
    )
    assert (status, errors, len(pictures)) == (0, "", 2)
    error = np.abs(pictures[1] - np.atleast_3d(frames[1])[..., :3] / frames[1].info.format.peak * 255)
    # mpv and pycodec assume different places for subsampled chroma.
    assert error.mean() < (2 if frames[1].info.format.chroma_shift == (0, 0) else 4)


def test_wide_samples_and_faint_data(mpv):
    frames = moving_frames(2, 64, 48, "gray16", sample_aspect_ratio=Fraction(2))
    pictures = mpv(coded([frame.replace(planes=[frame.planes[0] >> 6]) for frame in frames], lossless=True))[
        2
    ]
    assert pictures[0].shape == (48, 128, 3) and np.ptp(pictures[0]) > 240


def test_a_stack_that_starts_dark_is_not_burnt_out(mpv):
    stream, shares = brightening("uint16")
    dark, *others = mpv(stream)[2]
    assert not dark.any() and len(others) == 2
    assert np.abs(np.stack(others)[..., 0] - 255 * shares).max() < 3


def test_closing_the_player_is_no_error_and_damage_is_one(mpv):
    stream = coded(moving_frames(60, 320, 240), keyint=10)
    assert mpv(stream, settings="--vo=null --frames=2 --demuxer-max-bytes=1000")[:2] == (0, "")
    status, errors, pictures = mpv(stream[: stream.index(b"\x89PCV", 5) + 20])
    assert (status, len(pictures)) == (1, 10) and "damaged" in errors and errors.count("\n") == 1


def test_ffplay_is_used_if_there_is_no_mpv(folder, monkeypatch):
    ffplay = shutil.which("ffplay")
    assert ffplay, "this test needs ffplay"
    Path("ffplay").symlink_to(ffplay)
    settings = {
        "PATH": str(folder),
        "SDL_VIDEODRIVER": "dummy",
        "SDL_AUDIODRIVER": "disk",
        "SDL_DISKAUDIOFILE": "heard",
    }
    monkeypatch.setattr(os, "environ", {**os.environ, **settings})
    Path("a.pcv").write_bytes(sounding("aac", 1))
    process = start_command("play", "a.pcv", "--filter", "setsar=2")
    process.communicate(timeout=60)
    assert process.returncode == 0 and np.count_nonzero(np.fromfile("heard", np.int16)) > 0.8 * SAMPLE_RATE
