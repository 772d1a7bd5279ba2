"""Screen content gets its own tools with no flag, and stays sharp and clean."""

import numpy as np
import pytest
from makers import desktop_frames, moving_frames, samples

import pycodec

# Naming a residual tool keeps the screen tools out.
WITHOUT = {"residual": "dwt"}


def size(packets):
    return sum(len(packet.data) for packet in packets)


def errors(frames, packets):
    decoded = pycodec.decode(packets)
    return np.array([a.planes[0].astype(int) - b.planes[0] for a, b in zip(frames, decoded, strict=True)])


@pytest.mark.parametrize("preset", ["fast", "medium"])
@pytest.mark.parametrize("format", ["yuv420p", "yuv444p", "gbrp"])
def test_text_takes_half_the_bytes_with_less_error(preset, format):
    frames = desktop_frames(5, format=format)
    ours, theirs = (list(pycodec.encode(frames, preset=preset, **options)) for options in ({}, WITHOUT))
    assert size(ours) < size(theirs) / 2
    assert errors(frames, ours).std() < errors(frames, theirs).std()


def test_the_paper_around_text_is_clean():
    frames = desktop_frames(5)
    paper = np.array([frame.planes[0] for frame in frames]) == frames[0].planes[0][0, 0]
    assert (np.abs(errors(frames, list(pycodec.encode(frames)))[paper]) > 1).mean() < 0.01


def test_a_still_screen_stays_as_it_is_for_a_few_bytes():
    packets = list(pycodec.encode(desktop_frames(1) * 9))
    first, *later = samples(pycodec.decode(packets))
    assert all(frame == first for frame in later)
    assert size(packets[1:]) < 8 * 8


def test_a_camera_inset_is_left_to_the_other_tools():
    for picture in pycodec.inspect(pycodec.encode(desktop_frames(3, inset=96))):
        assert picture.screen.areas[:, :3].all() and not picture.screen.areas[-2:, -2:].any()


@pytest.mark.parametrize(("preset", "spacing"), [("fast", 4), ("medium", 4), ("slow", 2)])
def test_a_screen_that_changes_all_over_leaves_most_pictures_to_the_pursuit(preset, spacing):
    frames = [desktop_frames(1, 128, 64, seed=seed)[0] for seed in range(9)]
    packets = list(pycodec.encode(frames, preset=preset, frame_plan=lambda *_: "between"))
    by_sample = [picture.packet.number for picture in pycodec.inspect(packets) if picture.screen]
    assert sorted(by_sample) == list(range(0, 9, spacing))
    assert errors(frames, packets).std() < 12


def test_camera_video_never_uses_them(real_clips):
    frames = pycodec.read(real_clips / "carphone_pristine.mp4", duration=0.2)
    for clip in frames, moving_frames(3):
        assert all(picture.screen is None for picture in pycodec.inspect(pycodec.encode(clip)))


def test_a_window_that_comes_back_is_cheap_after_its_references_are_gone():
    first, other = desktop_frames(1), desktop_frames(1, seed=1)
    packets = list(pycodec.encode(first + other * 5 + first, low_delay=True))
    assert [packet.key for packet in packets] == [True] + [False] * 6
    assert len(packets[-1].data) < len(packets[0].data) / 2


def test_the_page_shows_the_regions_the_palettes_and_the_glyphs(command, folder):
    frames = desktop_frames(2)
    pycodec.write(pycodec.encode(frames), "in.pcv")
    screen = next(pycodec.inspect("in.pcv")).screen
    assert frames[0].planes[0][0, 0] in screen.palettes[0] and len(screen.palettes) == 3
    assert screen.blocks.all() and screen.glyphs[0].shape == (32, 32) and np.ptp(screen.glyphs[0]) > 100
    assert command("inspect", "in.pcv", "-o", "page.html").status == 0
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("screen tools take 100%", 'class="palettes"', 'class="glyphs"'))
