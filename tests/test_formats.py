"""Pixel formats, and the kinds of file that are read and written."""

import io
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from makers import EXACT, av_frames, make_movie, moving_frames, samples, through_pcv
from PIL import Image

import pycodec
from pycodec import PycodecWarning, UnsupportedFormatError
from pycodec.media.conversion import to_av
from pycodec.pixels.packing import _PACKINGS, _WORDS, ACCURATE

pytestmark = pytest.mark.usefixtures("folder")
KNOWN = av.video.format.names
PACKED = [
    (name, planar)
    for stem, (planar, *_) in {**_PACKINGS, **_WORDS}.items()
    for name in (stem, f"{stem}le", f"{stem}be")
    if name in KNOWN
] + [("gray16be", "gray16"), ("yuv420p10be", "yuv420p10"), ("gbrap12be", "gbrap12")]


@pytest.mark.parametrize(("name", "planar"), PACKED)
def test_each_packing_unpacks_as_ffmpeg_packs_it(name, planar):
    original = moving_frames(1, 16, 8, planar, full_range=True)[0]
    try:
        packed = to_av(original).reformat(format=name, interpolation=ACCURATE)
    except av.FFmpegError:
        pytest.skip("FFmpeg cannot make this format")
    [frame] = pycodec.trim(packed)
    assert frame.info.format == original.info.format
    assert frame.info.converted_from is None
    for ours, theirs in zip(frame.planes, original.planes, strict=True):
        # FFmpeg's own packing goes through its scaler, which may be out in the lowest bits.
        assert np.abs(ours.astype(int) - theirs).max() <= original.info.format.peak // 100


def test_packed_samples_are_moved_and_not_computed():
    words = np.random.default_rng(1).integers(0, 65536, (3, 5, 4)).astype(">u2")
    Path("a.raw").write_bytes(words.tobytes())
    [frame] = pycodec.read("a.raw", size=(5, 3), pixel_format="bgra64be")
    assert np.array_equal(frame, words[..., [2, 1, 0, 3]])


def test_lossless_refuses_a_format_that_it_would_round():
    floats = av.VideoFrame.from_ndarray(np.full((8, 8), 0.3, np.float32), "grayf32le")
    with pytest.raises(UnsupportedFormatError, match="grayf32le"):
        list(pycodec.encode([floats], lossless=True))
    with pytest.raises(UnsupportedFormatError, match="grayf32le"):
        list(pycodec.encode(pycodec.crop([floats], 0, 0, 4, 4), lossless=True))
    Image.new("CMYK", (8, 8)).save("a.tif")
    with pytest.raises(UnsupportedFormatError, match="cmyk"):
        pycodec.transcode("a.tif", "a.pcv", lossless=True)
    with pytest.warns(PycodecWarning, match="grayf32le is coded as gray16"):
        list(pycodec.encode([floats]))


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "I;16"])
def test_png_comes_back_exactly(mode):
    noise = np.random.default_rng(2).integers(0, 256, (7, 9, 4), np.uint8)
    image = (
        Image.fromarray(noise.view(np.uint16)[..., 0])
        if mode == "I;16"
        else Image.fromarray(noise).convert(mode)
    )
    image.save("a.png")
    through_pcv("a.png", "b.png")
    common = "I;16" if mode == "I;16" else "RGBA"
    assert np.array_equal(Image.open("b.png").convert(common), Image.open("a.png").convert(common))


def test_gif_keeps_its_transparency_and_delays():
    pictures = [Image.new("RGBA", (8, 8), (0, 0, 0, 0)) for _ in range(3)]
    for number, picture in enumerate(pictures):
        picture.putpixel((number, 1), (255, 0, 0, 255))
    pictures[0].save("a.gif", save_all=True, append_images=pictures[1:], duration=[30, 200, 70], disposal=2)
    frames = through_pcv("a.gif")
    assert [float(frame.duration * frame.info.time_base) for frame in frames] == [0.03, 0.2, 0.07]
    assert [np.argwhere(frame.planes[3]).tolist() for frame in frames] == [[[1, n]] for n in range(3)]


