"""The browser decodes the samples that native code does, and shows them as they are meant."""

import base64
import gzip
import hashlib
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from browsing import brightening, coded
from makers import moving_frames

import pycodec
from pycodec.display import Crop, Display

PLAYER = Path(pycodec.__file__).with_name("player")
GOLDEN = sorted(Path(__file__).parents[1].glob("golden/**/*.pcv"))
HASH_FRAMES = """
const decoder = new Decoder(await WebAssembly.compile(await (await fetch("decoder.wasm")).arrayBuffer()));
const found = {};
for (const name of values[0]) {
  const source = await openSource(new URL(name, location).href);
  const cursor = new Cursor(decoder, 0, source, { offset: 0, first: 0 });
  const packets = [];
  for (let packet; (packet = await cursor.next()); ) packets[packet.number] = packet;
  found[name] = [];
  for (const { number, pts, duration, side } of packets) {
    const parts = [...cursor.decode("planes", number).planes, ...side.map(({ data }) => data)];
    const hash = await crypto.subtle.digest("SHA-256", await new Blob(parts).arrayBuffer());
    found[name].push([pts, duration, btoa(String.fromCharCode(...new Uint8Array(hash)))]);
  }
}
return found;
"""


def native_hashes(path):
    """Of the planes as they are coded, before any mapping to signed or floating-point samples."""
    packets = (
        replace(packet, info=replace(packet.info, mapping=None)) for packet in pycodec.read_packets(path)
    )
    for frame in pycodec.decode(packets):
        parts = [*(plane.tobytes() for plane in frame.planes), *(packet.data for packet in frame.timing.side)]
        yield [frame.pts, frame.duration, base64.b64encode(hashlib.sha256(b"".join(parts)).digest()).decode()]


def test_every_golden_stream_gives_the_hashes_of_native_code(page, site):
    assert len(GOLDEN) >= 80
    streams = {f"{path.parent.name}-{path.name}": path for path in GOLDEN}
    site.files |= {
        name: path.read_bytes() for name, path in {**streams, "decoder.wasm": PLAYER / "decoder.wasm"}.items()
    }
    scripts = "".join((PLAYER / name).read_text() for name in ("decoder.js", "sources.js"))
    found = page.run(scripts + HASH_FRAMES, list(streams))
    assert [name for name, path in streams.items() if found[name] != list(native_hashes(path))] == []


def test_every_golden_stream_shows_in_the_player(page):
    assert {path.name: error for path in GOLDEN if (error := page.load(path.read_bytes()))} == {}


def test_the_module_is_under_a_megabyte_compressed():
    assert len(gzip.compress((PLAYER / "decoder.wasm").read_bytes())) < 1_000_000


@pytest.mark.parametrize(
    ("format", "tags"),
    [
        ("yuv444p", {}),
        ("yuv444p", {"matrix": 1, "full_range": False}),
        ("yuv444p", {"matrix": 1, "full_range": True}),
        ("yuv444p10", {"matrix": 9}),
        ("yuv420p", {"matrix": 1}),
        ("yuv422p12", {"matrix": 7, "full_range": True}),
        ("gbrp", {"matrix": 0}),
        ("gbrp16", {"matrix": 0}),
        ("gray", {}),
    ],
)
def test_colours_follow_the_matrix_and_the_range(page, format, tags):
    [frame] = moving_frames(1, 64, 48, format, **tags)
    assert page.load(coded([frame], lossless=True)) is None
    error = np.abs(page.canvas()[..., :3] - np.atleast_3d(frame) / frame.info.format.peak * 255)
    assert error.mean() < (1 if frame.info.format.chroma_shift == (0, 0) else 2.5)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_screen_shows_the_picture_cropped_and_upright(page, orientation):
    [frame] = moving_frames(1, 420, 400, "gbrp", orientation=orientation)
    frame = replace(frame, timing=frame.timing.with_display(Display(crop=Crop(2, 4, 6, 0))))
    page.load(coded([frame], lossless=True))
    assert np.array_equal(page.screenshot("canvas"), next(pycodec.filter_graph([frame], "null")))


def test_wide_samples_and_alpha(page):
    [frame] = moving_frames(1, 32, 24, "gbrap", sample_aspect_ratio=Fraction(3, 2))
    page.load(coded([frame], lossless=True))
    assert page.canvas().shape == (24, 48, 4)
    page.load(coded([replace(frame, info=replace(frame.info, sample_aspect_ratio=None))], lossless=True))
    assert np.array_equal(page.canvas()[..., 3], frame.planes[3])


@pytest.mark.parametrize(
    ("dtype", "low", "high", "options"),
    [
        ("uint16", 300, 900, {"lossless": True}),
        ("int16", -1000, 2000, {"lossless": True}),
        ("int32", -(10**8), 10**9, {"lossless": True}),
        ("float32", -1e-3, 4e-3, {"lossless": True}),
        ("float64", 1e9, 1e9 + 1, {"lossless": True}),
        ("float32", 5, 50, {"max_error": 0.05}),
    ],
)
def test_deep_samples_get_a_contrast_window(page, dtype, low, high, options):
    shares = np.random.default_rng(1).permutation(np.linspace(0, 1, 48 * 64)).reshape(1, 48, 64)
    page.load(coded((low + shares * (high - low)).astype(dtype), **options))
    assert page.part("#contrast").is_displayed()
    assert np.abs(page.canvas()[..., 0] - 255 * shares[0]).max() < 2
    page.run("player.contrast = values; await event('timeupdate')", low, (low + high) / 2)
    assert np.abs(page.canvas()[..., 0] - 255 * np.minimum(2 * shares[0], 1)).max() < 2
    page.part("#automatic").click()
    page.run("await until(() => player.contrast[1] > values[0])", low + 0.9 * (high - low))


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_the_window_grows_with_a_stack_that_starts_dark(page, dtype):
    stream, shares = brightening(dtype)
    page.load(stream)
    assert not page.canvas()[..., 0].any()
    page.seek(frame=2)
    assert np.abs(page.canvas()[..., 0] - 255 * shares).max() < 2
