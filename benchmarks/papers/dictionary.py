"""The experiment of Imamura, Tamaki and Hashimoto: luma of QCIF at 10 frames a second, beside H.263."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

import pycodec
from pycodec.options import DICTIONARIES, MAX_QP

from .trials import Luma, Trial, print_heading, print_row, psnr, read_luma, trial

FRAMES = 50
RATE = 10
QCIF = (176, 144)
KILOBITS = (16, 64)
# These options give FFmpeg's best compression within baseline H.263.
H263_OPTIONS = {"mbd": "rd", "trellis": "1", "cmp": "satd", "subcmp": "satd", "g": "600"}

# A point is a bitrate in kilobits a second, and a PSNR.
Point = tuple[float, float]


def h263(pictures: Sequence[Luma], quantiser: int) -> Point:
    """Codes the pictures with H.263 at a fixed quantiser, with flat chroma."""
    encoder = av.CodecContext.create("h263", "w")
    encoder.width, encoder.height, encoder.pix_fmt = *QCIF, "yuv420p"
    encoder.time_base, encoder.thread_count = Fraction(1, RATE), 1
    # This fixes the quantiser and the matching lambda, which in FFmpeg is 118 times the quantiser.
    lambdas = dict.fromkeys(("lmin", "lmax"), str(118 * quantiser))
    encoder.options = {**H263_OPTIONS, **lambdas, "qmin": str(quantiser), "qmax": str(quantiser)}
    chroma = np.full((QCIF[1] // 2, QCIF[0]), 128, np.uint8)
    frames = [av.VideoFrame.from_ndarray(np.vstack([luma, chroma]), "yuv420p") for luma in pictures]
    packets = [packet for frame in (*frames, None) for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create("h263", "r")
    back = (frame for packet in (*packets, None) for frame in decoder.decode(packet))
    decoded = [np.asarray(frame.to_ndarray()[: QCIF[1]], np.uint8) for frame in back]
    return _kilobits(sum(packet.size for packet in packets), pictures), psnr(pictures, decoded)


def _kilobits(size: int, pictures: Sequence[Luma]) -> float:
    return 8 * size * RATE / len(pictures) / 1000


def curve(point: Callable[[int], Point], settings: Sequence[int]) -> list[Point]:
    """Tries `settings`, ordered fine to coarse, from the middle out until they span the paper's rates."""
    low = high = len(settings) // 2
    points = [point(settings[low])]
    while points[0][0] > KILOBITS[0] and high + 1 < len(settings):
        points.insert(0, point(settings[high := high + 1]))
    while points[-1][0] < KILOBITS[1] and low > 0:
        points.append(point(settings[low := low - 1]))
    return points


def gain(points: Sequence[Point], anchor: Sequence[Point]) -> float:
    """Returns the BD-PSNR over the part of the paper's range of rates that both curves cover."""
    low, high = max(KILOBITS[0], points[0][0], anchor[0][0]), min(KILOBITS[1], points[-1][0], anchor[-1][0])
    rates = np.linspace(np.log(low), np.log(high))
    ours, theirs = (np.interp(rates, np.log([p[0] for p in c]), [p[1] for p in c]) for c in (points, anchor))
    return float(np.mean(ours - theirs)) if low < high else float("nan")


def dictionary_bits(packets: Sequence[pycodec.Packet]) -> float:
    return sum(picture.bits["dictionary"] for picture in pycodec.inspect(packets, threads=1))


def pursuit(pictures: Sequence[Luma], dictionary: str) -> tuple[list[Point], list[Trial]]:
    trials = []

    def point(qp: int) -> Point:
        trials.append(trial(pictures, qp=qp, residual="mp", dictionary=dictionary))
        return _kilobits(trials[-1].size, pictures), psnr(pictures, trials[-1].decoded)

    return curve(point, range(1, MAX_QP, 3)), trials


def compare(path: Path, frames: int) -> None:
    pictures = read_luma(path, frames, rate=RATE, size=QCIF)
    anchor = curve(lambda quantiser: h263(pictures, quantiser), (1, 2, 3, 4, 5, 7, 9, 12, 16, 22, 31))
    results = {name: pursuit(pictures, name) for name in DICTIONARIES}
    for name, (points, trials) in results.items():
        side = sum(dictionary_bits(each.packets) for each in trials) / sum(8 * each.size for each in trials)
        seconds = [np.mean([each.seconds for each in some]) for some in (trials, results["basic"][1])]
        gains = (f"{gain(points, other):+.2f}" for other in (anchor, results["basic"][0]))
        print_row((path.stem, name, *gains, f"{side:.2%}", f"{seconds[0] / seconds[1]:.2f}"))


def run(clips: Sequence[Path], frames: int = FRAMES) -> None:
    print_heading(
        "Clip", "Dictionary", "dB over H.263", "dB over basic", "Side information", "Time over basic"
    )
    for path in clips:
        compare(path, frames)
