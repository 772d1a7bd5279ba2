"""Time and memory of the whole `pycodec` process, as Markdown tables. Run it on a quiet machine."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import mean, median

import clips
from contenders import Contender, Ours, Theirs, preset
from process import Cost
from tables import table

import pycodec

# Each preset is timed against this codec.
ANCHORS = {"realtime": "x264-veryfast", "fast": "x264-medium", "medium": "x264-veryslow", "slow": "x265-slow"}
JOBS = ("Encode", "Decode")
Size = tuple[int, int]


@dataclass
class Bench:
    frames: Sequence[pycodec.Frame]
    folder: Path
    arguments: argparse.Namespace

    @property
    def ours(self) -> Ours:
        return preset(self.arguments.preset)

    def costs(
        self, contenders: Sequence[Contender], count: int = 0, size: Size | None = None
    ) -> list[list[Cost]]:
        """Returns each codec's median costs of encoding and of decoding. Their runs alternate."""
        source, stream = clips.save(self.frames, self.folder / "in.y4m", count, size), self.folder / "stream"
        rounds = [
            [(each.encode(source, stream, each.qualities[1]), each.decode(stream)) for each in contenders]
            for _ in range(self.arguments.runs)
        ]
        return [
            [Cost(*map(median, zip(*job, strict=True))) for job in zip(*runs, strict=True)]
            for runs in zip(*rounds, strict=True)
        ]

    @cached_property
    def start_up(self) -> list[Cost]:
        return self.costs([self.ours], 1, (2, 2))[0]

    def working_seconds(self, costs: Sequence[Cost]) -> list[float]:
        return [cost.seconds - idle.seconds for cost, idle in zip(costs, self.start_up, strict=True)]

    def peers(self) -> str:
        rows = []
        for name in self.arguments.presets:
            ours, theirs = self.costs([preset(name), Theirs(ANCHORS[name])])
            pairs = ((a.seconds, b.seconds) for a, b in zip(ours, theirs, strict=True))
            rows.append([name, ANCHORS[name], *(f"{a:.2f} s / {b:.2f} s = {a / b:.2f}x" for a, b in pairs)])
        return table("Time at qp 27 against a peer's at crf 25.", ["Preset", "Peer", *JOBS], rows)

    def threads(self) -> str:
        def side_by_side(name: str) -> list[Cost]:
            (folder := self.folder / name).mkdir()
            return replace(self, folder=folder).costs([replace(self.ours, threads=1)])[0]

        ones, twos = map(self.working_seconds, self.costs([replace(self.ours, threads=n) for n in (1, 2)]))
        with ThreadPoolExecutor(2) as pool:
            pairs = zip(*map(self.working_seconds, pool.map(side_by_side, "ab")), strict=True)
        rows = (
            [
                job,
                f"{one:.2f} s",
                f"{two:.2f} s",
                f"{one / two:.2f}x",
                f"{2 * one / pair:.2f}x",
                f"{pair / 2 / two:.0%}",
            ]
            for job, one, two, pair in zip(JOBS, ones, twos, map(mean, pairs), strict=True)
        )
        head = ["", "One thread", "Two threads", "Speed-up", "That of two processes", "Share of it"]
        return table("Two threads against two one-thread processes at once, less start-up.", head, rows)

    def sizes(self) -> str:
        count = self.arguments.size_frames
        cases = [(f"{w}x{h}", count, (w, h), count * w * h / 1e9) for w, h in self.arguments.sizes]
        return self._scaling(f"Time for a luma sample over {count} frames", "Size", "ns", cases)

    def lengths(self) -> str:
        width, height = size = self.arguments.length_size
        cases = [(str(count), count, size, count / 1e3) for count in self.arguments.lengths]
        return self._scaling(f"Time for a frame of {width}x{height}", "Frames", "ms", cases)

    def memory(self) -> str:
        width, height = size = self.arguments.memory_size
        names = self.arguments.presets
        found = zip(names, self.costs([*map(preset, names)], size=size), strict=True)
        rows = ([name, *(f"{cost.megabytes:.0f} MB" for cost in costs)] for name, costs in found)
        return table(
            f"Peak memory over {len(self.frames)} frames of {width}x{height}.", ["Preset", *JOBS], rows
        )

    def _scaling(
        self, title: str, label: str, unit: str, cases: Sequence[tuple[str, int, Size, float]]
    ) -> str:
        """A case is a name, a count of frames, a size, and the amount of work that divides its time."""
        rows: list[list[str]] = []
        first: list[float] = []
        for name, count, size, work in cases:
            [costs] = self.costs([self.ours], count, size)
            times = [seconds / work for seconds in self.working_seconds(costs)]
            first = first or times
            cells = (
                f"{time:.2f} {unit} ({time / base:.2f}x)" for time, base in zip(times, first, strict=True)
            )
            rows.append([name, *cells, *(f"{cost.megabytes:.0f} MB" for cost in costs)])
        idle = " and ".join(f"{cost.seconds:.2f} s" for cost in self.start_up)
        head = [label, *JOBS, *(f"Peak memory to {job.lower()}" for job in JOBS)]
        return table(f"{title}, less the start-up of {idle}.", head, rows)


PARTS = {
    part.__name__: part for part in (Bench.peers, Bench.threads, Bench.sizes, Bench.lengths, Bench.memory)
}


def size(text: str) -> Size:
    width, height = map(int, text.split("x"))
    return width, height


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("clip", type=Path)
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="the tables to make")
    add("--frames", type=positive, default=120, help="of the clip")
    add("--runs", type=positive, default=3, help="each figure is the median of so many")
    add("--presets", nargs="+", choices=ANCHORS, default=list(ANCHORS), help="for peers and memory")
    add("--preset", choices=ANCHORS, default="medium", help="for the other parts")
    add(
        "--sizes", nargs="+", type=size, default=[(1280, 720), (3840, 2160)], metavar="WxH", help="to compare"
    )
    add("--size-frames", type=positive, default=33, help="for sizes")
    add("--lengths", nargs="+", type=positive, default=[300, 3000], help="to compare")
    add("--length-size", type=size, default="352x288", metavar="WxH", help="for lengths")
    add("--memory-size", type=size, default="1920x1080", metavar="WxH", help="for memory")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(clips.load(arguments.clip, arguments.frames), Path(folder), arguments)
        for part in arguments.parts:
            print(PARTS[part](bench), flush=True)


if __name__ == "__main__":
    try:
        main()
    except (pycodec.PycodecError, OSError) as error:
        sys.exit(f"speed: {error}")
