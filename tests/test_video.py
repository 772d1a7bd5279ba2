"""Random access: `pycodec.open`."""

import io
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from makers import EXACT, moving_frames, samples

import pycodec
from pycodec import CorruptStreamError, OutOfRangeError, PycodecWarning
from pycodec.stages.coding import decoder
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


def test_only_the_pictures_needed_are_decoded(stream, monkeypatch):
    decoded, original = [], decoder._decode
    monkeypatch.setattr(decoder, "_decode", lambda p, *rest: decoded.append(p.number) or original(p, *rest))
    with pycodec.open(io.BytesIO(stream[0])) as video:
        video[20]
        assert decoded == [20]
        video[22]
    assert len(decoded) <= 5
    assert decoded.count(20) == 1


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
