"""Streams and sources that are cut short or corrupt."""

import io
import random
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from makers import EXACT, make_movie, moving_frames, samples
from PIL import Image

import pycodec
from pycodec import CorruptStreamError, DamagedSourceError, PycodecError, PycodecWarning
from pycodec.container.catalog import open_catalog

FRAMES = 15


def coded(**options):
    file = io.BytesIO()
    pycodec.write(pycodec.encode(moving_frames(FRAMES, 16, 16), keyint=5, threads=1, **options), file)
    return file.getvalue(), samples(pycodec.read(io.BytesIO(file.getvalue())))


@pytest.fixture(scope="module")
def lossy():
    return coded(qp=30)


def mutations(data, count):
    chance = random.Random(5)
    for _ in range(count):
        changed = bytearray(data)
        if chance.random() < 0.3:
            del changed[chance.randrange(1, len(data)) :]
        else:
            for place in chance.sample(range(len(data)), chance.choice([1, 1, 1, 3])):
                changed[place] ^= 1 << chance.randrange(8)
        yield bytes(changed)


def until_error(frames, kind=PycodecError):
    delivered = []
    with pytest.raises(kind) as caught:
        delivered.extend(frames)
    return delivered, caught.value


def flipped(data, segment):
    """With a bit flipped in the last chunk of a segment."""
    with open_catalog(io.BytesIO(data)) as catalog:
        place = catalog.segments[segment + 1].offset - 6
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


def test_2000_truncations_and_bit_flips_are_all_caught(lossy):
    packets = list(pycodec.read_packets(io.BytesIO(lossy[0])))
    for data in mutations(lossy[0], 2000):
        delivered, _ = until_error(pycodec.read_packets(io.BytesIO(data)))
        assert delivered == packets[: len(delivered)]


@pytest.mark.parametrize("options", [{"qp": 30}, EXACT])
def test_no_wrong_frame_comes_out_of_a_damaged_stream(options):
    whole, truth = coded(**options)
    for data in mutations(whole, 40):
        delivered, _ = until_error(pycodec.read(io.BytesIO(data), threads=1))
        assert samples(delivered) == truth[: len(delivered)]
        with warnings.catch_warnings(record=True, action="always") as notes:
            try:
                recovered = list(pycodec.read(io.BytesIO(data), recover=True, threads=1))
            except pycodec.UnsupportedFormatError:
                assert not delivered
                continue
        assert notes
        assert len(recovered) >= len(delivered)
        assert samples(recovered) == [truth[frame.pts] for frame in recovered]


def test_the_error_says_where(lossy):
    delivered, error = until_error(pycodec.read(io.BytesIO(flipped(lossy[0], 1))), CorruptStreamError)
    assert len(delivered) == error.frame == 6
    assert lossy[0][error.offset] == ord("P")
    assert f"byte {error.offset}, frame 6" in str(error)


def test_the_commands_report_recover_and_list_damage(command, lossy):
    Path("bad.pcv").write_bytes(flipped(flipped(lossy[0], 0), 1))
    status, _, err = command("decode", "bad.pcv", "out.y4m")
    assert status == 1
    assert "frame 1" in err
    assert "out.partial.y4m" in err
    assert not Path("out.y4m").exists()
    assert samples(pycodec.read("out.partial.y4m")) == lossy[1][:1]

    assert command("decode", "bad.pcv", "out.y4m", "--recover").status == 0
    assert samples(pycodec.read("out.y4m")) == [lossy[1][n] for n in (0, 5, 10, 11, 12, 13, 14)]

    status, out, err = command("verify", "bad.pcv")
    assert status == 1
    assert [line.rpartition("; ")[2] for line in out.splitlines()] == [
        "frames 1 to 4 are lost",
        "frames 6 to 9 are lost",
    ]


def test_a_bad_picture_behind_a_good_checksum_costs_its_segment(folder):

    frames = moving_frames(9)
    packets = list(pycodec.encode(frames, keyint=3, **EXACT))
    packets[4] = replace(packets[4], data=packets[5].data)
    pycodec.write(packets, "bad.pcv")
    delivered, error = until_error(pycodec.read("bad.pcv"), CorruptStreamError)
    assert len(delivered) == error.frame == 4
    with pytest.warns(PycodecWarning, match="frames 4 to 5 are lost"):
        assert samples(pycodec.read("bad.pcv", recover=True)) == samples(frames[:4] + frames[6:])


@pytest.mark.parametrize("options", [{"qp": 30}, EXACT])
@pytest.mark.parametrize("packets", [1, 3, 18])
def test_an_interrupted_encoding_leaves_a_stream_that_decodes(folder, options, packets):
    everything = list(pycodec.encode(moving_frames(24, 16, 16), **options))

    def interrupted():
        yield from everything[:packets]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        pycodec.write(interrupted(), "out.pcv")
    assert caught.value.__notes__ == ["what was written is in out.partial.pcv"]
    assert not Path("out.pcv").exists()
    complete = min(set(range(25)) - {packet.number for packet in everything[:packets]})
    expected = samples(pycodec.decode(everything))[:complete]
    with pytest.warns(PycodecWarning, match="was stopped"):
        assert samples(pycodec.read("out.partial.pcv")) == expected
    with pycodec.open("out.partial.pcv") as video:
        assert samples(video) == samples(video[:]) == expected


def make_source(name):
    if name.endswith((".y4m", ".npy")):
        pycodec.write(moving_frames(10, format="gray"), name)
    elif name.endswith(".tiff"):
        with tifffile.TiffWriter(name) as writer:
            for frame in moving_frames(10, format="gray"):
                writer.write(np.asarray(frame), metadata=None)
    else:
        codec, pix_fmt = {"gif": ("gif", "rgb8"), "avi": ("mjpeg", "yuvj420p")}.get(
            name[-3:], ("ffv1", "gray")
        )
        make_movie(name, range(0, 2000, 40), codec, pix_fmt, (64, 48))


@pytest.mark.parametrize("name", ["a.y4m", "a.npy", "a.tiff", "a.mkv", "a.avi", "a.gif"])
def test_a_source_that_is_cut_short_is_reported(command, name):
    make_source(name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: data.rfind(b"idx1") * 3 // 4 if name == "a.avi" else len(data) * 3 // 4])
    delivered, _ = until_error(pycodec.read(name), DamagedSourceError)
    assert delivered

    status, _, err = command("encode", name, "a.pcv", "--lossless", "--preset", "fast")
    assert (status, err.count("\n")) == (1, 1)
    with pycodec.open("a.partial.pcv") as video:
        assert samples(video) == samples(delivered)
    assert command("verify", "a.partial.pcv").status == 1

    status, _, err = command("encode", name, "a.pcv", "--lossless", "--preset", "fast", "--recover")
    assert status == 0
    assert "warning" in err


def test_an_mp4_with_its_index_first_and_its_end_missing_is_reported(folder):
    def index_first(video):
        video.container.container_options["movflags"] = "faststart"

    data = make_movie("a.mp4", range(0, 2000, 40), configure=index_first, options={"crf": "5"}).read_bytes()
    Path("a.mp4").write_bytes(data[: len(data) * 3 // 4])
    delivered, _ = until_error(pycodec.read("a.mp4"), DamagedSourceError)
    assert 0 < len(delivered) < 50


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_a_picture_that_is_cut_short_is_reported(folder, name):
    Image.fromarray(np.asarray(moving_frames(1, 200, 200, "gbrp")[0])).save(name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 2 // 3])
    until_error(pycodec.read(name), DamagedSourceError)
