"""Sources are read whole and with their stored values, and are called damaged only if they are."""

import io
import struct
import sys
import zlib
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from makers import make_movie, moving_frames, samples, through_pcv
from PIL import Image

import pycodec
from pycodec.media.boxes import box, boxes, find_box

RANDOM = np.random.default_rng(5)


@pytest.mark.parametrize("format", ["gray", "yuv420p", "yuva422p10", "gbrp16", "ya8"])
def test_rows_that_run_backwards(format):
    frames = moving_frames(2, 34, 22, format)
    for flipped, frame in zip(pycodec.filter_graph(frames, "vflip"), frames, strict=True):
        assert all(np.array_equal(a, b[::-1]) for a, b in zip(flipped.planes, frame.planes, strict=True))


@pytest.mark.parametrize("mode", ["P", "L", "RGB", "RGBA"])
@pytest.mark.parametrize("name", ["a.tga", "a.bmp", "a.sgi"])
def test_pictures_stored_bottom_up(folder, name, mode):
    image = Image.fromarray(RANDOM.integers(0, 256, (7, 9, 4), np.uint8)).convert("RGB").convert(mode)
    image = image.convert("RGB") if (name, mode) == ("a.sgi", "P") else image
    image.save(name)
    found = np.atleast_3d(np.asarray(through_pcv(name)[0]))[..., :3]
    assert (found == np.asarray(image.convert("RGB"))).all()


@pytest.mark.filterwarnings("ignore:.*its white is")
@pytest.mark.parametrize("maxval", [15, 200, 1023, 3000, 40000])
@pytest.mark.parametrize("kind", ["P2", "P5", "P6", "P7"])
def test_netpbm_keeps_its_values(folder, kind, maxval):
    picture = RANDOM.integers(0, maxval + 1, (5, 6, 3) if kind in ("P6", "P7") else (5, 6))
    head = f"{kind}\n# 255 is no size\n6 5\n{maxval}\n"
    head = (
        f"P7\nWIDTH 6\nHEIGHT 5\nDEPTH 3\nMAXVAL {maxval}\nTUPLTYPE RGB\nENDHDR\n" if kind == "P7" else head
    )
    data = picture.astype("u1" if maxval < 256 else ">u2").tobytes()
    data = " ".join(map(str, picture.ravel())).encode() + b"\n" if kind == "P2" else data
    Path("a.pnm").write_bytes((head.encode() + data) * 2)
    frames = through_pcv("a.pnm")
    assert np.array_equal(frames, [picture] * 2) and frames[0].info.format.depth == max(
        8, maxval.bit_length()
    )


def test_jpeg_2000_of_twelve_bits_keeps_its_values(folder):
    picture = RANDOM.integers(0, 4096, (16, 16), np.uint16)
    Image.fromarray(picture + (1 << 15) - (1 << 11)).save("a.j2k")
    # The same coefficients, declared as 12-bit samples, are centred on 2^11 in place of 2^15.
    data = bytearray(Path("a.j2k").read_bytes())
    data[42] = 11
    Path("a.j2k").write_bytes(data)
    assert np.array_equal(through_pcv("a.j2k")[0], picture)


def test_cmyk_jpeg_is_not_called_lossless(folder):
    Image.new("CMYK", (16, 16), (10, 90, 160, 30)).save("a.jpg")
    with pytest.raises(pycodec.PycodecError, match="cmyk"):
        through_pcv("a.jpg")


def fits_unit(first, array, **cards):
    bits = 8 * array.itemsize * (-1 if array.dtype.kind == "f" else 1)
    axes = {f"NAXIS{n + 1}": size for n, size in enumerate(array.shape[::-1])}
    cards = {**first, "BITPIX": bits, "NAXIS": array.ndim, **axes, **cards}
    head = (
        "".join(f"{key:8}= {value} / a comment".ljust(80) for key, value in cards.items()) + "END"
    ).encode()
    return head.ljust(2880) + array.tobytes().ljust(2880, b"\0")


@pytest.mark.parametrize("dtype", ["u1", ">i2", ">u2", ">f4"])
def test_fits_gives_every_plane_with_its_values(folder, dtype):
    cube = RANDOM.integers(20, 200, (3, 4, 6)).astype(dtype)
    stored, cards = ((cube ^ 0x8000).astype(">u2"), {"BZERO": "3.2768E4"}) if dtype == ">u2" else (cube, {})
    units = fits_unit({"SIMPLE": "T"}, stored[:2], **cards) + fits_unit(
        {"XTENSION": "'IMAGE '"}, stored[2], **cards
    )
    Path("a.fits").write_bytes(units)
    found = np.array(list(pycodec.read("a.fits")))
    assert np.array_equal(found, cube[:, ::-1]) and found.dtype.str[1:] == dtype[-2:]
    Path("a.fits").write_bytes(units[:2890])
    with pytest.raises(pycodec.DamagedSourceError):
        list(pycodec.read("a.fits"))


