"""Rate control: the average, the buffer, and bytes that do not depend on the threads."""

import io
import threading
from dataclasses import replace

import numpy as np
import pytest
from makers import moving_frames

import pycodec

FAST = {"preset": "fast"}


@pytest.fixture(scope="module")
def bikes(real_clips):
    """Five seconds with several scene cuts."""
    return list(pycodec.scale(pycodec.read(real_clips / "bikes.mp4", duration=5), 96, 40))


def noise(count, seed=0):
    return np.random.default_rng(seed).integers(0, 256, (count, 32, 48), np.uint8)


def bitrate_of(packets):
    return 8 * pycodec.write(packets, io.BytesIO()) / float(max(p.end for p in packets) - packets[0].start)


def fullest(packets, bitrate):
    """The most seconds of the bitrate that a leaky bucket ever holds."""
    level = peak = 0.0
    for packet in packets:
        level += 8 * len(packet.data) / bitrate
        peak, level = max(peak, level), max(0.0, level - float(packet.end - packet.start))
    return peak


@pytest.mark.parametrize(
    ("options", "tolerance"), [({}, 0.1), ({"low_delay": True}, 0.1), ({"two_pass": True}, 0.03)], ids=str
)
def test_the_bitrate_is_met(bikes, options, tolerance):
    packets = list(pycodec.encode(bikes, bitrate="25k", **FAST, **options))
    assert bitrate_of(packets) == pytest.approx(25_000, rel=tolerance)
    assert pycodec.compare(bikes, pycodec.decode(packets)).psnr[0] > 30


@pytest.mark.parametrize("options", [{}, {"low_delay": True}, {"two_pass": True}, {"keyint": 1}], ids=str)
def test_the_buffer_holds_when_black_turns_to_a_hard_scene(bikes, options):
    frames = [np.zeros((40, 96), np.uint8)] * 20 + [frame.planes[0] for frame in bikes[30:66:3]]
    packets = list(pycodec.encode(frames, bitrate=30_000, buffer=0.2, **FAST, **options))
    assert 0.04 < fullest(packets, 30_000) <= 0.2
    assert len(list(pycodec.decode(packets))) == 32


@pytest.mark.parametrize("two_pass", [False, True])
def test_bytes_do_not_depend_on_threads(bikes, two_pass):
    options = {"bitrate": "20k", "buffer": 0.4, "two_pass": two_pass, **FAST}
    one, three = (list(pycodec.encode(bikes[:52], threads=threads, **options)) for threads in (1, 3))
    assert one == three


@pytest.mark.parametrize("mode", [{"qp": 30}, {"bitrate": "50k"}, {"lossless": True}], ids=str)
def test_at_low_delay_a_packet_comes_before_the_next_frame_is_asked_for(mode):
    events = []

    def camera():
        for number, frame in enumerate(moving_frames(4)):
            events.append(("frame", number))
            yield frame

    for packet in pycodec.encode(camera(), low_delay=True, **mode, **FAST):
        events.append(("packet", packet.number))
    assert events == [(kind, number) for number in range(4) for kind in ("frame", "packet")]


def test_the_budget_follows_each_frames_own_time(bikes):
    slow = [replace(f, timing=replace(f.timing, pts=3 * f.pts, duration=3 * f.duration)) for f in bikes[:50]]
    packets = list(pycodec.encode(slow, bitrate="8k", two_pass=True, **FAST))
    assert bitrate_of(packets) == pytest.approx(8_000, rel=0.1)


def test_a_bitrate_out_of_reach_is_reported():
    with pytest.warns(pycodec.PycodecWarning) as caught:
        list(pycodec.encode(noise(4), bitrate=20, **FAST))
    assert any("too low" in str(warning.message) for warning in caught)
    assert any("buffer is too small" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("two_pass", [False, True])
def test_one_frame_and_none(two_pass):
    assert len(list(pycodec.encode(noise(1), bitrate="100k", two_pass=two_pass))) == 1
    assert list(pycodec.encode([], bitrate="100k", two_pass=two_pass)) == []


def test_closing_early_frees_the_threads():
    before = threading.active_count()
    packets = pycodec.encode(moving_frames(80), bitrate="50k", **FAST)
    next(packets)
    packets.close()
    assert threading.active_count() == before


def test_two_passes_need_the_same_frames_twice():
    with pytest.raises(pycodec.InvalidTypeError, match="twice"):
        pycodec.encode(iter(noise(2)), bitrate="1M", two_pass=True)
    counts = iter([2, 3])
    with pytest.raises(pycodec.InvalidValueError, match="first pass"):
        list(pycodec.encode(lambda: noise(next(counts)), bitrate="100k", two_pass=True))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.y4m --bitrate fast", "'fast'"),
        ("in.y4m --bitrate 0", "bitrate runs from"),
        ("in.y4m --bitrate 1M --qp 30", "not allowed with"),
        ("in.y4m --bitrate 1M --buffer 500000", "in seconds"),
        ("in.y4m --two-pass", "needs a bitrate"),
        ("in.y4m --bitrate 1M --two-pass --low-delay", "together"),
        ("- --bitrate 1M --two-pass", "standard input"),
    ],
)
def test_misuse(command, folder, words, cause):
    pycodec.write(moving_frames(2), "in.y4m")
    source, *flags = words.split()
    status, _, message = command("encode", source, "out.pcv", *flags)
    assert status and cause in message and message.count("\n") == 1
    assert not (folder / "out.pcv").exists()


def test_two_passes_over_a_file(command, folder, bikes):
    pycodec.write(bikes[:25], "in.y4m")
    assert command("encode", "in.y4m", "a.pcv", "--bitrate=30k", "--two-pass", "--preset=fast").status == 0
    size = pycodec.transcode("in.y4m", "b.pcv", bitrate=30_000, two_pass=True, **FAST)
    assert (folder / "a.pcv").read_bytes() == (folder / "b.pcv").read_bytes()
    assert 8 * size == pytest.approx(30_000, rel=0.1)