def test_webm_keeps_its_alpha():
    def tagged(video):
        video.codec_context.color_trc = 1

    frames = through_pcv(make_movie("a.webm", [0, 40], "libvpx-vp9", "yuva420p", configure=tagged))
    assert frames[0].info.transfer == 1
    alpha = moving_frames(2, format="gbrap")[1].planes[3]
    assert np.abs(frames[1].planes[3].astype(int) - alpha).mean() < 4


@pytest.mark.parametrize(
    "format", ["gray", "gray12", "yuv420p", "yuv411p", "yuv422p10", "yuv444p16", "yuva444p"]
)
@pytest.mark.parametrize("target", ["a.y4m", "a.mkv"])
def test_exact_outputs_at_an_odd_size(format, target):
    frames = moving_frames(2, 19, 17, format)
    pycodec.write(frames, target)
    assert samples(pycodec.read(target)) == samples(pycodec.trim(av_frames(target))) == samples(frames)


@pytest.mark.parametrize("format", ["gbrp", "gbrap", "gbrp16", "ya8", "yuva420p", "yuv410p"])
@pytest.mark.parametrize("size", [(1, 1), (19, 17)])
def test_matroska_is_exact_in_the_other_formats(format, size):
    frames = moving_frames(2, *size, format)
    pycodec.write(frames, "a.mkv")
    assert samples(pycodec.read("a.mkv")) == samples(frames)


@pytest.mark.filterwarnings("ignore::pycodec.PycodecWarning")
@pytest.mark.parametrize("format", ["gray", "gray11", "ya16", "yuv410p", "yuv440p10", "yuva420p", "gbrap9"])
@pytest.mark.parametrize("target", ["a.y4m", "a.mkv", "a.mp4", "a.png"])
def test_any_format_goes_to_any_output_and_looks_the_same(format, target):
    [frame] = moving_frames(1, 35, 33, format, full_range=format.startswith(("g", "ya")))
    pycodec.write(frame, target)

    def green(frame):
        picture = np.atleast_3d(frame)
        return picture[..., int(picture.shape[2] > 2)] / frame.info.format.peak

    assert np.abs(green(next(pycodec.read(target))) - green(frame)).mean() < 0.025


@pytest.mark.parametrize("shape", [(6, 5), (6, 5, 3), (2, 6, 5), (1, 6, 5), (2, 6, 5, 1), (2, 6, 5, 4)])
@pytest.mark.parametrize("dtype", ["u1", ">u2"])
def test_npy_comes_back_in_its_shape(shape, dtype):
    array = np.random.default_rng(3).integers(0, np.iinfo(dtype).max, shape).astype(dtype)
    np.save("a.npy", np.asfortranarray(array) if len(shape) == 4 else array)
    through_pcv("a.npy", "b.npy")
    assert np.array_equal(np.load("b.npy"), array)
    assert np.load("b.npy").itemsize == array.itemsize


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"imagej": True}, {"byteorder": ">"}])
def test_tiff_stacks(options):
    stack = np.random.default_rng(4).integers(0, 65536, (5, 6, 7), np.uint16)
    tifffile.imwrite("a.tif", stack, **options)
    through_pcv("a.tif", "b.tiff")
    assert np.array_equal(tifffile.imread("b.tiff"), stack)


