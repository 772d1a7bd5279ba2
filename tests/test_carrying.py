"""What is not samples comes through a .pcv file too: times, orientation, colour, sound and tags."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from makers import EXACT, SAMPLE_RATE, av_frames, av_packets, make_movie, moving_frames, samples, through_pcv

import pycodec
from pycodec import PycodecWarning
from pycodec.pixels.orientation import to_display_matrix

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pycodec.PycodecWarning")]
# What each Exif orientation does to the stored picture.
TURNS = {
    2: np.fliplr,
    3: lambda picture: np.rot90(picture, 2),
    4: np.flipud,
    5: np.transpose,
    6: lambda picture: np.rot90(picture, -1),
    7: lambda picture: np.rot90(picture, 2).T,
    8: np.rot90,
}


@pytest.mark.parametrize("target", ["b.mkv", "b.mp4"])
@pytest.mark.parametrize("options", [EXACT, {"qp": 40}])
def test_uneven_times_and_a_late_start(target, options):
    times = [1500, 1533, 1540, 1700, 1701, 2950, 3000]
    through_pcv(make_movie("a.mkv", times), target, **options)
    assert [round(frame.time * 1000) for frame in av_frames(target)] == times


def test_frames_that_an_edit_list_hides_stay_hidden():
    source = make_movie("a.mp4", range(-120, 280, 40))
    assert [frame.time for frame in through_pcv(source)] == [frame.time for frame in av_frames(source)]
    assert len(av_frames(source)) == 7


def test_a_raw_stream_gets_even_times():
    frames = through_pcv(make_movie("a.h264"))
    assert np.diff([frame.time for frame in frames]) == pytest.approx([0.04] * 9)


def test_an_output_without_times_says_so():
    with pytest.warns(PycodecWarning, match="uneven frame times"):
        pycodec.transcode(make_movie("a.mkv", [0, 40, 80, 120, 900]), "b.y4m")


@pytest.mark.parametrize("orientation", TURNS)
def test_orientation_is_kept_or_applied(orientation):
    matrix = to_display_matrix(orientation)
    source = make_movie("a.mov", [0], "png", "gray", configure=lambda video: video.set_display_matrix(matrix))
    expected = TURNS[orientation](av_frames(source)[0].to_ndarray())
    through_pcv(source, "b.mkv")
    assert list(np.frombuffer(av_frames("b.mkv")[0].side_data["DISPLAYMATRIX"], np.int32)[:5]) == matrix[:5]
    for target in ("b.y4m", "b.png"):
        pycodec.transcode("a.mov.pcv", target)
        assert np.array_equal(av_frames(target)[0].to_ndarray(), expected)
    pycodec.transcode("a.mov.pcv", "b.npy")
    assert np.array_equal(np.load("b.npy")[0], expected)


def test_a_quarter_turn_goes_the_way_that_ffmpeg_means():
    source = make_movie("a.mov", [0], "png", "gray", configure=lambda video: video.set_display_rotation(90))
    assert np.array_equal(next(pycodec.read(source)), np.rot90(av_frames(source)[0].to_ndarray()))


@pytest.mark.parametrize("target", ["b.mkv", "b.mp4"])
def test_colour_tags_and_field_order(target):
    tags = {"full_range": True, "matrix": 9, "primaries": 9, "transfer": 18, "field_order": "bb"}
    pycodec.write(pycodec.decode(pycodec.encode(moving_frames(3, 32, 32, **tags), **EXACT)), target)
    frame = av_frames(target)[0]
    assert (frame.color_range, frame.colorspace, frame.color_primaries, frame.color_trc) == (2, 9, 9, 18)
    assert frame.interlaced_frame
    info = through_pcv(target)[0].info
    assert (info.full_range, info.matrix, info.transfer, info.field_order[0]) == (True, 9, 18, "b")


def test_sample_aspect_ratio_is_kept_or_named():
    frames = moving_frames(2, sample_aspect_ratio=Fraction(16, 11))
    for target in ("a.mp4", "a.y4m"):
        pycodec.write(frames, target)
        assert through_pcv(target)[0].info.sample_aspect_ratio == Fraction(16, 11)
    with pytest.warns(PycodecWarning, match="aspect ratio 16/11"):
        pycodec.write(frames, "a.mkv")


@pytest.mark.parametrize(
    ("tags", "yuv"),
    [
        ({"matrix": 1}, (63, 102, 240)),
        ({"matrix": 6}, (81, 90, 240)),
        ({"matrix": 9}, (74, 97, 240)),
        ({"matrix": 6, "full_range": True}, (76, 85, 255)),
    ],
)
def test_rgb_conversion_follows_the_tags(tags, yuv):
    frame = moving_frames(1, **tags)[0]
    red = frame.replace(
        planes=[np.full_like(plane, value) for plane, value in zip(frame.planes, yuv, strict=True)]
    )
    assert np.abs(np.asarray(red).astype(int) - (255, 0, 0)).max() <= 2


@pytest.mark.parametrize(("source", "target"), [("a.mp4", "b.mp4"), ("a.mp4", "b.mkv"), ("a.mkv", "b.mkv")])
@pytest.mark.parametrize("options", [EXACT, {"qp": 40}])
def test_every_sound_track_is_copied_in_step(source, target, options):
    through_pcv(make_movie(source, sound=["aac", "libopus"]), target, **options)
    for track in range(2):
        before, after = av_packets(source, audio=track), av_packets(target, audio=track)
        assert [data for _, data in after] == [data for _, data in before]
        lags = [
            np.array([time for time, _ in packets]) - av_frames(path)[0].time
            for path, packets in ((source, before), (target, after))
        ]
        assert lags[1] == pytest.approx(lags[0], abs=0.0011)


def test_sound_that_starts_late_stays_late():
    through_pcv(make_movie("a.mkv", sound=["flac"], sound_start=200), "b.mkv")
    assert av_packets("b.mkv", audio=0)[0][0] == pytest.approx(0.2)


def pitch(path):
    with av.open(path) as container:
        assert len(container.streams) == 2
        sound = np.concatenate([chunk.to_ndarray()[0] for chunk in container.decode(audio=0)])
    return np.abs(np.fft.rfft(sound[:12000])).argmax() * SAMPLE_RATE / 12000


@pytest.mark.parametrize(
    ("source", "codec", "target"), [("a.mov", "pcm_mulaw", "b.mp4"), ("a.wmv", "wmav2", "b.mkv")]
)
def test_sound_that_an_output_cannot_hold_is_coded_again(source, codec, target):
    def at_a_rate(video):
        video.container.streams.audio[0].codec_context.bit_rate = 64_000

    with pytest.warns(PycodecWarning, match=f"{codec} sound, and gets it as"):
        through_pcv(make_movie(source, codec="mpeg4", sound=[codec], configure=at_a_rate), target)
    assert pitch(target) == 440


@pytest.mark.parametrize("target", ["b.mkv", "b.mp4"])
def test_sound_from_a_transport_stream(target):
    through_pcv(make_movie("a.ts", sound=["aac"]), target)
    assert pitch(target) == 440


def test_no_audio_drops_sound_and_other_outputs_name_it(command):
    make_movie("a.mp4", sound=["aac"])
    command("encode", "a.mp4", "a.pcv", "--qp", 50)
    command("encode", "a.mp4", "silent.pcv", "--qp", 50, "--no-audio")
    assert "cannot carry: aac sound" in command("decode", "a.pcv", "a.y4m").err
    for number, words in enumerate([["silent.pcv"], ["a.pcv", "--no-audio"]]):
        assert "warning" not in command("decode", *words, f"{number}.mkv").err
        with av.open(f"{number}.mkv") as container:
            assert not container.streams.audio


@pytest.fixture
def feature():
    """Matroska with subtitles, a chapter, tags, a font, and cover art."""
    Path("a.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nこんにちは\n", encoding="utf-8")
    pycodec.write(moving_frames(1, 64, 64, "gbrp"), "cover.png")
    with av.open(make_movie("plain.mkv")) as movie, av.open("a.srt") as text, av.open("a.mkv", "w") as out:
        copies = {source: out.add_stream_from_template(source.streams[0]) for source in (movie, text)}
        copies[text].metadata["language"] = "jpn"
        out.metadata["title"] = "Été"
        out.add_attachment("cover.png", "image/png", Path("cover.png").read_bytes())
        out.add_attachment("a.ttf", "font/ttf", b"glyphs")
        chapter = {
            "id": 1,
            "start": 200,
            "end": 400,
            "time_base": Fraction(1, 1000),
            "metadata": {"title": "2"},
        }
        out.set_chapters([chapter])
        for source, copy in copies.items():
            for packet in source.demux():
                if packet.size:
                    packet.stream = copy
                    out.mux(packet)
    return "a.mkv"


def test_subtitles_chapters_tags_and_attachments(feature):
    through_pcv(feature, "b.mkv")
    assert av_packets("b.mkv", subtitles=0) == [(0.1, "こんにちは".encode())]
    with av.open("b.mkv") as container:
        assert container.metadata["title"] == "Été"
        assert container.streams.subtitles[0].language == "jpn"
        assert [(c["start"] * c["time_base"], c["metadata"]) for c in container.chapters()] == [
            (Fraction(1, 5), {"title": "2"})
        ]
        assert [stream.data for stream in container.streams.attachments] == [b"glyphs"]
        assert [stream.codec_context.width for stream in container.streams.video] == [32, 64]
    with pytest.warns(PycodecWarning, match="cannot carry: subrip subtitles, the attachment"):
        pycodec.transcode("a.mkv.pcv", "b.mp4")


def test_trimming_cuts_subtitles_and_chapters_to_fit(feature):
    [frame, *_] = pycodec.read(feature, start=0.2, duration=0.12)
    assert [(packet.pts, packet.duration) for packet in frame.timing.side] == [(0, 100)]
    assert [(each.start, each.end) for each in frame.timing.extras.chapters] == [(0, Fraction(12, 100))]


def test_a_change_of_size_and_format_is_kept_or_scaled():
    frames = moving_frames(3) + moving_frames(2, 17, 9, "gbrp10") + moving_frames(2)
    pycodec.write(pycodec.encode(frames, **EXACT), "a.pcv")
    back = list(pycodec.read("a.pcv"))
    assert samples(back) == samples(frames)
    assert [frame.pts for frame in back] == list(range(7))
    with pytest.warns(PycodecWarning, match="scaled to 32x24 yuv420p"):
        pycodec.write(back, "b.y4m")
    assert [(frame.width, frame.height) for frame in av_frames("b.y4m")] == [(32, 24)] * 7


def test_tags_in_an_old_code_page_are_kept_as_bytes():
    def titled(video):
        video.container.metadata["title"] = "caf?"

    source = make_movie("a.mkv", configure=titled)
    source.write_bytes(source.read_bytes().replace(b"caf?", b"caf\xe9"))
    through_pcv(source, "b.mkv")
    assert b"caf\xe9" in Path("b.mkv").read_bytes()
