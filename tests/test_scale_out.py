"""Segments on executors and on a Dask cluster give what a local run over the same segments gives."""

import multiprocessing
import os
import pickle
import socket
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from makers import av_packets, make_movie, moving_frames, samples

import pycodec

OPTIONS = {"qp": 30, "preset": "fast", "keyint": 5}
FLAGS = ("--qp=30", "--preset=fast", "--keyint=5")


def locally(frames):
    frames = list(frames)
    runs = (frames[start : start + 5] for start in range(0, len(frames), 5))
    return samples(frame for run in runs for frame in pycodec.decode(pycodec.encode(run, **OPTIONS)))


class Remote(Executor):
    """Runs each task at once, through pickle, and notes whether it came with frames."""

    def __init__(self, meddle=lambda task: task):
        self.meddle, self.with_frames = meddle, []

    def submit(self, task):
        data, future = pickle.dumps(task), Future()
        self.with_frames.append(b"numpy" in data)
        future.set_result(pickle.loads(self.meddle(data))())
        return future


@pytest.fixture
def movie(folder):
    """Uneven times, reordered pictures, several key frames and sound."""
    times = np.cumsum([0, *[40, 20, 75] * 6]).tolist()
    return make_movie("here.mkv", times, sound=["flac"], options={"g": "7"})


def test_workers_read_their_own_ranges(movie):
    remote = Remote()
    pycodec.transcode(movie, "out.pcv", executor=remote, **OPTIONS)
    assert remote.with_frames == [False] * 4
    assert samples(pycodec.read("out.pcv")) == locally(pycodec.read(movie))
    assert [f.time for f in pycodec.read("out.pcv")] == [f.time for f in pycodec.read(movie)]
    pycodec.transcode("out.pcv", "back.mkv")
    assert av_packets("back.mkv", audio=0) == av_packets(movie, audio=0)


@pytest.mark.parametrize("found", ["none", "else"])
def test_workers_without_the_same_file_are_sent_frames(movie, found):
    make_movie("else.mkv", range(0, 1000, 40), options={"crf": "45"})
    remote = Remote(lambda data: data.replace(b"here.mkv", f"{found}.mkv".encode()))
    pycodec.transcode(movie, "out.pcv", executor=remote, in_flight=2, **OPTIONS)
    assert remote.with_frames == [False, False, True, True, True, True]
    assert samples(pycodec.read("out.pcv")) == locally(pycodec.read(movie))


def test_the_segments_in_flight_are_bounded():
    remote = Remote()
    packets = pycodec.encode(iter(moving_frames(40)), executor=remote, in_flight=2, **OPTIONS)
    assert [len(remote.with_frames) for packet in packets if packet.key] == [2, 3, 4, 5, 6, 7, 8, 8]


def test_on_processes(movie):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        packets = list(pycodec.encode(pycodec.read(movie), executor=pool, **OPTIONS))
    assert samples(pycodec.decode(packets)) == locally(pycodec.read(movie))


@pytest.mark.parametrize("mode", [{"lossless": True}, {"bitrate": "80k", "two_pass": True}], ids=str)
def test_stages_see_the_numbers_of_the_whole_video(mode):
    with ThreadPoolExecutor(2) as pool:
        options = {"frame_plan": lambda _, number: "key" if number == 7 else None, "keyint": 5, **mode}
        packets = list(pycodec.encode(iter(moving_frames(12)), executor=pool, preset="fast", **options))
    assert [packet.number for packet in packets if packet.key] == [0, 5, 7, 10]


def test_frames_before_a_failure_are_coded():
    def frames():
        yield from moving_frames(7)
        raise ZeroDivisionError

    packets = []
    with pytest.raises(ZeroDivisionError):
        packets.extend(pycodec.encode(frames(), executor=Remote(), **OPTIONS))
    assert len(packets) == 7


@pytest.mark.parametrize("wrong", [{"executor": 4}, {"in_flight": 0}, {"low_delay": True}], ids=str)
def test_misuse(wrong):
    with pytest.raises(pycodec.PycodecError, match=next(iter(wrong))):
        pycodec.encode(moving_frames(), **{"executor": Remote(), **wrong})


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=50,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started


def test_the_command_line_on_dask(command, movie, cluster):
    address = cluster.scheduler_address
    assert command("encode", movie, "out.pcv", *FLAGS, "--start=0.1", "--scheduler", address).status == 0
    assert samples(pycodec.read("out.pcv")) == locally(pycodec.read(movie, start=0.1))


def test_a_worker_is_killed_part_way(movie, folder, cluster):
    marker = folder / "killed"

    def die_once(_, number):
        if number == 8 and not Path(marker).exists():
            marker.touch()
            os.kill(os.getpid(), 9)

    with cluster.get_client() as client:
        executor = client.get_executor(pure=False)
        pycodec.transcode(movie, "out.pcv", executor=executor, frame_plan=die_once, **OPTIONS)
    assert marker.exists()
    assert samples(pycodec.read("out.pcv")) == locally(pycodec.read(movie))


def test_a_scheduler_that_is_not_there(command, movie, folder):
    import dask.config

    with socket.socket() as unheard, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unheard.bind(("127.0.0.1", 0))
        status, _, message = command(
            "encode", movie, "out.pcv", "--scheduler", "{}:{}".format(*unheard.getsockname())
        )
    assert (status, message.count("\n")) == (1, 1) and "no Dask scheduler" in message
    assert not (folder / "out.pcv").exists()