@pytest.mark.parametrize(("name", "dtype"), [("bayer_grbg8", "u1"), ("bayer_bggr16be", ">u2")])
def test_a_mosaic_is_kept_and_is_demosaiced_only_when_asked(folder, name, dtype):
    mosaic = RANDOM.integers(0, np.iinfo(dtype).max, (16, 16)).astype(dtype)
    [frame] = pycodec.read(io.BytesIO(mosaic.tobytes()), size=(16, 16), pixel_format=name)
    assert np.array_equal(frame, mosaic) and frame.timing.extras.display.bayer_pattern == name[6:10]
    [colour] = pycodec.filter_graph([frame], "format=rgb24")
    assert np.ptp(np.asarray(colour), axis=2).any() and colour.timing.extras.display.bayer_pattern is None
    [part] = pycodec.crop([frame], 1, 0, 8, 8)
    assert part.timing.extras.display.bayer_pattern == {"grbg": "rggb", "bggr": "gbrg"}[name[6:10]]
    with pytest.warns(pycodec.PycodecWarning, match="RGB as yuv420p|gbrp as yuv420p"):
        pycodec.write([frame], "a.mp4")


@pytest.mark.parametrize(("name", "words"), [("p012le", 96), ("p210be", 128), ("y210le", 128)])
def test_samples_in_the_padding_bits_are_kept(name, words):
    data = RANDOM.integers(0, 1 << 16, words).astype(">u2" if name.endswith("be") else "<u2")
    [frame] = pycodec.read(io.BytesIO(data.tobytes()), size=(8, 8), pixel_format=name)
    assert sorted(np.concatenate([plane.ravel() for plane in frame.planes])) == sorted(data)


@pytest.mark.parametrize("mode", ["P", "CMYK", "YCbCr", "HSV"])
def test_a_pillow_image_gives_its_colours(mode):
    image = Image.fromarray(RANDOM.integers(0, 256, (6, 8, 3), np.uint8)).convert(mode)
    assert np.array_equal(pycodec.Frame.from_array(image), image.convert("RGB"))


def avif_grid(tiles, width, height):
    """An AVIF file whose picture is a grid of two columns, and whose last item is another picture."""
    files = [io.BytesIO() for _ in tiles]
    for tile, file in zip(tiles, files, strict=True):
        Image.fromarray(tile).save(file, "avif", quality=100)
    coded = [find_box(file.getvalue(), b"mdat") for file in files]
    coded.insert(0, struct.pack(">4B2H", 0, 0, 1, 1, width, height))
    properties = dict(boxes(find_box(find_box(files[0].getvalue(), b"meta")[4:], b"iprp", b"ipco")))
    numbers, full = range(1, len(coded) + 1), bytes(4)

    def head(start):
        starts = start + np.cumsum([0, *map(len, coded)])
        places = (struct.pack(">3H2I", n, 0, 1, starts[n - 1], len(coded[n - 1])) for n in numbers)
        entries = (
            box(b"infe", b"\2\0\0\0", struct.pack(">2H", n, 0), b"av01\0" if n > 1 else b"grid\0")
            for n in numbers
        )
        links = (n.to_bytes(2) + (b"\2\1\2" if n > 1 else b"\2\3\4") for n in numbers)
        known = (box(b"ispe", properties[b"ispe"]), box(b"av1C", properties[b"av1C"]))
        own = (box(b"ispe", full, struct.pack(">2I", width, height)), box(b"irot", b"\1"))
        return box(b"ftyp", b"avif", full, b"avifmif1") + box(
            b"meta",
            full,
            box(b"hdlr", full, full, b"pict", bytes(13)),
            box(b"pitm", full, b"\0\1"),
            box(b"iloc", full, b"\x44\0", len(coded).to_bytes(2), *places),
            box(b"iinf", full, len(coded).to_bytes(2), *entries),
            box(b"iref", full, box(b"dimg", struct.pack(">6H", 1, 4, 2, 3, 4, 5))),
            box(b"iprp", box(b"ipco", *known, *own), box(b"ipma", full, len(coded).to_bytes(4), *links)),
        )

    return head(len(head(0)) + 8) + box(b"mdat", *coded)


