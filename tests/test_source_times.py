"""Length, pace and the place of the sound, in files whose timestamps are awkward."""

import io
import warnings
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import makers
import numpy as np
import pytest
from makers import av_frames, av_packets, moving_frames, samples

import pycodec
from pycodec.media.timecode import later_timecode
from pycodec.timing import Timing

B_FRAMES = {"x264-params": "bframes=2:b-adapt=0:scenecut=0:keyint=12"}


def make_movie(*arguments, **options):
    """MPEG-2 takes only a time base of whole frames."""

    def in_frames(video):
        video.codec_context.time_base = Fraction(1, 25)

    return makers.make_movie(
        *arguments, **({"configure": in_frames} if "mpeg2video" in arguments else {}), **options
    )


def remux(source, target, edit=lambda packet, number: None, order=None, **options):
    """Copies a file. `edit` may change each packet, and `order` gives the key by which they are stored."""
    with av.open(source) as old, av.open(target, "w", container_options=options) as new:
        streams = [new.add_stream_from_template(stream) for stream in old.streams]
        packets = [packet for packet in old.demux() if packet.size]
        for stream in old.streams:
            for number, packet in enumerate(p for p in packets if p.stream_index == stream.index):
                edit(packet, number)
        for packet in sorted(packets, key=order) if order else packets:
            packet.stream = streams[packet.stream_index]
            new.mux(packet)


def later_by(seconds):
    def edit(packet, _):
        ticks = round(seconds / packet.time_base)
        packet.pts, packet.dts = (None if t is None else t + ticks for t in (packet.pts, packet.dts))

    return edit


def times(frames):
    return np.array([frame.time - frames[0].time for frame in frames])


def sound_times(frames):
    """For each packet of sound, its time after the first frame, and after the frame that carries it."""
    base = frames[0].timing.extras.tracks[0].time_base
    found = [(float(p.pts * base), frame.time) for frame in frames for p in frame.timing.side]
    return np.array([(time - frames[0].time, time - carrier) for time, carrier in found]).T


@pytest.mark.parametrize("cut", [0, 100])
def test_a_transport_stream_is_followed_to_other_identifiers(folder, cut):
    make_movie("one.nut", range(0, 1000, 40), size=(160, 120))
    parts = []
    for version, first in enumerate(("256", "512")):
        options = {"mpegts_start_pid": first, "tables_version": str(version)}
        remux("one.nut", "part.ts", later_by(version), **options)
        parts.append(Path("part.ts").read_bytes())
    Path("a.ts").write_bytes(b"".join(parts)[cut:])
    assert len(list(pycodec.read("a.ts"))) == 50


@pytest.mark.filterwarnings("ignore:.*jump ahead")
@pytest.mark.parametrize("starts", [(0, 0, 0), (500, 2, 4000), (0, 1, 2)])
@pytest.mark.parametrize(
    ("suffix", "codec", "sound"),
    [("ts", "libx264", "aac"), ("ts", "mpeg2video", "ac3"), ("mpg", "mpeg2video", "mp2")],
)
def test_joined_recordings_play_in_turn_with_their_sound(folder, suffix, codec, sound, starts):
    make_movie("one.nut", range(0, 1000, 40), codec, sound=[sound], options={"bf": "2"}, size=(160, 120))
    parts = []
    for start in starts:
        remux("one.nut", f"part.{suffix}", later_by(start))
        parts.append(Path(f"part.{suffix}").read_bytes())
    Path(f"all.{suffix}").write_bytes(b"".join(parts))
    frames = list(pycodec.read(f"all.{suffix}"))
    assert samples(frames) == 3 * samples(pycodec.read("one.nut"))
    assert np.abs(times(frames) - np.arange(75) / 25).max() < 0.045
    heard, after_carrier = sound_times(frames)
    assert len(heard) == 3 * len(av_packets(f"part.{suffix}", audio=0))
    assert (
        abs(heard[-1] - 3) < 0.1 and np.abs(np.diff(heard)).max() < 0.1 and np.abs(after_carrier).max() < 0.1
    )
    assert samples(pycodec.read(f"all.{suffix}", start=2.3)) == samples(frames[58:])


