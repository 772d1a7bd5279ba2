"""The experiment of Takagi, Koike and Matsumoto: luma at 0.3 and 0.8 bit a pixel, beside 16x16 matching.

As in the paper, the rate and the quality are those of the predicted pictures.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pycodec.options import MAX_QP

from .trials import Luma, print_heading, print_row, psnr, read_luma, trial

FRAMES = 5
BITS_PER_PIXEL = (0.3, 0.8)
# The first three use whole-sample vectors, one reference and no overlap. The last two use every tool.
METHODS = ("block16", "ga-paper", "ga-plain", "block", "ga")
QP_STRIDE = 3


class Point(NamedTuple):
    bits: float
    quality: float
    seconds: float


def point(pictures: Sequence[Luma], motion: str, qp: int) -> Point:
    coded = trial(pictures, qp=qp, motion=motion)
    bits = 8 * np.mean([len(packet.data) for packet in coded.packets[1:]]) / pictures[0].size
    return Point(float(bits), psnr(pictures[1:], coded.decoded[1:]), coded.seconds / len(pictures))


def at_rate(pictures: Sequence[Luma], motion: str, bits: float, qp: int) -> tuple[Point, int]:
    """Searches from `qp` for the two points on either side of a rate, and interpolates between them.

    It also returns the lower of their qps. The quality is NaN if no qp reaches the rate.
    """
    last = point(pictures, motion, qp)
    stride = QP_STRIDE if last.bits > bits else -QP_STRIDE
    while 0 <= qp + stride <= MAX_QP and last.bits > 0:
        before, last = last, point(pictures, motion, qp := qp + stride)
        if (last.bits > bits) != (before.bits > bits):
            share = math.log(bits / before.bits) / math.log(last.bits / before.bits)
            return Point(*(a + share * (b - a) for a, b in zip(before, last, strict=True))), min(
                qp, qp - stride
            )
    return Point(bits, math.nan, last.seconds), qp


def run(clips: Sequence[Path], frames: int = FRAMES) -> None:
    print_heading(
        "Clip", "Motion", *(f"dB at {bits} bit/pixel" for bits in BITS_PER_PIXEL), "Seconds a frame"
    )
    for path in clips:
        pictures, qps, baseline = read_luma(path, frames), [30] * len(BITS_PER_PIXEL), None
        for motion in METHODS:
            found = [
                at_rate(pictures, motion, bits, qp) for bits, qp in zip(BITS_PER_PIXEL, qps, strict=True)
            ]
            points, qps = [each for each, _ in found], [qp for _, qp in found]
            baseline = baseline or points
            cells = (
                f"{a.quality:.2f} ({a.quality - b.quality:+.2f})"
                for a, b in zip(points, baseline, strict=True)
            )
            print_row((path.stem, motion, *cells, f"{np.mean([each.seconds for each in points]):.2f}"))