@pytest.mark.parametrize(
    ("format", "mode"), [("gbrp", "RGB"), ("gbrp", "P"), ("gray16", "I;16"), ("gray", "1")]
)
def test_tiff_compressed_with_lzw(format, mode):
    pages = [Image.fromarray(np.asarray(frame)).convert(mode) for frame in moving_frames(3, format=format)]
    pages[0].save("a.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    shown = [page.convert({"P": "RGB", "1": "L"}.get(mode, mode)) for page in pages]
    assert np.array_equal(list(pycodec.read("a.tif")), shown)


@pytest.mark.parametrize("pattern", ["f%04d.png", "f %d.tif"])
def test_numbered_pictures(pattern):
    frames = moving_frames(11, 8, 8, "gray16")
    pycodec.write(frames, pattern)
    assert Path(pattern % 1).exists()
    assert samples(pycodec.read(pattern)) == samples(frames)
    Path(pattern % 4).unlink()
    with pytest.warns(PycodecWarning, match="lacks 1 of its numbers"):
        assert len(list(pycodec.read(pattern))) == 10


def test_one_png_does_not_take_several_frames(folder):
    with pytest.raises(pycodec.InvalidValueError, match=r"%04d\.png"):
        pycodec.write(moving_frames(2, format="gray"), "a.png")
    assert not list(folder.iterdir())


def test_headerless_video(command):
    frames = moving_frames(3, 10, 6, "yuv422p10")
    pycodec.write(frames, "a.yuv")
    assert "give its size" in command("encode", "a.yuv", "a.pcv").err
    assert "not 11x6" in command("encode", "a.yuv", "a.pcv", "--size", "11x6").err
    described = ("--size", "10x6", "--pixel-format", "yuv422p10le", "--rate", "30000/1001")
    assert command("encode", "a.yuv", "a.pcv", "--lossless", *described).status == 0
    back = list(pycodec.read("a.pcv"))
    assert samples(back) == samples(frames)
    assert back[2].time == 2002 / 30000


@pytest.mark.parametrize("stem", ["a b", "http:x", "50%done", "100%d", "動画 é", "-x"])
def test_awkward_names(command, stem):
    make_movie("a.mp4", [0, 40]).rename(f"{stem}.MP4")
    assert command("encode", "--lossless", "--", f"{stem}.MP4", f"{stem}.PCV").status == 0
    assert command("decode", "--", f"{stem}.PCV", f"{stem}.MKV").status == 0
    assert samples(pycodec.read(f"{stem}.MKV")) == samples(pycodec.read(f"{stem}.MP4"))


def test_a_picture_named_like_a_pattern_is_read_as_itself():
    Image.new("L", (8, 8), 10).save("a%d.jpg")
    Image.new("L", (8, 8), 200).save("a1.jpg")
    assert [frame.planes[0].max() for frame in pycodec.read("a%d.jpg")] == [10]


def test_cover_art_is_not_video(command):
    pycodec.write(moving_frames(1, format="gbrp"), "cover.png")
    with av.open("song.mkv", "w") as container:
        sound = container.add_stream("flac", 8000, layout="mono")
        container.add_attachment("cover.png", "image/png", Path("cover.png").read_bytes())
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 800), np.int16), "s16", "mono")
        silence.sample_rate, silence.pts = 8000, 0
        container.mux([*sound.encode(silence), *sound.encode(None)])
    assert command("encode", "song.mkv", "a.pcv").err.endswith("has no video, only cover art\n")


class Pipe(io.RawIOBase):
    """Cannot seek, and moves a few bytes at a time."""

    def __init__(self):
        self.data = bytearray()

    def write(self, data):
        self.data += data[:100]
        return len(data[:100])

    def readinto(self, buffer):
        taken = self.data[: min(len(buffer), 5)]
        buffer[: len(taken)] = taken
        del self.data[: len(taken)]
        return len(taken)


@pytest.mark.parametrize("format", ["pcv", "y4m", "mkv", "npy", "tiff"])
def test_pipes_both_ways(format):
    frames, pipe = moving_frames(3, format="gray"), Pipe()
    size = pycodec.write(pycodec.encode(frames, **EXACT) if format == "pcv" else frames, pipe, format=format)
    assert size == len(pipe.data)
    assert samples(pycodec.read(pipe)) == samples(frames)


def test_an_mp4_with_its_index_last_is_not_called_damaged_in_a_pipe(real_clips):
    pipe = Pipe()
    pycodec.write(pycodec.trim(pycodec.read(real_clips / "carphone_pristine.mp4"), count=60), "a.mp4")
    pipe.data += Path("a.mp4").read_bytes()
    with pytest.raises(UnsupportedFormatError, match="index at the end"):
        list(pycodec.read(pipe))
