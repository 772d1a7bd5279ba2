"""Random access: `pycodec.open`."""

import io
import operator
import os
import pickle
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices, integer_array_indices
from makers import EXACT, moving_frames, samples

import pycodec
from pycodec import CorruptStreamError, OutOfRangeError, PycodecWarning
from pycodec.timing import Timing

COUNT = 45


@pytest.fixture(scope="module", params=[{"qp": 30}, {"qp": 30, "low_delay": True}, EXACT], ids=str)
def stream(request):
    """Uneven times that start late; the bytes, and the frames of a linear decoding."""
    times = [50 + 3 * number + number % 2 for number in range(COUNT + 1)]
    frames = moving_frames(COUNT, 16, 16)
    frames = [replace(f, timing=Timing(times[n], times[n + 1] - times[n])) for n, f in enumerate(frames)]
    file = io.BytesIO()
    pycodec.write(pycodec.encode(frames, keyint=20, **request.param), file)
    return file.getvalue(), list(pycodec.read(io.BytesIO(file.getvalue())))


def described(frames):
    return [(*entry, frame.timing) for frame in frames for entry in samples([frame])]


def test_every_index_and_slice_gives_the_linear_frames(stream):
    data, linear = stream
    order = random.Random(1).sample(range(-COUNT, COUNT), 2 * COUNT)
    with pycodec.open(io.BytesIO(data)) as video:
        assert len(video) == COUNT
        assert described(video[n] for n in order) == described(linear[n] for n in order)
        assert described(video) == described(linear)
        for part in (slice(15, 25), slice(None, None, -7), slice(40, 99), slice(5, 5)):
            assert described(video[part]) == described(linear[part])


def test_every_time_gives_the_frame_that_shows(stream):
    data, linear = stream
    with pycodec.open(io.BytesIO(data)) as video:
        assert video.duration == pytest.approx(sum(frame.duration for frame in linear) / 25)
        for frame in linear:
            last_moment = frame.time + frame.duration / 25 - 1e-6
            assert described([video.at(frame.time), video.at(last_moment)]) == described([frame, frame])
        for time in (1.99, linear[0].time + video.duration):
            with pytest.raises(OutOfRangeError):
                video.at(time)


def test_threads_share_one_video(stream, folder):
    (folder / "a.pcv").write_bytes(stream[0])
    with pycodec.open("a.pcv") as video, ThreadPoolExecutor(4) as threads:
        assert described(threads.map(video.__getitem__, range(0, COUNT, 4))) == described(stream[1][::4])


def decoded(video):
    return video._idle[os.getpid()].decoder.decoded()


def test_only_the_pictures_needed_are_decoded(stream):
    with pycodec.open(io.BytesIO(stream[0])) as video:
        video[20]
        assert decoded(video) == 1
        video[22]
        before = decoded(video)
        assert before <= 5
        video[20], video[22]
        assert decoded(video) == before


def test_the_array_decodes_each_picture_once(stream):
    with pycodec.open(io.BytesIO(stream[0])) as video:
        array = video.array
        assert array[:0].shape == (0, 16, 16, 3)
        assert decoded(video) == 0
        array[[*range(COUNT - 1, -1, -1), 3, 3]]
        assert decoded(video) == COUNT


@pytest.fixture(scope="module")
def stack():
    array, file = np.random.default_rng(1).integers(0, 4000, (11, 6, 7, 3), np.uint16), io.BytesIO()
    pycodec.write(pycodec.encode(array, keyint=4, **EXACT), file)
    return array, pycodec.open(io.BytesIO(file.getvalue()))


@settings(max_examples=150)
@given(st.data())
def test_the_array_takes_any_index_as_numpy_does(stack, data):
    array, video = stack
    basic = basic_indices(array.shape, allow_newaxis=True)
    key = data.draw(basic | integer_array_indices(array.shape))
    assert np.array_equal(video.array[key], array[key])


def test_the_array_takes_lists_and_masks_and_refuses_the_rest(stack):
    array, lazy, s = stack[0], stack[1].array, np.s_
    assert (lazy.shape, lazy.dtype, lazy.nbytes) == (array.shape, array.dtype, array.nbytes)
    masks = [array[:, 0, 0, 0] > 2000, array > 2000, s[..., array[0, 0] > 2000], True]
    for key in [[9, -1, 2, 9], [], s[[1, 5], :, [2, 0]], s[3, ::-2, [6, 1]], s[None, [4], ..., 0], *masks]:
        assert np.array_equal(lazy[key], array[key])
    for key in [11, [0, -12], 1.5, "a", s[0, 0, 0, 0, 0], np.ones(3, bool), s[..., ...]]:
        with pytest.raises(OutOfRangeError):
            lazy[key]
    assert np.array_equal(list(lazy), array)


def test_the_array_works_in_dask(stack):
    lazy = pytest.importorskip("dask.array").from_array(stack[1].array, chunks=(3, -1, -1, -1))
    assert np.array_equal(lazy[2:].sum(axis=0).compute(), stack[0][2:].sum(axis=0))


def test_a_pickled_video_works_in_a_spawned_process(stack, folder):
    pycodec.write(pycodec.encode(stack[0], **EXACT), "a.pcv")
    with pycodec.open("a.pcv") as video, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert len(pickle.dumps(video)) < 400
        for each in (video, stack[1]):
            assert np.array_equal(
                pool.submit(operator.getitem, each.array, [7, 2]).result(), stack[0][[7, 2]]
            )


def test_a_missing_index_is_rebuilt_around_damage(stream):
    data, linear = stream
    second = data.index(data[:5], 1)
    with pytest.warns(PycodecWarning, match="index was rebuilt"):
        video = pycodec.open(io.BytesIO(data[: second + 9] + data[second + 10 : -3]))
    with video:
        assert described([video[19], video[40], video[-1]]) == described([linear[19], linear[40], linear[-1]])
        for lost in (lambda: video[20], lambda: video.at(linear[30].time), lambda: list(video)):
            with pytest.raises(CorruptStreamError, match="is lost"):
                lost()


def test_mistakes_get_typed_errors(stream):
    with pycodec.open(io.BytesIO(stream[0])) as video:
        with pytest.raises(IndexError, match="no frame 45"):
            video[COUNT]
        with pytest.raises(TypeError, match=r"1\.5"):
            video[1.5]
    with pytest.raises(ValueError, match="closed"):
        video[0]
    with pytest.raises(pycodec.UnsupportedFormatError, match=r"not a \.pcv"):
        pycodec.open(io.BytesIO(b"YUV4MPEG2 W1 H1\n"))
