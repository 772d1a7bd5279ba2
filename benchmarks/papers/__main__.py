"""Reruns the experiments of the five papers on clips of your choice, and prints a table for each."""

import argparse
import sys
from pathlib import Path

import pycodec

from . import codebooks, dictionary, dp, genetic, mixture

ON_CLIPS = {"dictionary": dictionary, "codebooks": codebooks, "genetic": genetic, "dp": dp}
EXPERIMENTS = (*ON_CLIPS, "mixture")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path, metavar="CLIP")
    parser.add_argument(
        "--images",
        nargs="+",
        type=Path,
        metavar="IMAGE",
        help="for the mixture; default: each clip's first frame",
    )
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument(
        "--frames", type=int, metavar="N", help="of each clip; default: each experiment's own"
    )
    arguments = parser.parse_args()
    if arguments.frames is not None and arguments.frames < 2:
        parser.error("--frames is at least 2")
    for name in arguments.only:
        print(f"\n## {name}\n", flush=True)
        if name == "mixture":
            mixture.run(arguments.images or arguments.clips)
        else:
            ON_CLIPS[name].run(arguments.clips, arguments.frames or ON_CLIPS[name].FRAMES)


if __name__ == "__main__":
    try:
        main()
    except (pycodec.PycodecError, OSError) as error:
        sys.exit(f"error: {error}")
