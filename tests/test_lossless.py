"""Lossless and bounded-error coding through the public stages."""

from dataclasses import replace
from itertools import pairwise

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from makers import moving_frames, samples

import pycodec
from pycodec import CorruptStreamError, Frame, PixelFormat, VideoInfo

PRESETS = ("realtime", "fast", "medium", "slow")
FORMATS = ("gray", "gray16le", "yuv420p", "yuv410p", "yuv422p10le", "yuva444p12le", "gbrp", "gbrap16le")
CONTENTS = {
    "noise": lambda random, shape, peak: random.integers(0, peak + 1, shape),
    "extremes": lambda random, shape, peak: random.integers(0, 2, shape) * peak,
    "spikes": lambda random, shape, peak: (random.random(shape) < 0.03) * peak,
    "near the peak": lambda random, shape, peak: peak - random.integers(0, 4, shape),
    "boxes": lambda random, shape, peak: (random.random(shape) < 0.02).cumsum(axis=1) * 77 % (peak + 1),
    "walk": lambda random, shape, peak: random.integers(-2, 3, shape).cumsum(axis=1) % (peak + 1),
}


def made(content, form, width, height, count=4):
    info, random = VideoInfo(width, height, PixelFormat.parse(form)), np.random.default_rng(width)

    def plane(shape):
        return CONTENTS[content](random, shape, info.format.peak).astype(info.format.dtype)

    return [Frame(info, [*map(plane, info.plane_shapes)]) for _ in range(count)]


def size(frames, **options):
    return sum(len(packet.data) for packet in pycodec.encode(frames, **options))


@pytest.fixture(scope="module")
def carphone(real_clips):
    return list(pycodec.trim(pycodec.read(real_clips / "carphone_pristine.mp4"), count=8))


@settings(max_examples=150)
@given(
    clip=st.tuples(*map(st.sampled_from, (list(CONTENTS), FORMATS)), st.integers(1, 40), st.integers(1, 40)),
    max_error=st.sampled_from((0, 0, 0, 1, 3, 200, 65535)),
    preset=st.sampled_from(PRESETS),
    motion=st.sampled_from(("block", "dp")),
)
def test_no_sample_is_off_by_more_than_the_bound(clip, max_error, preset, motion):
    frames = made(*clip)
    packets = pycodec.encode(frames, rate=25, max_error=max_error, preset=preset, motion=motion, keyint=3)
    for source, back in zip(frames, pycodec.decode(packets), strict=True):
        for a, b in zip(source.planes, back.planes, strict=True):
            assert np.abs(a.astype(int) - b).max() <= max_error


@pytest.mark.parametrize("form", ["yuv420p", "yuv422p10le", "gray16le"])
def test_noise_hardly_grows(form):
    [frame] = made("noise", form, 64, 48, 1)
    raw = sum(plane.size for plane in frame.planes) * frame.info.format.depth / 8
    assert size([frame], lossless=True) <= raw * 1.002


def test_real_video_is_exact_and_well_below_ffv1(carphone):
    ffv1 = av.CodecContext.create("ffv1", "w")
    ffv1.width, ffv1.height, ffv1.pix_fmt, ffv1.options = 176, 144, "yuv420p", {"coder": "range_tab"}
    stacked = (np.concatenate([p.ravel() for p in frame.planes]).reshape(-1, 176) for frame in carphone)
    theirs = sum(
        p.size for planes in stacked for p in ffv1.encode(av.VideoFrame.from_ndarray(planes, "yuv420p"))
    )
    sizes = []
    for preset in PRESETS:
        packets = list(pycodec.encode(carphone, lossless=True, preset=preset))
        assert samples(pycodec.decode(packets)) == samples(carphone)
        sizes.append(sum(len(packet.data) for packet in packets))
    assert theirs > sizes[0] and 0.9 * theirs > sizes[1] > sizes[2] > sizes[3]


def test_each_larger_bound_makes_a_smaller_stream(carphone):
    sizes = [size(carphone, max_error=bound, preset="fast") for bound in (0, 1, 2, 4)]
    assert all(smaller < 0.85 * larger for larger, smaller in pairwise(sizes))


def test_bytes_do_not_depend_on_threads():
    frames = moving_frames(4, 320, 240)
    one, three = ([p.data for p in pycodec.encode(frames, lossless=True, threads=n)] for n in (1, 3))
    assert one == three


def test_dp_pays_when_each_line_moves_on_its_own():
    random = np.random.default_rng(0)
    first = random.integers(0, 256, (64, 200), np.uint8)
    jittered = np.array([np.roll(line, random.integers(-1, 2)) for line in first])
    block, dp = (size([first, jittered], lossless=True, motion=motion) for motion in ("block", "dp"))
    assert dp < 0.7 * block
    assert size([first, jittered], lossless=True, preset="slow") < 0.7 * block


def test_the_checksum_catches_a_wrong_reference(carphone):
    first, other = (list(pycodec.encode(carphone[n : n + 2], lossless=True)) for n in (0, 4))
    with pytest.raises(CorruptStreamError):
        list(pycodec.decode([first[0], replace(first[1], data=other[1].data)]))
