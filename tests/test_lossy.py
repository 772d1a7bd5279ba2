"""Lossy coding as a whole: quality, planning and determinism."""

import gc
import itertools

import numpy as np
import pytest
from makers import moving_frames, samples

import pycodec
from pycodec.stages.coding.groups import SourceFrame


@pytest.fixture(scope="module")
def carphone(real_clips):
    return list(itertools.islice(pycodec.read(real_clips / "carphone_pristine.mp4"), 9))


def round_trip(frames, **options):
    """The bytes, and the PSNR of the worst plane."""
    packets = list(pycodec.encode(frames, **options))
    pairs = zip(frames, pycodec.decode(packets), strict=True)
    errors = [
        [np.mean((p.astype(float) - q) ** 2) for p, q in zip(a.planes, b.planes, strict=True)]
        for a, b in pairs
    ]
    worst = max(np.mean(errors, axis=0).max(), 1e-9)
    return sum(len(packet.data) for packet in packets), 10 * np.log10(frames[0].info.format.peak ** 2 / worst)


def deepened(frame):
    """A 10-bit frame whose new bits are not all zero."""
    random = np.random.default_rng(frame.pts)
    planes = [
        (4 * p.astype(np.uint16) + random.integers(0, 4, p.shape)).astype(np.uint16) for p in frame.planes
    ]
    return pycodec.Frame(
        pycodec.VideoInfo(frame.width, frame.height, pycodec.PixelFormat.parse("yuv420p10")), planes
    )


@pytest.mark.parametrize("depth", [8, 10])
def test_quality_and_size_rise_steadily_to_above_55_db(carphone, depth):
    frames = carphone[:5] if depth == 8 else [deepened(frame) for frame in carphone[:5]]
    sizes, qualities = zip(*(round_trip(frames, qp=qp) for qp in range(63, -1, -7)), strict=True)
    assert (np.diff(sizes) > 0).all() and (np.diff(qualities) > 1).all()
    assert qualities[-1] > 55


def test_slower_presets_code_better(carphone):
    # A decibel is worth about a fifth of the bytes.
    trips = (round_trip(carphone, qp=30, preset=preset) for preset in ("fast", "medium", "slow"))
    fast, medium, slow = (np.log(size) - 0.2 * quality for size, quality in trips)
    assert fast > medium > slow


@pytest.mark.parametrize(
    "format", ["gray", "gray16", "yuv420p", "yuv422p10", "yuv444p12", "yuva420p", "gbrp16", "gbrap"]
)
@pytest.mark.parametrize("size", [(1, 1), (3, 50), (67, 35)])
def test_every_layout_comes_back_close(format, size):
    assert round_trip(moving_frames(4, *size, format), qp=4)[1] > 40


@pytest.mark.parametrize("options", [{}, {"low_delay": True}, {"residual": "dwt"}, {"residual": "mp"}])
def test_threads_change_neither_bytes_nor_samples(carphone, options):
    one, three = (list(pycodec.encode(carphone, threads=n, preset="fast", **options)) for n in (1, 3))
    assert one == three
    assert samples(pycodec.decode(one, threads=1)) == samples(pycodec.decode(one, threads=3))


@pytest.mark.parametrize("residual", ["auto", "mp", "dwt"])
def test_extreme_noise_is_coded_at_the_finest_step(residual):
    noise = 255 * np.random.default_rng(1).integers(0, 2, (3, 24, 40), np.uint8)
    assert (
        round_trip([pycodec.Frame.from_array(picture) for picture in noise], qp=0, residual=residual)[1] > 30
    )


def test_a_scene_cut_starts_a_key_frame(carphone):
    other = [frame.replace(planes=[plane[::-1, ::-1] for plane in frame.planes]) for frame in carphone]
    packets = pycodec.encode(carphone + other, preset="fast", qp=40)
    assert [packet.number for packet in packets if packet.key] == [0, len(carphone)]


def test_a_still_scene_costs_next_to_nothing_after_its_key_frame(carphone):
    key, *rest = pycodec.encode([carphone[0]] * 17)
    assert sum(len(packet.data) for packet in rest) < len(key.data) / 10


def test_a_picture_that_others_reuse_is_coded_finer(carphone):
    alone, reused = (next(pycodec.encode([carphone[0]] * count)) for count in (1, 17))
    assert len(reused.data) > 1.3 * len(alone.data)


@pytest.mark.parametrize("low_delay", [False, True])
def test_flicker_and_a_fade_cost_little(carphone, low_delay):
    def lit(gain):
        planes = (
            (plane - float(black)) * gain + black
            for plane, black in zip(carphone[0].planes, (16, 128, 128), strict=True)
        )
        return carphone[0].replace(planes=[plane.round().astype(np.uint8) for plane in planes])

    for gains in ([1, 0.9, 0.97, 0.85, 1, 0.92, 0.8, 0.95, 0.88], np.linspace(1, 0.5, 9)):
        frames = [lit(gain) for gain in gains]
        key, *rest = pycodec.encode(frames, low_delay=low_delay)
        assert sum(len(packet.data) for packet in rest) < len(key.data) / 6
        assert round_trip(frames, low_delay=low_delay)[1] > 36


def test_pictures_are_freed_without_the_cycle_collector(carphone):
    def frames_alive():
        return sum(type(thing) is SourceFrame for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = frames_alive()
        assert len(list(pycodec.encode(carphone, preset="fast"))) == len(carphone)
        assert frames_alive() == before
    finally:
        gc.enable()
