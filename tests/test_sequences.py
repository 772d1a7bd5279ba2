"""Pictures in many files, and the ways in which people spell things."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from makers import moving_frames, samples
from PIL import Image

import pycodec
from pycodec import PycodecWarning
from pycodec.options import as_bitrate

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pycodec.PycodecWarning")]


def save(*names):
    """Each picture is as bright as its place among `names`."""
    for place, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        Image.new("L", (4, 4), place).save(name, "TIFF" if "tif" in name.lower() else "PNG")


def order(source, **options):
    return [int(frame.planes[0][0, 0]) for frame in pycodec.read(source, **options)]


@pytest.mark.parametrize(
    "source", ["run [1]", "run [1]/", "run [1]/*.png", "*/f*", "run [1]/f%d.png", "run [1]/f%04d.PNG"]
)
def test_a_sequence_is_in_the_order_of_its_numbers(source):
    save("run [1]/f8.png", "run [1]/f09.png", "run [1]/f10.PNG", "run [1]/f11.png")
    Path("run [1]/._f8.png").write_bytes(b"A resource fork")
    assert order(source) == [0, 1, 2, 3]


def test_what_a_sequence_leaves_out_is_named():
    save("run/f1.tif", "run/f2.tiff", "run/f4.tif", "run/f04.tif")
    with pytest.warns(PycodecWarning, match=r"leaves out f04\.tif|lacks 1") as caught:
        assert order("run/f%d.tif") == [0, 1, 2]
    assert len(caught) == 2
    save("shots/a.png", "shots/b.png")
    Path("shots/c.mp4").touch()
    with pytest.warns(PycodecWarning, match=r"leaves out c\.mp4"):
        assert order("shots") == [0, 1]
    save("shots/a.tif")
    with pytest.raises(pycodec.InvalidValueError, match="choose one kind"):
        order("shots")


def test_a_glob_that_the_shell_expanded(command):
    save("f9.png", "f10.png", "f11.png")
    assert command("encode", "f10.png", "f11.png", "f9.png", "a.pcv", "--lossless").status == 0
    assert command("encode", "f11.png", "f9.png", "f10.png", "b.pcv", "--lossless").status == 0
    assert (order("a.pcv"), order("b.pcv")) == ([0, 1, 2], [2, 0, 1])
    assert command("verify", "a.pcv", "--against", "f*.png").status == 0
    assert ".pcv" in command("encode", "f9.png", "f10.png", "f11.bmp", "--force").err


def test_a_sequence_is_not_written_over_itself(command):
    pycodec.write(pycodec.encode(moving_frames(2), preset="fast"), "f1.pcv")
    assert "is the input" in command("encode", "f*.pcv", "f1.pcv", "--force").err


@pytest.mark.parametrize("damage", [b"", b"Not a picture", b"II*\0\xff\xff"])
def test_recovery_goes_past_a_bad_file(damage):
    save("f1.png", "f2.png", "f3.png")
    Path("f2.png").write_bytes(damage)
    with pytest.raises(pycodec.PycodecError, match=r"f2\.png"):
        order("f%d.png")
    with pytest.warns(PycodecWarning, match=r"f2\.png"):
        assert order("f%d.png", recover=True) == [0, 2]


def test_a_volume_in_each_file_adds_an_axis():
    array = np.arange(3 * 2 * 5 * 6, dtype=np.uint16).reshape(3, 2, 5, 6)
    for time, volume in enumerate(array):
        tifffile.imwrite(f"t{time}.tif", volume, imagej=True, metadata={"axes": "ZYX"})
    pycodec.write(pycodec.read("t*.tif"), "all.tiff")
    assert np.array_equal(tifffile.imread("all.tiff"), array)


@pytest.mark.parametrize("text", ["2500k", "2.5m", "2.5 Mbit/s", "2.5Mb/s", "2500kbps", "2.5e6", "0.0025G"])
def test_spellings_of_a_bitrate(text):
    assert as_bitrate(text) == 2_500_000


def test_bytes_are_not_taken_for_bits():
    with pytest.raises(pycodec.InvalidValueError, match="bits a second"):
        as_bitrate("2MB/s")


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("a.raw", "IYUV", "yuv420p"),
        ("a.raw", "YUY2", "yuyv422"),
        ("a.raw", "Mono16", "gray16"),
        ("a.nv12", None, "nv12"),
        ("a.rgb", None, "rgb24"),
    ],
)
def test_spellings_of_a_pixel_format(name, given, meant):
    Path(name).write_bytes(bytes(range(192)))
    spelled, plain = (samples(pycodec.read(name, size=(4, 4), pixel_format=each)) for each in (given, meant))
    assert spelled == plain


def test_yv12_has_cr_first():
    Path("a.yuv").write_bytes(bytes([0, 0, 0, 0, 1, 2]))
    [frame] = pycodec.read("a.yuv", size=(2, 2), pixel_format="YV12")
    assert [plane[0, 0] for plane in frame.planes] == [0, 2, 1]


def test_y4m_may_be_joined_or_padded_but_not_cut():
    first, second = moving_frames(2), moving_frames(1, 8, 8, "gray")
    pycodec.write(first, "a.y4m")
    pycodec.write(second, "b.y4m")
    joined = Path("a.y4m").read_bytes() + Path("b.y4m").read_bytes()
    Path("c.y4m").write_bytes(joined + b"\r\n\0")
    assert samples(pycodec.read("c.y4m")) == samples(first + second)
    for tail in (b"FRA", bytes(5000)):
        Path("c.y4m").write_bytes(joined + tail)
        with pytest.raises(pycodec.DamagedSourceError):
            samples(pycodec.read("c.y4m"))
