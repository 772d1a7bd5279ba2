"""ICC profiles, HDR metadata, captions, crop and alpha, from a source through .pcv to each output."""

import io
import signal
import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from makers import make_movie, moving_frames, samples, through_pcv
from PIL import Image, ImageCms

import pycodec
from pycodec.display import Crop, Display, LightLevels, MasteringDisplay

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
POINTS = tuple(Fraction(n, 50_000) for n in (35400, 14600, 8500, 39850, 6550, 2300, 15635, 16450))
HDR = Display(None, MasteringDisplay(POINTS, (Fraction(1, 100), Fraction(4000))), LightLevels(1200, 250))


def shown_as(display, frames):
    return [replace(frame, timing=frame.timing.with_display(display)) for frame in frames]


def displays(source):
    return {frame.timing.extras.display for frame in pycodec.read(source)}


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.webp", "a.avif"])
def test_an_icc_profile_comes_back_in_png(folder, name):
    Image.fromarray(np.asarray(moving_frames(1, format="gbrp")[0])).save(name, icc_profile=PROFILE)
    with pytest.warns(pycodec.PycodecWarning) if name != "a.png" else io.BytesIO():
        through_pcv(name, "back.png")
    assert Image.open("back.png").info["icc_profile"] == PROFILE


def test_a_callers_png_frames_with_a_profile_can_be_coded_again_and_again(folder):
    Image.new("RGB", (16, 16), "teal").save("a.png", icc_profile=PROFILE)
    with av.open("a.png") as file:
        picture = next(file.decode(video=0))
    assert [f.timing.extras.display.icc_profile for f in pycodec.trim([picture] * 3)] == [PROFILE] * 3


def test_a_profile_of_another_colour_space_is_not_written(folder):
    with pytest.warns(pycodec.PycodecWarning, match="ICC profile, which is not for GRAY"):
        pycodec.write(shown_as(Display(PROFILE), moving_frames(1, format="gray")), "a.png")
    assert "icc_profile" not in Image.open("a.png").info


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "display"),
    [
        *((name, HDR) for name in ("a.mp4", "a.mov", "a.mkv")),
        *((name, Display(crop=Crop(2, 4, 6, 2))) for name in ("a.mp4", "a.mov", "a.mkv")),
        *((name, Display(PROFILE)) for name in ("a.mp4", "a.mov")),
    ],
)
def test_a_movie_holds_the_display(folder, name, display):
    pycodec.write(shown_as(display, moving_frames(format="yuv420p10", transfer=16, primaries=9)), name)
    frames = through_pcv(name)
    assert {(f.timing.extras.display, f.info.transfer, f.info.rate) for f in frames} == {(display, 16, 25)}
    assert len(frames) == 5


def test_png_holds_hdr_metadata(folder):
    pycodec.write(
        shown_as(HDR, moving_frames(1, format="gbrp16", matrix=0, transfer=16, primaries=9)), "a.png"
    )
    assert struct.pack(">4s2I", b"cLLI", 12_000_000, 2_500_000) in Path("a.png").read_bytes()
    assert displays("a.png") == {HDR}


def test_hdr_metadata_that_hevc_gives_at_key_frames_holds_for_all(folder):
    settings = "master-display=G(8500,39850)B(6550,2300)R(35400,14600)WP(15635,16450)L(40000000,100)"
    options = {"x265-params": f"{settings}:max-cll=1200,250:log-level=none:pools=none"}
    assert displays(make_movie("a.ts", codec="libx265", size=(64, 64), options=options)) == {HDR}


@pytest.mark.parametrize("name", ["a.y4m", "a.npy", "a.yuv"])
def test_other_outputs_name_what_they_lose(folder, name):
    frames = shown_as(replace(HDR, icc_profile=PROFILE, crop=Crop(2, 2, 2, 2)), moving_frames(format="gray"))
    with pytest.warns(pycodec.PycodecWarning, match="ICC profile, HDR metadata, the crop to 28x20"):
        pycodec.write(frames, name)


def test_filters_see_the_cropped_and_upright_picture():
    frames = shown_as(Display(crop=Crop(1, 2, 3, 4)), moving_frames(2, format="gray", orientation=6))
    for frame, source in zip(pycodec.filter_graph(frames, "null"), frames, strict=True):
        assert np.array_equal(np.asarray(frame), np.rot90(source.planes[0][2:-4, 1:-3], -1))
        assert frame.timing.extras.display.crop is None
    assert frames[0].replace(np.asarray(frames[0])).timing.extras.display.crop == Crop(4, 1, 2, 3)