@pytest.mark.parametrize(
    ("name", "options"), [("a.mp4", {}), ("a.mp4", {"movflags": "frag_keyframe+empty_moov"}), ("a.flv", {})]
)
def test_whole_files_that_are_joined_play_in_turn(folder, name, options):
    make_movie("one.mkv", sound=["aac"], options={"bf": "0"})
    with av.open("one.mkv") as source, av.open(name, "w", container_options=options) as target:
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = streams[packet.stream_index]
            target.mux(packet)
    one = list(pycodec.read(name))
    Path(name).write_bytes(3 * Path(name).read_bytes())
    frames = list(pycodec.read(name))
    assert samples(frames) == 3 * samples(one)
    assert np.abs(times(frames) - np.arange(30) / 25).max() < 0.1
    assert len(sound_times(frames)[0]) == 3 * len(sound_times(one)[0])
    assert samples(pycodec.read(name, start=frames[25].time - frames[0].time)) == samples(frames[25:])


@pytest.mark.parametrize(
    ("text", "rate"), [("30fps", 30), ("50p", 50), ("12.5 Hz", 12.5), ("NTSC", Fraction(30000, 1001))]
)
def test_spellings_of_a_rate(text, rate):
    assert next(pycodec.encode(moving_frames(1), rate=text)).info.rate == rate


@pytest.mark.parametrize("name", ["a.ts", "a.mkv", "a.mp4"])
def test_a_pause_is_kept_while_the_sound_goes_on(folder, name):
    make_movie(name, [0, 40, 80, 120, 12120, 12160, 12200], sound=["mp2"])
    assert times(list(pycodec.read(name))) == pytest.approx([0, 0.04, 0.08, 0.12, 12.12, 12.16, 12.2])


@pytest.mark.parametrize("options", [{"bf": "0"}, B_FRAMES])
@pytest.mark.parametrize(("place", "seconds"), [(1, 900), (13, 3), (13, 900), (14, 900)])
@pytest.mark.parametrize("name", ["b.ts", "b.mkv", "b.flv"])
def test_one_stray_stamp_moves_no_other_frame(folder, name, place, seconds, options):
    def edit(packet, number):
        if packet.stream.type == "video" and number == place:
            packet.pts += round(seconds / packet.time_base)

    remux(str(make_movie("a.mp4", range(0, 1000, 40), sound=["aac"], options=options)), name, edit)
    frames = list(pycodec.read(name))
    assert np.abs(times(frames) - np.arange(25) / 25).max() < 0.045
    assert abs(sound_times(frames)[0][-1] - 1) < 0.1


@pytest.mark.parametrize("name", ["b.avi", "b.mp4", "b.mkv"])
def test_b_frames_stamped_in_coding_order_keep_an_even_pace(folder, name):
    def edit(packet, number):
        packet.time_base = Fraction(1, 25)
        packet.pts, packet.dts, packet.duration = number, number, 1

    remux(str(make_movie("a.ts", range(0, 1200, 40), options=B_FRAMES)), name, edit)
    assert times(list(pycodec.read(name))) == pytest.approx(np.arange(30) / 25, abs=0.002)


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", {"x264-params": "open-gop=1:keyint=8:bframes=3:b-adapt=0:scenecut=0"}),
        ("a.ts", "libx264", {"x264-params": "intra-refresh=1:keyint=9:bframes=0:ref=1:scenecut=0"}),
        ("a.avi", "libx264", B_FRAMES),
        ("a.mkv", "mpeg4", {"g": "9", "bf": "2"}),
        ("a.mpg", "mpeg2video", {"g": "9", "bf": "2"}),
    ],
)
def test_a_later_start_gives_the_frames_of_a_whole_decode(folder, name, codec, options):
    make_movie(name, range(0, 2000, 40), codec, options=options, size=(96, 32))
    whole = list(pycodec.read(name))
    assert len(whole) == 50
    for first in range(22, 50, 2):
        assert samples(pycodec.read(name, start=times(whole)[first] - 0.001)) == samples(whole[first:]), first


@pytest.mark.parametrize(
    ("name", "sound"), [("a.ts", "ac3"), ("a.flv", "aac"), ("a.mpg", "mp2"), ("a.mkv", "aac")]
)
def test_sound_that_starts_late_is_kept(folder, name, sound):
    codec = "mpeg2video" if name == "a.mpg" else "libx264"
    make_movie(
        name,
        range(0, 22_000, 200),
        codec,
        size=(320, 240) if name == "a.mpg" else (32, 24),
        sound=[sound],
        sound_start=20_000,
    )
    heard, after_carrier = sound_times(list(pycodec.read(name)))
    assert heard[0] == pytest.approx(20, abs=0.1) and heard[-1] > 21.7 and after_carrier.max() < 1


