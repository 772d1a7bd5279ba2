"""Lossless size and time beside FFV1 and x264, as Markdown tables. Take times on a quiet machine.

Every codec runs as a process that reads the clip as 8-bit 4:2:0. pycodec's size is that of its whole
file, which is verified against the source. The other codecs' sizes count their packets only.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import clips
import lossless_peers
from process import run
from speed import positive
from tables import table

import pycodec
from pycodec.options import CHOICES

PYCODEC = [sys.executable, "-m", "pycodec"]
PEER = [sys.executable, lossless_peers.__file__]


class Result(NamedTuple):
    size: int
    encode: float
    decode: float


def ours(preset: str, source: Path, stream: Path, threads: int) -> Result:
    common = ["--quiet", "--threads", threads]
    encode = run([*PYCODEC, "encode", source, stream, "--force", "--lossless", "--preset", preset, *common])
    decode = run([*PYCODEC, "decode", stream, "-", *common])
    run([*PYCODEC, "verify", stream, "--against", source])
    return Result(stream.stat().st_size, encode.seconds, decode.seconds)


def theirs(name: str, source: Path, stream: Path) -> Result:
    encode, decode = run([*PEER, "encode", name, source, stream]), run([*PEER, "decode", stream])
    return Result(lossless_peers.packet_bytes(str(stream)), encode.seconds, decode.seconds)


def measure(clip: Path, arguments: argparse.Namespace) -> dict[str, Result]:
    """Returns each codec's median result. Runs alternate, so that changes in load affect all alike."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = clips.save(clips.load(clip, arguments.frames), folder / "in.y4m")
        rounds = [
            {peer: theirs(peer, source, folder / "out.nut") for peer in lossless_peers.PEERS}
            | {
                preset: ours(preset, source, folder / "out.pcv", arguments.threads)
                for preset in arguments.presets
            }
            for _ in range(arguments.runs)
        ]
    return {
        name: Result(
            first.size, median(r[name].encode for r in rounds), median(r[name].decode for r in rounds)
        )
        for name, first in rounds[0].items()
    }


def size_table(results: dict[str, dict[str, Result]], presets: list[str]) -> str:
    pairs = [(preset, peer) for peer in lossless_peers.PEERS for preset in presets]
    changes = {
        clip: [r[preset].size / r[peer].size - 1 for preset, peer in pairs] for clip, r in results.items()
    }
    changes["mean"] = [mean(column) for column in zip(*changes.values(), strict=True)]
    head = ["Clip", *(f"{preset} against {peer}" for preset, peer in pairs)]
    return table(
        "Size.", head, ([clip, *(f"{change:+.1%}" for change in row)] for clip, row in changes.items())
    )


def time_table(results: dict[str, dict[str, Result]]) -> str:
    rows = (
        [
            clip,
            name,
            str(own.size),
            *(f"{a:.2f} s ({a / b:.2f}x)" for a, b in zip(own[1:], found["FFV1"][1:], strict=True)),
        ]
        for clip, found in results.items()
        for name, own in found.items()
    )
    return table("Time, with its ratio to FFV1's.", ["Clip", "Codec", "Bytes", "Encode", "Decode"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--presets", nargs="+", choices=CHOICES["preset"], default=list(CHOICES["preset"]))
    parser.add_argument("--frames", type=positive, default=65, help="of each clip (65)")
    parser.add_argument("--runs", type=positive, default=1, help="each time is the median of so many (1)")
    parser.add_argument("--threads", type=int, default=0, help="for pycodec (one for each core)")
    arguments = parser.parse_args()
    results = {clip.name: measure(clip, arguments) for clip in arguments.clips}
    print(size_table(results, arguments.presets), time_table(results), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except (pycodec.PycodecError, OSError) as error:
        sys.exit(f"lossless: {error}")
