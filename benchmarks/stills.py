"""BD-rate of grey stills against OpenJPEG: `python benchmarks/stills.py IMAGE... [-- FLAG...]`.

Sizes are those of real files, written and read back by the `pycodec` command. Flags go to its encoder.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from curves import Point, bd_rate
from jpeg2000 import openjpeg, psnr, read_grey
from numpy.typing import NDArray
from PIL import Image

QPS = (16, 22, 28, 34, 40, 46)
#: These compression ratios run from 0.125 to 1 bit a pixel.
RATIOS = (64, 32, 16, 8)


def curve(results: Sequence[tuple[int, float]]) -> list[Point]:
    return [Point(8 * size / 1000, decibels, 0, 0, 0, 0) for size, decibels in results]


def ours(picture: NDArray[np.uint8], qp: float, flags: Sequence[str]) -> tuple[int, float]:
    with TemporaryDirectory() as folder:
        source, coded, back = (Path(folder, name) for name in ("in.png", "out.pcv", "back.png"))
        Image.fromarray(picture).save(source)
        for words in (["encode", source, coded, "--qp", qp, *flags], ["decode", coded, back]):
            subprocess.run([sys.executable, "-m", "pycodec", *map(str, words), "--quiet"], check=True)
        return coded.stat().st_size, psnr(picture, read_grey(back))


def main() -> None:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    rates = []
    print("| Picture | BD-rate against OpenJPEG |\n|---|---|")
    for path in parser.parse_args(words[:split]).images:
        picture = read_grey(path)
        anchor = curve([openjpeg(picture, ratio) for ratio in RATIOS])
        rates.append(bd_rate(anchor, curve([ours(picture, qp, words[split + 1 :]) for qp in QPS]), "psnr"))
        print(f"| {path.stem} | {rates[-1]:+.1f}% |", flush=True)
    print(f"| mean | {np.mean(rates):+.1f}% |")


if __name__ == "__main__":
    main()
