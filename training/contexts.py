"""The networks of `rust/core/src/wavelet/contextual/network.rs` in floating point, with their losses."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .layers import Floats, Layer, descend

RUN, FACTS = 16, 6
#: What the integers 1.0 stands for, in facts, features and outputs.
ONE = 256
#: The limits and slopes of the pieces that add up to `compand`, for inputs in units.
KNEES = [(1, 1 / 2), (4, 1 / 8), (16, 1 / 32), (64, 1 / 128), (256, 1 / 512)]
LN2 = float(np.log(2))

Records = NDArray[np.int16]


class CoefficientNetwork:
    """Learns each coefficient's expected magnitude and the odds of its sign."""

    def __init__(self, scales: list[int], widths: tuple[int, int, int], random: np.random.Generator) -> None:
        self.scales, taps = np.array(scales, np.float32), len(scales)
        projections, sums, hidden = widths
        self.random = random
        self.projections, self.sums = Layer(taps, projections, random, 0.5), Layer(taps, sums, random)
        self.sums.weights[:] = self.sums.weights**2
        self.hidden = Layer(FACTS + projections + sums, hidden, random)
        self.output = Layer(hidden, 8 + projections, random, 0.1)
        self.layers = [self.projections, self.sums, self.hidden, self.output]

    def train(self, records: Records, steps: int) -> float:
        runs = records.reshape(-1, RUN, records.shape[1])

        def batch_loss() -> float:
            batch = runs[self.random.integers(len(runs), size=96)].reshape(-1, records.shape[1])
            return self._loss(batch.astype(np.float32).T)

        return descend(self.layers, batch_loss, steps, 0.012)

    def _loss(self, batch: Floats) -> float:
        (inside, value, last, second, trail), facts, taps = np.split(batch, [5, 5 + FACTS])
        taps = taps / self.scales[:, None]
        linear = np.vstack([self.projections.forward(taps), self.sums.forward(np.abs(taps))])
        companded = np.asarray(sum(slope * linear.clip(-limit, limit) for limit, slope in KNEES))
        count = self.projections.weights.shape[1]
        hidden = np.maximum(self.hidden.forward(np.vstack([facts / ONE, np.abs(companded)])), 0)
        outputs = self.output.forward(hidden)

        # Half a magnitude is taken as geometric, given that its run is not all zero.
        history = np.array([np.ones_like(last), np.abs(last) / 8, trail / 32])
        log_mean, half = LN2 * ((outputs[:3] * history).sum(axis=0) - 1), np.abs(value) / 2
        loss = inside * ((half + 1) * _softplus(log_mean) - half * log_mean)
        alone = LN2 * (outputs[0] - 1)
        surprise = (inside * _softplus(alone)).reshape(-1, RUN).sum(axis=1).clip(1e-4, 30)
        slopes = np.zeros_like(outputs)
        slopes[:3] = LN2 * inside * ((half + 1) * expit(log_mean) - half) * history
        slopes[0] += LN2 * inside * expit(alone) / np.expm1(surprise).repeat(RUN)

        leaners = np.vstack([last / 8, second / 8, 0 * last, companded[:count]])
        margin = np.sign(value) * (outputs[5:] * leaners).sum(axis=0)
        loss += (value != 0) * _softplus(-margin)
        lean_slope = -np.sign(value) * expit(-margin)
        slopes[5:] = lean_slope * leaners

        features = self.hidden.backward(self.output.backward(slopes) * (hidden > 0))[FACTS:] * np.sign(linear)
        features[:count] += lean_slope * outputs[8:]
        features *= sum(np.float32(slope) * (np.abs(linear) < limit) for limit, slope in KNEES)
        self.projections.blame(features[:count])
        self.sums.blame(features[count:])
        return float((loss.sum() + np.log(-np.expm1(-surprise)).sum()) / inside.sum() / LN2)

    def table(self) -> list[int]:
        scales: list[tuple[float | Floats, float]] = [
            (self.scales, 16),
            (self.scales, 16),
            (ONE, ONE),
            (ONE, ONE),
        ]
        return [n for layer, scale in zip(self.layers, scales, strict=True) for n in layer.table(*scale)]


class RunNetwork:
    """Learns the odds that a run is not empty, after an empty run and after another."""

    def __init__(self, taps: int, random: np.random.Generator) -> None:
        self.random = random
        self.hidden, self.output = Layer(FACTS + taps, 16, random), Layer(16, 4, random, 0.1)
        self.scales = np.array([ONE] * FACTS + [8] * taps, np.float32)

    def train(self, records: Records, steps: int) -> float:
        def batch_loss() -> float:
            batch = records[self.random.integers(len(records), size=1024)].astype(np.float32)
            sign, after_busy = 2 * np.sign(batch[:, 0]) - 1, np.sign(batch[:, 1])
            hidden = np.maximum(self.hidden.forward((batch[:, 2:] / self.scales).T), 0)
            choice = np.array([1 - after_busy, after_busy, 0 * sign, 0 * sign])
            margin = sign * (self.output.forward(hidden) * choice).sum(axis=0)
            self.hidden.blame(self.output.backward(-sign * expit(-margin) * choice) * (hidden > 0))
            return float(_softplus(-margin).mean() / LN2)

        return descend([self.hidden, self.output], batch_loss, steps, 0.02)

    def table(self) -> list[int]:
        return self.hidden.table(self.scales, ONE) + self.output.table(ONE, ONE)


def _softplus(values: Floats) -> Floats:
    return np.asarray(np.log1p(np.exp(values.clip(max=60))))