def test_sound_in_a_later_part_only_is_kept_or_named(folder):
    silent = make_movie("a.mpg", range(0, 8000, 40), "mpeg2video", size=(64, 48)).read_bytes()
    make_movie("b.mpg", range(0, 1000, 40), "mpeg2video", size=(64, 48), sound=["mp2"])
    Path("all.mpg").write_bytes(silent + Path("b.mpg").read_bytes())
    assert sound_times(list(pycodec.read("all.mpg")))[0][0] == pytest.approx(8, abs=0.1)
    pipe = type("Pipe", (), {"read": io.BytesIO(Path("all.mpg").read_bytes()).read})()
    with pytest.warns(pycodec.PycodecWarning, match="begins part-way: .* audio"):
        assert len(list(pycodec.read(pipe))) == 225


def test_sound_stored_after_all_the_pictures_comes_with_its_frames(folder):
    make_movie("a.nut", range(0, 24_000, 200), sound=["mp2"])
    remux("a.nut", "b.mkv", order=lambda packet: packet.stream_index, max_interleave_delta="1")
    heard, after_carrier = sound_times(list(pycodec.read("b.mkv", start=1, duration=2)))
    assert heard[0] < 0.03 and 1.97 < heard[-1] < 2 and after_carrier.max() < 0.2
    assert len(sound_times(list(pycodec.read("b.mkv")))[0]) == len(av_packets("b.mkv", audio=0))


def test_uncompressed_sound_is_cut_at_the_sample(folder):
    make_movie("a.mov", range(0, 1000, 40), sound=["pcm_s16le"])
    whole = b"".join(data for _, data in av_packets("a.mov", audio=0))
    frames = pycodec.read("a.mov", start=0.2, duration=0.4)
    assert b"".join(p.data for frame in frames for p in frame.timing.side) == whole[2 * 9600 : 2 * 28800]


@pytest.mark.parametrize(
    ("code", "frames", "rate", "later"),
    [
        ("00:59:59:20", 10, 25, "01:00:00:05"),
        ("23:59:59:23", 1, Fraction(24000, 1001), "00:00:00:00"),
        ("00:00:59;29", 1, Fraction(30000, 1001), "00:01:00;02"),
        ("00:09:59;29", 1, Fraction(30000, 1001), "00:10:00;00"),
        ("00:01:00;04", 107892 * 2, Fraction(60000, 1001), "01:01:00;04"),
    ],
)
def test_timecode_counts_on(code, frames, rate, later):
    assert later_timecode(code, frames, Fraction(rate)) == later


def test_a_later_start_moves_the_timecode_track(folder):
    make_movie(
        "a.mov", range(0, 1000, 40), configure=lambda video: video.metadata.update(timecode="10:00:00:20")
    )
    with warnings.catch_warnings(action="error"):
        pycodec.write(pycodec.read("a.mov", start="400ms"), "b.mov")
    with av.open("b.mov") as file:
        assert [stream.metadata["timecode"] for stream in file.streams] == ["10:00:01:05"] * 2


@pytest.mark.parametrize("rate", [24, Fraction(30000, 1001), 30, 50, Fraction(60000, 1001), 60, 120, 15])
@pytest.mark.parametrize("has_durations", [True, False])
def test_pyav_frames_stamped_in_milliseconds_keep_their_rate(rate, has_durations):
    pictures = [av.VideoFrame(16, 16, "gray") for _ in range(70)]
    for number, picture in enumerate(pictures):
        picture.time_base, picture.pts = Fraction(1, 1000), round(1000 * number / rate)
        picture.duration = has_durations * (1000 // rate)
    assert {frame.info.rate for frame in pycodec.trim(pictures)} == {rate}


@pytest.mark.filterwarnings("ignore:.*starts at zero")
@pytest.mark.parametrize("origin", [0, 1_700_000_000 * 10**9])
def test_mp4_takes_nanoseconds_and_long_pauses(folder, origin):
    seconds = [0, 0.04, 0.08, 4000, 4000.04, 4000.5]
    frames = [
        replace(frame, timing=Timing(origin + round(time * 10**9), 4 * 10**7))
        for frame, time in zip(moving_frames(6, time_base=Fraction(1, 10**9)), seconds, strict=True)
    ]
    pycodec.write(frames, "a.mp4")
    assert [frame.time for frame in av_frames("a.mp4")] == pytest.approx(seconds, abs=1e-4)
    with av.open("a.mp4") as file:
        assert file.duration / av.time_base == pytest.approx(4000.54, abs=0.01)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_rounded_time_finds_its_frame(kind):
    file = io.BytesIO()
    pycodec.write(pycodec.encode(moving_frames(40), rate="30000/1001", preset="fast"), file)
    with pycodec.open(io.BytesIO(file.getvalue())) as video:
        assert [video.at(kind(n * 1001 / 30000)).pts for n in range(40)] == list(range(40))
