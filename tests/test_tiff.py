"""TIFF files as cameras, microscopes and scanners write them."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from makers import through_pcv
from PIL import Image, ImageCms

import pycodec
from pycodec import DamagedSourceError, PycodecWarning

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pycodec.PycodecWarning")]


def noise(shape, dtype=np.uint16):
    return np.random.default_rng(len(shape)).normal(100, 20, shape).astype(dtype)


def read(source, **options):
    return np.array([np.asarray(frame) for frame in pycodec.read(source, **options)])


def there_and_back():
    through_pcv("a.tif", "b.tif")
    return tifffile.TiffFile("a.tif"), tifffile.TiffFile("b.tif")


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((6, 7), "f8", {}),
        ((1, 6, 7), "i1", {}),
        ((5, 6, 7), "?", {}),
        ((2, 5, 6, 7), "?", {"metadata": {"axes": "TZYX"}}),
        ((5, 6, 7), ">i2", {"truncate": True}),
        ((5, 6, 7, 1), "u4", {}),
        ((5, 6, 7, 3), "f4", {"photometric": "rgb"}),
        ((3, 6, 7), "u2", {"photometric": "rgb", "planarconfig": "separate"}),
        ((2, 6, 7, 5), "u1", {"photometric": "minisblack", "planarconfig": "contig"}),
        ((5, 6, 7), "u1", {"photometric": "minisblack", "planarconfig": "separate"}),
        ((2, 6, 7, 5), "u2", {"metadata": {"axes": "TYXC", "exposure": 0.5}}),
        ((2, 5, 6, 7), "i4", {"description": "Two runs", "metadata": {"axes": "TZYX"}}),
        ((5, 20, 35), "u2", {"tile": (2, 16, 16), "volumetric": True}),
        (
            (2, 5, 2, 6, 7),
            "f4",
            {"imagej": True, "metadata": {"axes": "TZCYX", "spacing": 0.4, "unit": "um"}},
        ),
        ((5, 6, 7), "u2", {"imagej": True, "truncate": True, "byteorder": ">"}),
        ((2, 5, 6, 7), "i2", {"ome": True, "metadata": {"axes": "CZYX", "PhysicalSizeX": 0.1}}),
        ((5, 6, 7), "u1", {"photometric": "miniswhite"}),
        ((5, 6, 7), "u1", {"imagej": True, "colormap": noise((3, 256)) * 300}),
        ((6, 7, 4), "u1", {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
    ],
)
def test_an_array_comes_back_with_its_axes_and_description(shape, dtype, options):
    array = (noise(shape) > 100) if dtype == "?" else noise(shape, dtype)
    tifffile.imwrite("a.tif", array, resolution=(2.5, 4), **options)
    source, result = there_and_back()
    with source, result:
        assert result.asarray().dtype.name == array.dtype.name
        assert np.array_equal(result.asarray(), array)
        assert result.series[0].axes == source.series[0].axes or "volumetric" in options
        old, new = source.pages.first, result.pages.first
        assert new.resolution == (2.5, 4)
        assert np.array_equal(new.colormap, old.colormap)
        assert dtype == "?" or new.photometric == old.photometric
        if not options.keys() & {"truncate", "volumetric"} and len(shape) != 3:
            assert new.description == old.description or len(shape) == 2
    with pycodec.open("a.tif.pcv") as video:
        assert np.array_equal(np.asarray(video), array)


def test_other_tags_and_the_profile_come_back():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    scale = (33550, "d", 3, (30.0, 30.0, 0.0), True)
    options = {
        "iccprofile": profile,
        "extratags": [scale],
        "datetime": "2024:01:02 03:04:05",
        "byteorder": ">",
    }
    tifffile.imwrite("a.tif", noise((6, 7, 3), "u1"), description="Größe".encode(), metadata=None, **options)
    source, result = there_and_back()
    with source, result:
        for code in (270, 306, 33550, 34675):
            assert result.pages.first.tags[code].value == source.pages.first.tags[code].value


def test_imagej_labels_and_interval_are_kept():
    metadata = {"axes": "TCYX", "finterval": 500, "tunit": "ms", "Labels": list("abcdef"), "Info": "Cells"}
    tifffile.imwrite("a.tif", noise((3, 2, 6, 7)), imagej=True, metadata=metadata)
    assert [frame.time for frame in pycodec.read("a.tif")][::2] == [0, 0.5, 1]
    source, result = there_and_back()
    with source, result:
        assert result.imagej_metadata == source.imagej_metadata


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
def test_a_description_is_not_kept_where_it_has_become_false(kind):
    array = noise((3, 2, 6, 7))
    tifffile.imwrite("a.tif", array, metadata={"axes": "TZYX"}, **{kind: True})
    with pytest.warns(PycodecWarning, match="5 frames do not fill|no OME description"):
        pycodec.write(pycodec.trim(pycodec.read("a.tif"), count=5), "b.tif")
    assert np.array_equal(tifffile.imread("b.tif"), array.reshape(6, 6, 7)[:5])
    assert len(read("b.tif")) == 5


def test_loose_pages_keep_their_order_sizes_and_descriptions():
    pages = [noise((6, 7)), noise((4, 5)), noise((6, 7)) + 1]
    with tifffile.TiffWriter("a.tif") as writer:
        for number, page in enumerate(pages):
            writer.write(page, description=f"Page {number}", metadata=None)
    source, result = there_and_back()
    with source, result:
        for number, (page, wanted) in enumerate(zip(result.pages, pages, strict=True)):
            assert (page.description, page.asarray().tolist()) == (f"Page {number}", wanted.tolist())


def test_every_array_of_a_file_is_read_and_no_preview():
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(noise((2, 3, 3), "u1"), photometric="rgb", subfiletype=1)
        writer.write(noise((5, 8, 8)), truncate=True)
    tifffile.imwrite("a.tif", noise((2, 8, 8)), append=True)
    with pytest.warns(PycodecWarning) as caught:
        assert read("a.tif").shape == (7, 8, 8)
    assert any("reduced" in str(warning.message) for warning in caught)


def test_a_pyramid_gives_its_full_size():
    with tifffile.TiffWriter("a.tif", ome=True) as writer:
        writer.write(noise((2, 32, 32)), subifds=1, tile=(16, 16))
        writer.write(noise((2, 16, 16)), subfiletype=1, tile=(16, 16))
    with pytest.warns(PycodecWarning, match="2 reduced"):
        assert np.array_equal(read("a.tif"), noise((2, 32, 32)))


def test_an_ome_set_is_read_once_and_a_lost_file_is_named(command):
    array, names = noise((2, 2, 6, 7)), ["c0.ome.tif", "c1.ome.tif"]
    places = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="2"><UUID FileName="{name}">urn:uuid:{c}</UUID></TiffData>'
        for c, name in enumerate(names)
    )
    for c, name in enumerate(names):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{c}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
            f'Type="uint16" SizeX="7" SizeY="6" SizeZ="2" SizeC="2" SizeT="1">{places}</Pixels></Image></OME>'
        )
        tifffile.imwrite(name, array[c], description=xml, metadata=None)
    assert np.array_equal(read("c*.tif"), read(names[0]))
    through_pcv(names[0], "whole.tif")
    Path(names[1]).unlink()
    assert np.array_equal(tifffile.imread("whole.tif"), array)
    assert "missing" in command("encode", names[0], "half.pcv", "--lossless").err
    assert "declares" in command("verify", "half.pcv", "--against", names[0]).err


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "f4"])
@pytest.mark.parametrize("predictor", [False, True])
def test_lzw_is_read_in_any_type(dtype, predictor):
    picture = noise((70, 33), dtype)
    tags = {278: 16, 317: (3 if dtype == "f4" else 2) if predictor else 1}
    Image.fromarray(picture).save("a.tif", compression="tiff_lzw", tiffinfo=tags)
    assert read("a.tif").tobytes() == picture.tobytes()


def test_packed_samples_keep_their_values_and_depth():
    picture = noise((4, 6)) * 20
    digits = np.unpackbits(picture.astype(">u2").view("u1")).reshape(4, 6, 16)[..., 4:]
    tifffile.imwrite("a.tif", np.packbits(digits).reshape(4, 9), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages.first.tags[256].overwrite(6)
        file.pages.first.tags[258].overwrite(12)
    [frame] = pycodec.read("a.tif")
    assert (frame.info.format.depth, frame.planes[0].tolist()) == (12, picture.tolist())


def test_a_fax_and_a_negative_look_right():
    black = noise((9, 13)) > 100
    Image.fromarray(black).save("fax.tif", compression="group4")
    with pytest.warns(PycodecWarning, match="one bit"):
        assert np.array_equal(read("fax.tif")[0], black * 255)
    tifffile.imwrite("film.tif", noise((6, 7), "u1"), photometric="miniswhite")
    with pytest.warns(PycodecWarning, match="inverted"):
        through_pcv("film.tif", "film.png")
    assert np.array_equal(Image.open("film.png"), 255 - noise((6, 7), "u1"))


@pytest.mark.parametrize(
    "options",
    [
        {"truncate": True},
        {"imagej": True, "truncate": True},
        {"imagej": True},
        {"compression": "zlib"},
        {"ome": True},
    ],
)
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_a_file_that_is_cut_short_is_damaged(options, share):
    array = noise((5, 30, 40))
    tifffile.imwrite("a.tif", array, **options)
    whole = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(whole[: int(share * len(whole))])
    with warnings.catch_warnings(action="ignore"):
        with pytest.raises(DamagedSourceError):
            read("a.tif")
        kept = read("a.tif", recover=True)
    assert np.array_equal(kept, array[: len(kept)])


def test_a_stale_description_is_no_damage(command):
    tifffile.imwrite("a.tif", noise((6, 7)), description="ImageJ=1.53\nimages=9\nslices=9\n", metadata=None)
    status, _, err = command("encode", "a.tif", "a.pcv", "--lossless")
    assert status == 0
    assert re.search("describes 378 samples, but holds only 42", err)


def test_axes_can_be_named(command):
    array = noise((6, 7, 3), "u1")
    tifffile.imwrite("a.tif", array)
    assert command("encode", "a.tif", "a.pcv", "--lossless", "--axes", "zyx").status == 0
    assert json.loads(command("info", "a.pcv", "--json").out)["frames"] == 6
    assert command("verify", "a.pcv", "--against", "a.tif").status == 0
    command("decode", "a.pcv", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.series[0].axes, file.asarray().tolist()) == ("ZYX", array.tolist())
