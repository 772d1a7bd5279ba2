"""The Python stages: what they accept, when they work, and what they leave behind."""

import gc
import itertools
import multiprocessing
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from makers import EXACT, av_frames, av_packets, make_movie, moving_frames, samples

import pycodec
from pycodec import InvalidTypeError, InvalidValueError

pytestmark = pytest.mark.usefixtures("folder")
NOISE = np.random.default_rng(1).integers(0, 65536, (3, 6, 8, 4), np.uint16)


def round_trip(pictures):
    return pycodec.decode(pycodec.encode(pictures, **EXACT))


@pytest.mark.parametrize(
    "array",
    [
        NOISE,
        NOISE[..., :3].astype(np.uint8),
        NOISE[..., 0].transpose(0, 2, 1),
        NOISE[::-1, ::-1, ::-2],
        NOISE[..., :1],
        NOISE[:1, ..., 0],
        NOISE[0, ..., 0],
        NOISE[0],
        np.broadcast_to(NOISE[0, 0, :, 0], (2, 5, 8)),
    ],
)
def test_an_array_comes_back_in_its_shape_and_type(array):
    pycodec.write(pycodec.encode(array, **EXACT), "a.pcv")
    with pycodec.open("a.pcv") as video:
        back = np.asarray(video)
    assert back.dtype == array.dtype
    assert np.array_equal(back, array)


def test_a_reused_buffer_is_copied():
    def camera():
        buffer = np.empty((8, 8), np.uint8)
        for level in range(6):
            buffer[:] = level
            yield buffer

    assert [frame.planes[0][0, 0] for frame in round_trip(camera())] == list(range(6))


def test_pyav_frames_keep_their_samples_and_times():
    source = make_movie("a.mkv", [0, 40, 90])
    back = list(round_trip(av_frames(source)))
    assert samples(back) == samples(pycodec.read(source))
    assert [frame.time for frame in back] == [0, 0.04, 0.09]


def too_bright():
    frame = moving_frames(1, format="gray10")[0]
    frame.planes[0][3, 3] = 1024
    return frame


@pytest.mark.parametrize(
    ("pictures", "options", "error", "message"),
    [
        (np.zeros((4, 4), np.float16), {}, InvalidTypeError, "float16"),
        (np.zeros((2, 4, 5), np.int64), {}, InvalidTypeError, "int64"),
        (np.zeros(4, np.uint8), {}, InvalidValueError, r"\(4,\)"),
        ([np.zeros((4, 4, 5), np.uint8)], {}, InvalidValueError, r"\(4, 4, 5\)"),
        (np.zeros((0, 4), np.uint8), {}, InvalidValueError, "4x0"),
        ([], {}, InvalidValueError, "no frames"),
        ([None], {}, InvalidTypeError, "NoneType"),
        ("clip.mp4", {}, InvalidTypeError, "pycodec.read"),
        ([too_bright()], {}, InvalidValueError, "1024"),
        (NOISE, {"qp": 64}, InvalidValueError, "64"),
        (NOISE, {"quality": 3}, InvalidTypeError, "quality"),
        (NOISE, {"rate": 0}, InvalidValueError, "rate"),
    ],
)
def test_bad_input_gets_a_typed_error_and_no_file(folder, pictures, options, error, message):
    with pytest.raises(error, match=message):
        pycodec.write(pycodec.encode(pictures, **options), "a.pcv")
    assert not list(folder.iterdir())


def test_frames_and_packets_go_to_their_own_formats():
    with pytest.raises(InvalidValueError, match="encode the frames"):
        pycodec.write(NOISE, "a.pcv")
    with pytest.raises(InvalidValueError, match="decode them"):
        pycodec.write(pycodec.encode(NOISE, **EXACT), "a.mp4")


@pytest.mark.parametrize("options", [EXACT, {"qp": 40}])
def test_an_endless_source_is_read_only_as_needed_and_closed(options):
    taken, closed = [], []

    def endless():
        try:
            for frame in itertools.cycle(moving_frames(2, 16, 16)):
                taken.append(frame)
                yield frame
        finally:
            closed.append(True)

    threads = threading.active_count()
    frames = pycodec.prefetch(pycodec.decode(pycodec.encode(pycodec.prefetch(endless()), **options)))
    assert not taken
    next(frames)
    frames.close()
    assert len(taken) < 250
    assert closed
    assert threading.active_count() == threads


