"""Work over critical path: a model of how many cores one stream can keep busy. It is not a measurement.

The codec runs on one thread and notes the processor time of each task and of each of its parallel parts. The
model replays that on a machine with any number of cores, on which nothing waits for memory or a lock.
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import clips
from speed import positive, size
from tables import table

import pycodec
from pycodec import _core
from pycodec.options import CHOICES


class Model(NamedTuple):
    """All are in nanoseconds."""

    work: int
    """That of the tasks and of the calling thread, which reads, plans and writes."""
    caller: int
    path: int
    """The critical path of the task graph, with every task added at the start."""
    whole_path: int
    """That with the calling thread, which adds a task only when its window has room."""


def replay(steps: Iterable[tuple[str, int, int, list[int]]]) -> Model:
    """Takes the steps of `_core.record_tasks`."""
    work = caller = now = path = last = 0
    added: dict[int, tuple[int, list[int]]] = {}
    ends: dict[int, tuple[int, int]] = {}
    for kind, time, task, values in steps:
        own, last = time - (last or time) - (values[0] if kind == "ran" else 0), time
        caller, now = caller + own, now + own
        if kind == "added":
            added[task] = now, values
        elif kind == "ran":
            (start, needs), (task_work, task_path) = added.pop(task), values
            earliest = max((ends[need][0] for need in needs), default=0)
            start = max([start, *(ends[need][1] for need in needs)])
            ends[task] = earliest + task_path, start + task_path
            work, path = work + task_work, max(path, ends[task][0])
        else:
            now = max(now, ends[task][1])
    return Model(work + caller, caller, path, now)


def row(preset: str, job: str, work: Callable[[], object]) -> list[str]:
    model = replay(_core.record_tasks(work))
    ratios = ((model.work - model.caller) / model.path, model.work / model.whole_path)
    share = f"{model.caller / model.work:.0%}"
    return [preset, job, f"{model.work / 1e9:.2f} s", share, *(f"{ratio:.1f}" for ratio in ratios)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--frames", type=positive, default=97)
    parser.add_argument("--size", type=size, default="1920x1080", metavar="WxH")
    parser.add_argument("--presets", nargs="+", choices=CHOICES["preset"], default=["fast", "medium"])
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        source, stream = Path(folder, "in.y4m"), Path(folder, "out.pcv")
        clips.save(clips.load(arguments.clip, arguments.frames), source, arguments.frames, arguments.size)
        for preset in arguments.presets:
            encode = partial(pycodec.transcode, source, stream, preset=preset, threads=1)
            decode = partial(pycodec.transcode, stream, os.devnull, format="y4m", threads=1)
            rows += [row(preset, "Encode", encode), row(preset, "Decode", decode)]
    width, height = arguments.size
    head = ["Preset", "Job", "Work", "In the calling thread", "The task graph", "With the calling thread"]
    print(table(f"Work over critical path, for {arguments.frames} frames of {width}x{height}.", head, rows))


if __name__ == "__main__":
    main()