def captioned(count):
    captions = [bytes([0xFC, 0x20 + number, 0x41, *[0xFA, 0, 0] * 19]) for number in range(count)]
    frames = zip(moving_frames(count), captions, strict=True)
    return [replace(frame, timing=replace(frame.timing, captions=each)) for frame, each in frames], captions


def test_captions_come_back_on_their_frames(folder):
    frames, captions = captioned(12)
    pycodec.write(frames, "a.mov")
    through_pcv("a.mov", "b.mp4")
    with av.open("b.mp4") as file:
        pictures = list(file.decode(video=0))
    assert [bytes(picture.side_data["A53_CC"]) for picture in pictures] == captions
    assert sum(picture.key_frame for picture in pictures) == 1
    with pytest.warns(pycodec.PycodecWarning, match="closed captions"):
        pycodec.write(frames, "a.mkv")


def test_captions_survive_a_lower_rate(folder):
    frames, captions = captioned(11)
    pycodec.write(pycodec.change_rate(frames, "25/2"), "a.mp4")
    found = b"".join(frame.timing.captions for frame in pycodec.read("a.mp4"))
    assert found.replace(b"\xfa\0\0", b"") == b"".join(each[:3] for each in captions)


def test_png_gets_premultiplied_colours_divided_by_alpha(folder):
    frame = pycodec.Frame.from_array(np.full((8, 8, 4), (10, 20, 51, 51), np.uint8))
    with pytest.warns(pycodec.PycodecWarning, match="divided by alpha"):
        pycodec.write(shown_as(Display(premultiplied_alpha=True), [frame]), "a.png")
    assert Image.open("a.png").getpixel((0, 0)) == (50, 100, 255, 51)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("premultiplied", [False, True])
def test_avif_keeps_its_alpha(folder, count, premultiplied):
    first, *others = (Image.fromarray(np.asarray(frame)) for frame in moving_frames(count, format="gbrap"))
    first.save("a.avif", append_images=others, quality=100, duration=50, alpha_premultiplied=premultiplied)
    frames = through_pcv("a.avif")
    assert [frame.time for frame in frames] == [0, 0.05, 0.1][:count]
    for frame, source in zip(frames, moving_frames(count, format="gbrap"), strict=True):
        assert np.array_equal(frame.planes[3], source.planes[3])
        assert frame.timing.extras.display.premultiplied_alpha == premultiplied


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_is_turned_as_its_properties_say(folder, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.new("RGB", (16, 8)).save("a.avif", exif=exif)
    assert next(pycodec.read("a.avif")).info.orientation == orientation


@pytest.mark.parametrize(("channels", "name"), [(16, "b.mp4"), (16, "b.mov"), (10, "b.mp4"), (16, "b.mkv")])
@pytest.mark.filterwarnings("ignore::pycodec.PycodecWarning")
def test_many_channels_of_sound_do_not_stop_a_movie(folder, channels, name):
    layout = {10: "5.1.4", 16: "hexadecagonal"}[channels]
    with av.open("a.nut", "w") as file:
        video = file.add_stream("ffv1", 25, width=16, height=16, pix_fmt="gray")
        track = file.add_stream("pcm_u8", 48_000, layout=layout)
        sound = av.AudioFrame.from_ndarray(np.full((1, 1920 * channels), 160, np.uint8), "u8", layout)
        sound.sample_rate, sound.pts = 48_000, 0
        file.mux([*video.encode(av.VideoFrame(16, 16, "gray")), *track.encode(sound), *video.encode(None)])
    pycodec.write(pycodec.read("a.nut"), name)
    with av.open(name) as file:
        assert sum(piece.samples for piece in file.decode(audio=0)) >= 1920


class Interrupting(io.RawIOBase):
    """A pipe at which Ctrl-C is pressed after some bytes."""

    def __init__(self, data=b""):
        self.data = io.BytesIO(data)

    def write(self, data):
        signal.raise_signal(signal.SIGINT)

    def read(self, size):
        return self.data.read(size) or signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("kind", ["mkv", "mp4"])
def test_ctrl_c_is_not_lost_inside_ffmpeg(folder, kind, capfd, request):
    # A shell starts a background job with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        pycodec.write(moving_frames(), Interrupting(), format=kind)
    data = make_movie("a.ts" if kind == "mp4" else "a.mkv").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        samples(pycodec.read(Interrupting(data[:-200])))
    assert not capfd.readouterr().err