def test_closing_early_closes_the_file():
    psutil = pytest.importorskip("psutil")
    for source in (make_movie("a.mp4", range(0, 2000, 40)), "a.pcv"):
        packets = pycodec.encode(pycodec.scale(pycodec.read(source), 8, 8), low_delay=True)
        next(packets)
        assert any(file.path.endswith(str(source)) for file in psutil.Process().open_files())
        packets.close()
        assert not any(file.path.endswith(str(source)) for file in psutil.Process().open_files())
        pycodec.transcode("a.mp4", "a.pcv", **EXACT)


def coded_bytes(_=None):
    return [packet.data for packet in pycodec.encode(moving_frames(4), qp=35)]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_a_forked_child_get_the_same_bytes():
    expected = coded_bytes()
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(coded_bytes, range(3))) == [expected] * 3
    with multiprocessing.get_context("fork").Pool(1) as children:
        assert children.apply_async(coded_bytes).get(timeout=120) == expected


def converted(_=None):
    gc.collect()
    return np.asarray(moving_frames(1)[0]).tobytes()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_does_not_wait_for_the_threads_of_ffmpeg():
    expected = converted()
    av.VideoFrame(64, 64, "rgb24").reformat(format="yuv420p", threads=2)
    list(pycodec.scale(moving_frames(1), 8, 8))
    with multiprocessing.get_context("fork").Pool(1) as children:
        assert children.apply_async(converted).get(timeout=30) == expected


@pytest.mark.parametrize("format", ["yuv420p", "gray16"])
@pytest.mark.parametrize("source", ["a.y4m", "a.pcv"])
def test_samples_that_the_core_holds_behave_as_arrays(source, format):
    frames = moving_frames(1, format=format)
    pycodec.write(frames, "a.y4m")
    pycodec.transcode("a.y4m", "a.pcv", **EXACT)
    assert samples([pickle.loads(pickle.dumps(next(pycodec.read(source))))]) == samples(frames)

    def changed_afterwards():
        for frame in pycodec.read(source):
            yield frame
            frame.planes[0][:] = 7
            yield frame

    pycodec.write(changed_afterwards(), "b.y4m")
    changed = frames[0].replace(planes=[np.full_like(frames[0].planes[0], 7), *frames[0].planes[1:]])
    for found in (pycodec.read("b.y4m"), pycodec.decode(pycodec.encode(changed_afterwards(), **EXACT))):
        assert samples(found) == samples([frames[0], changed])


def test_transcode_never_replaces_its_source():
    pycodec.write(moving_frames(), "a.y4m")
    Path("link.y4m").symlink_to("a.y4m")
    with pytest.raises(InvalidValueError, match="is the input"):
        pycodec.transcode("a.y4m", "link.y4m")


@pytest.mark.parametrize("source", ["a.mkv", "a.pcv"])
@pytest.mark.parametrize("open_gop", [0, 1])
def test_a_range_is_the_same_frames_as_reading_through(source, open_gop):
    options = {"x264-params": f"keyint=8:scenecut=0:open-gop={open_gop}:b-adapt=0"}
    make_movie("a.mkv", range(1000, 2600, 40), options=options)
    pycodec.transcode("a.mkv", "a.pcv", keyint=8, **EXACT)
    everything = list(pycodec.read(source))
    for first in (0, 3, 8, 23, 24, 25, 39):
        frames = list(pycodec.read(source, start=first * 0.04, duration="0.2"))
        assert samples(frames) == samples(everything[first : first + 5])
        assert frames[0].time == (0 if first else 1)
    with pytest.raises(InvalidValueError, match="no frame begins"):
        list(pycodec.read(source, start="1:00"))


def test_a_range_takes_its_own_sound():
    source = make_movie("a.mkv", range(0, 2000, 40), sound=["ac3"])
    pycodec.write(pycodec.read(source, start=1, duration=0.6), "b.mkv")
    expected = [(time - 1, data) for time, data in av_packets(source, audio=0) if 1 <= time < 1.6]
    assert [(pytest.approx(time), data) for time, data in av_packets("b.mkv", audio=0)] == expected


@pytest.mark.parametrize("format", ["gray", "gray11", "gbrap", "yuv444p10"])
def test_crop_is_exact_and_sees_the_upright_picture(format):
    [frame] = moving_frames(1, format=format, orientation=6)
    [cropped] = pycodec.crop([frame], 3, 5, 7, 20)
    assert cropped.info.format == frame.info.format
    for ours, whole in zip(cropped.planes, frame.planes, strict=True):
        assert np.array_equal(ours, np.rot90(whole, -1)[5:25, 3:10])
    with pytest.raises(InvalidValueError, match="not within 24x32"):
        list(pycodec.crop([frame], 20, 0, 5, 5))


