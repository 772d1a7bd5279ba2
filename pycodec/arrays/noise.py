"""Estimates a camera's noise from its pictures, by the photon transfer method.

The variance of the noise is measured at several brightnesses, and a line through those points has the gain as
its slope (Janesick, "Photon Transfer", SPIE Press). The filter that takes away the scene is that of
Immerkaer, "Fast noise variance estimation" (Computer Vision and Image Understanding).
"""

import math
from collections.abc import Sequence

import numpy as np

from pycodec.arrays.codes import Array
from pycodec.bounds import NoiseBound

_MAX_SAMPLES = 1 << 19
# The brightnesses are grouped between these quantiles, finely at the top, where the gain shows.
_QUANTILES = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995, 0.999)
_MIN_GROUP = 64
# A residual beyond this many deviations is taken for an edge in the scene.
_OUTLIER = 4


def estimate_bound(
    planes: Sequence[Array], sigmas: float, gain: float | None, offset: float | None, read_noise: float | None
) -> NoiseBound:
    """Fills in whichever of the camera's numbers is None, from one plane of each of some frames in a row.

    Pictures show only the noise at each brightness, and not how much of the darkest is offset. So an offset
    that is not given is where the line meets the read noise, or else the darkest brightness.
    """
    if gain is not None and offset is not None and read_noise is not None:
        return NoiseBound(sigmas, gain, offset, read_noise)
    points = _variances(planes, in_time=True) or _variances(planes, in_time=False)
    if not points:
        return NoiseBound(sigmas, gain or 0.0, offset or 0.0, read_noise or 0.0)
    means, variances, counts = np.array(points).T
    weights = counts / variances**2
    if offset is not None and read_noise is not None:
        centre, variance = offset, read_noise**2
    else:
        centre, variance = (float(np.average(each, weights=weights)) for each in (means, variances))
    if gain is None:
        spread = float(np.sum(weights * (means - centre) ** 2))
        slope = float(np.sum(weights * (means - centre) * (variances - variance))) / spread if spread else 0
        # Two standard errors less, so that a narrow range of brightness cannot loosen the bound far outside
        # it.
        gain = max(0.0, slope - 4 / math.sqrt(spread)) if spread else 0.0
    if offset is None:
        floor = read_noise**2 if read_noise is not None else max(variance + gain * (means[0] - centre), 0)
        floor = floor if floor or read_noise is not None else float(variances[0])
        offset = centre + (floor - variance) / gain if gain else float(means[0])
    if read_noise is None:
        read_noise = math.sqrt(max(variance + gain * (offset - centre), 0))
    return NoiseBound(sigmas, float(gain), float(offset), read_noise)


def _variances(planes: Sequence[Array], *, in_time: bool) -> list[tuple[float, float, int]]:
    """The mean, the variance and the count of each group of like brightness.

    The difference of two frames, `in_time`, also takes away whatever fine detail stands still.
    """
    pairs = list(zip(planes[::2], planes[1::2], strict=False)) if in_time else [(p, p) for p in planes]
    if not pairs or min(planes[0].shape) < 3:
        return []
    stride = 1 + len(pairs) * planes[0].size // _MAX_SAMPLES
    means, residuals = [], []
    with np.errstate(all="ignore"):
        for pair in pairs:
            a, b = (
                [plane[row : len(plane) - 2 + row : stride].astype(float) for row in range(3)]
                for plane in pair
            )
            rows = [(p - q) / math.sqrt(2) for p, q in zip(a, b, strict=True)] if in_time else a
            curve, total = rows[0] - 2 * rows[1] + rows[2], np.sum([*a, *b], axis=0)
            residual = np.diff(curve, 2) / 6
            mean = (total[:, :-2] + total[:, 1:-1] + total[:, 2:]) / 18
            # Masks, saturated areas and repeated frames have no noise to measure.
            usable = np.isfinite(residual**2 + mean) & (
                np.abs(curve[:, :-2]) + np.abs(curve[:, 2:]) + residual**2 > 0
            )
            means.append(mean[usable])
            residuals.append(residual[usable])
    mean, residual = np.concatenate(means), np.concatenate(residuals)
    order = np.argsort(mean, kind="stable")
    groups = np.split(order, [round(share * len(order)) for share in _QUANTILES[1:]])
    points = [
        (float(mean[g].mean()), _robust_variance(residual[g]), len(g)) for g in groups if len(g) >= _MIN_GROUP
    ]
    return [point for point in points if point[1] > 0]


def _robust_variance(residuals: Array) -> float:
    squares = residuals**2
    variance = float(np.quantile(squares, 0.68))
    for _ in range(3):
        variance = float(squares[squares <= _OUTLIER**2 * variance].mean())
    return variance