def test_a_grid_of_tiles_gives_the_whole_picture():
    tiles = RANDOM.integers(0, 256, (5, 64, 64), np.uint8)
    data = avif_grid(tiles, 101, 90)
    with pytest.warns(pycodec.PycodecWarning, match="1 more of its pictures"):
        [frame] = pycodec.read(io.BytesIO(data))
    assert np.array_equal(frame, np.rot90(np.block([[*tiles[:2]], [*tiles[2:4]]])[:90, :101]))
    with pytest.raises(pycodec.DamagedSourceError):
        list(pycodec.read(io.BytesIO(data[: len(data) // 2])))


def save_animation(name, **options):
    first, *others = (Image.fromarray(np.asarray(frame)) for frame in moving_frames(4, format="gbrp"))
    first.save(name, save_all=True, append_images=others, duration=[50, 50, 200, 50], **options)


def test_an_animated_webp_is_read_or_names_its_package(folder, monkeypatch):
    save_animation("a.webp", lossless=True)
    frames = through_pcv("a.webp")
    assert np.array_equal(np.array(frames)[..., :3], moving_frames(4, format="gbrp"))
    assert [frame.time for frame in frames] == [0, 0.05, 0.1, 0.3]
    monkeypatch.setitem(sys.modules, "PIL", None)
    with pytest.raises(pycodec.UnsupportedFormatError, match="pillow"):
        list(pycodec.read("a.webp"))


@pytest.mark.parametrize("tail", [bytes(700), b"\r\nThe end; or not!,\r\n" * 9])
@pytest.mark.parametrize(
    "name",
    ["a.gif", "a.png", "a.apng", "a.jpg", "a.bmp", "a.webp", "a.mp4", "a.mkv", "a.avi", "a.flv", "a.ts"],
)
def test_a_harmless_tail_is_no_damage(folder, name, tail):
    if name in ("a.gif", "a.apng"):
        save_animation(name)
    elif name in ("a.png", "a.jpg", "a.bmp", "a.webp"):
        Image.fromarray(np.asarray(moving_frames(1, format="gbrp")[0])).save(name)
    else:
        make_movie(name)
    whole = samples(pycodec.read(name))
    Path(name).write_bytes(Path(name).read_bytes() + tail)
    assert samples(pycodec.read(name)) == whole


@pytest.mark.parametrize(("name", "index"), [("a.avi", b"idx1"), ("a.mkv", b"\x1c\x53\xbb\x6b")])
def test_a_file_that_lacks_only_its_index_is_whole(folder, name, index):
    data = make_movie(name, codec="mpeg4").read_bytes()
    assert samples(pycodec.read(io.BytesIO(data[: data.rindex(index) + 6]))) == samples(pycodec.read(name))
    with pytest.raises(pycodec.DamagedSourceError):
        list(pycodec.read(io.BytesIO(data[: data.rindex(index) - 400])))


@pytest.mark.parametrize("name", ["a.ogv", "a.qoi"])
def test_a_format_that_states_no_length_may_be_padded_but_not_cut(folder, name):
    if name == "a.ogv":
        make_movie(name, range(0, 4000, 40), codec="libvpx")
    else:
        Image.fromarray(np.asarray(moving_frames(1, format="gbrp")[0])).save(name)
    data, whole = Path(name).read_bytes(), samples(pycodec.read(name))
    assert samples(pycodec.read(io.BytesIO(data + bytes(99)))) == whole
    with pytest.raises(pycodec.DamagedSourceError):
        list(pycodec.read(io.BytesIO(data[:-20])))


def test_an_icon_gives_its_largest_picture(folder):
    Image.fromarray(RANDOM.integers(0, 256, (64, 64, 3), np.uint8)).save("a.ico", sizes=[(16, 16), (64, 64)])
    with pytest.warns(pycodec.PycodecWarning, match="left out"):
        assert [frame.width for frame in pycodec.read("a.ico")] == [64]


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_samples_of_a_few_bits_are_not_scaled_in_silence(depth):
    def chunk(data):
        return (len(data) - 4).to_bytes(4) + data + zlib.crc32(data).to_bytes(4)

    header = b"IHDR" + struct.pack(">IIBBBBB", 8 // depth, 1, depth, 0, 0, 0, 0)
    data = b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, [header, b"IDAT" + zlib.compress(b"\0\xff"), b"IEND"]))
    with pytest.warns(pycodec.PycodecWarning, match=f"{depth}-bit samples"):
        assert np.asarray(next(pycodec.read(io.BytesIO(data)))).min() == 255


@pytest.mark.filterwarnings("error")
def test_lossy_coding_names_the_depth_that_deep_yuv_really_has():
    [frame] = moving_frames(1, format="yuv444p10")
    padded = replace(frame, info=replace(frame.info, format=pycodec.PixelFormat.parse("yuv444p16")))
    with pytest.warns(pycodec.PycodecWarning, match="depth of 10"):
        list(pycodec.encode([padded]))
    assert [p.data for p in pycodec.encode([padded], depth=10)] == [p.data for p in pycodec.encode([frame])]


def test_an_archive_is_not_called_damaged(folder):
    np.savez("a.npz", np.zeros((2, 2)))
    with pytest.raises(pycodec.UnsupportedFormatError, match="unpack"):
        list(pycodec.read("a.npz"))


def test_a_jpeg_with_more_pictures_gives_or_names_them(folder):
    save_animation("a.jpg", format="MPO")
    with pytest.warns(pycodec.PycodecWarning, match="left out.*(3 more|track 3)"):
        assert len(list(pycodec.read("a.jpg"))) == 1


@pytest.mark.parametrize("rate", [Fraction(24000, 1001), Fraction(48)])
def test_dpx_states_its_rate(folder, rate):
    encoder = av.CodecContext.create("dpx", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 8, 8, "rgb24"
    data = bytes(encoder.encode(av.VideoFrame(8, 8, "rgb24"))[0])
    head, order = bytearray(data[:1664].ljust(2048, b"\xff")), ">" if data.startswith(b"SDPX") else "<"
    struct.pack_into(f"{order}I", head, 4, 2048)
    struct.pack_into(f"{order}f", head, 1724, rate)
    Path("a.dpx").write_bytes(head + data[1664:])
    assert next(pycodec.read("a.dpx")).info.rate == rate