@pytest.mark.parametrize(
    ("before", "graph", "after"),
    [
        (None, "scale=16:24", None),
        (Fraction(128, 117), "scale=16:24", Fraction(256, 117)),
        (Fraction(2), "scale=iw*sar:ih,setsar=1", 1),
        (None, "setsar=4/3", Fraction(4, 3)),
    ],
)
def test_a_filter_sets_the_sample_aspect_ratio(before, graph, after):
    [frame] = pycodec.filter_graph(moving_frames(1, sample_aspect_ratio=before), graph)
    assert frame.info.sample_aspect_ratio == after


def test_a_graph_may_branch_and_double_the_rate():
    frames = moving_frames(3, format="gray")
    joined = pycodec.filter_graph(frames, "split[a][b];[b]hflip[c];[a][c]hstack")
    assert np.array_equal(list(joined), [np.hstack([frame, np.fliplr(frame)]) for frame in frames])
    fields = list(pycodec.filter_graph(moving_frames(3, field_order="tt"), "yadif=1"))
    assert (len(fields), fields[0].info.rate, fields[0].info.field_order) == (6, 50, "progressive")


@pytest.mark.parametrize("graph", ["", "nonsense", "scale=a:b", "split", "hflip,", "volume=2", "color"])
def test_a_bad_graph_gets_a_typed_error(graph):
    with pytest.raises(InvalidValueError):
        list(pycodec.filter_graph(moving_frames(1), graph))


@pytest.mark.parametrize(("rate", "count"), [(10, 4), (50, 20)])
def test_a_new_rate_keeps_the_length_and_the_sound(rate, count):
    source = make_movie("a.mkv", sound=["flac"])
    pycodec.write(pycodec.change_rate(pycodec.read(source), rate), "b.mkv")
    assert [frame.time for frame in av_frames("b.mkv")] == [n / rate for n in range(count)]
    assert av_packets("b.mkv", audio=0) == av_packets(source, audio=0)


def test_tee_feeds_a_file_and_a_function():
    frames, seen = moving_frames(12), []
    assert list(pycodec.tee(pycodec.tee(frames, "copy.y4m"), seen.extend)) == seen == frames
    assert samples(pycodec.read("copy.y4m")) == samples(frames)
    assert list(pycodec.tee(frames, next)) == frames


def test_errors_cross_threads():
    def failing(frames):
        yield next(iter(frames))
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        list(pycodec.prefetch(failing(moving_frames())))
    with pytest.raises(KeyError, match="mine"):
        list(pycodec.tee(moving_frames(), lambda frames: list(failing(frames))))
    with pytest.raises(KeyError, match="mine"):
        list(pycodec.tee(failing(moving_frames()), "copy.y4m"))
    assert not Path("copy.y4m").exists()


def test_psnr_and_ssim_agree_with_ffmpeg(real_clips):
    paths = [real_clips / f"carphone_{name}.mp4" for name in ("pristine", "distorted")]
    ours = next(pycodec.compare_frames(*paths))
    graph = av.filter.Graph()
    psnr, ssim = graph.add("psnr"), graph.add("ssim")
    sources = []
    for path, pads in zip(paths, ([(psnr, 1), (ssim, 1)], [(psnr, 0)]), strict=True):
        for node, pad in pads:
            sources.append((graph.add_buffer(None, 176, 144, "yuv420p", time_base=Fraction(1, 30000)), path))
            sources[-1][0].link_to(node, 0, pad)
    graph.link_nodes(psnr, ssim, graph.add("buffersink")).configure()
    for source, path in sources:
        with av.open(path) as container:
            source.push(next(container.decode(video=0)))
        source.push(None)
    theirs = {name.lower(): float(value) for name, value in graph.vpull().metadata.items()}
    assert ours.psnr == pytest.approx([theirs[f"lavfi.psnr.psnr.{plane}"] for plane in "yuv"], abs=1e-3)
    assert ours.ssim == pytest.approx([theirs[f"lavfi.ssim.{plane}"] for plane in "yuv"], abs=1e-3)


def test_compare_pools_the_error_and_needs_equal_lengths():
    reference = np.zeros((2, 3, 5), np.uint16)
    quality = pycodec.compare(reference, reference + np.array([0, 4], np.uint16)[:, None, None])
    assert (quality.frames, quality.mse, quality.max_error) == (2, (8.0,), (4,))
    assert pycodec.compare(NOISE, NOISE).psnr == (np.inf,) * 4
    with pytest.raises(InvalidValueError, match="ends after 1 frames"):
        pycodec.compare(reference, reference[:1])
