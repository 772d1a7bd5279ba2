"""Measures and caches rate-distortion curves, and computes the BD-rate between two."""

import hashlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from clips import NEUTRAL
from contenders import Contender
from peers import RATE
from scipy.interpolate import PchipInterpolator
from vmaf import vmaf

import pycodec

Metric = Literal["psnr", "ssim", "vmaf"]
# A plane without error counts as this many decibels.
_MOST_DECIBELS = 100.0


class Point(NamedTuple):
    kilobits: float
    """The bitrate, in kilobits a second."""
    psnr: float
    """The PSNRs of Y, U and V over the whole clip, weighted 6:1:1. A grey clip uses Y alone."""
    ssim: float
    """The SSIM of Y, in decibels: -10 log10(1 - SSIM)."""
    vmaf: float
    encode_seconds: float
    """The processor time of the whole process, as is the next."""
    decode_seconds: float


Curve = Sequence[Point]


def measure(contender: Contender, source: Path, cache: Path) -> Curve:
    """A point is measured again only if the clip, the contender or its settings have changed."""
    cache.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as file:
        subject = f"{hashlib.file_digest(file, 'sha256').hexdigest()} {contender.version()}"
    curve = []
    for quality in contender.qualities:
        cached = cache / f"{hashlib.sha256(f'{subject} {quality}'.encode()).hexdigest()[:32]}.json"
        if not cached.exists():
            cached.write_text(json.dumps(_point(contender, source, quality)._asdict()))
        curve.append(Point(**json.loads(cached.read_text())))
    return curve


def _point(contender: Contender, source: Path, quality: int) -> Point:
    stream, planes = source.with_suffix(".stream"), source.with_suffix(".yuv")
    encoding, decoding = contender.encode(source, stream, quality), contender.decode(stream, planes)
    first = next(pycodec.read(source))
    size = first.width, first.height
    found = pycodec.compare(source, pycodec.read(planes, size=size))
    is_grey = all((plane == NEUTRAL).all() for plane in first.planes[1:])
    return Point(
        8 * contender.size(stream) * RATE / found.frames / 1000,
        float(
            np.average(np.minimum(found.psnr, _MOST_DECIBELS), weights=(1, 0, 0) if is_grey else (6, 1, 1))
        ),
        -10 * math.log10(max(1 - found.ssim[0], 10 ** (-_MOST_DECIBELS / 10))),
        vmaf(pycodec.read(source), pycodec.read(planes, size=size), source.with_suffix(".json")),
        encoding.cpu_seconds,
        decoding.cpu_seconds,
    )


def bd_rate(anchor: Curve, test: Curve, metric: Metric) -> float:
    """Returns how many per cent more bits `test` takes, on average over the qualities that both reach.

    It follows Bjøntegaard, "Calculation of average PSNR differences between RD-curves" (VCEG-M33), with
    piecewise cubics. The result is NaN if the curves share no range of quality.
    """
    rates = [
        {getattr(point, metric): math.log(point.kilobits) for point in curve} for curve in (anchor, test)
    ]
    low, high = max(map(min, rates)), min(map(max, rates))
    if not low < high or min(map(len, rates)) < 2:
        return math.nan
    before, after = (
        PchipInterpolator(*zip(*sorted(each.items()), strict=True)).integrate(low, high) for each in rates
    )
    return 100 * math.expm1((after - before) / (high - low))
