"""Dense layers that learn, and their fixed-point form for `rust/core/src/neural.rs`."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]


class Layer:
    """An affine map whose last row of weights is its bias.

    It learns by SOAP (Vyas et al., ICLR 2025): Adam in the eigenvectors of the gradient's two
    covariances, which on layers this small takes several times fewer steps than Adam itself.
    """

    def __init__(self, inputs: int, outputs: int, random: np.random.Generator, gain: float = 1.0) -> None:
        self.weights = (random.normal(size=(inputs + 1, outputs)) * gain / np.sqrt(inputs)).astype(np.float32)
        self.weights[-1] = 0
        self.gradient, self._momentum, self._power = (np.zeros_like(self.weights) for _ in range(3))
        self._covariances = [np.zeros((size, size), np.float32) for size in self.weights.shape]
        self._bases: list[Floats] = []
        self._steps = 0

    def forward(self, inputs: Floats) -> Floats:
        """Inputs and outputs have a column for each example."""
        self._inputs = inputs
        outputs: Floats = self.weights[:-1].T @ inputs
        outputs += self.weights[-1][:, None]
        return outputs

    def blame(self, slopes: Floats) -> None:
        """Takes the gradient from the loss's slopes at the last outputs."""
        self.gradient[:-1] = self._inputs @ slopes.T
        self.gradient[-1] = slopes.sum(axis=1)

    def backward(self, slopes: Floats) -> Floats:
        """The same, and returns the slopes at the inputs."""
        self.blame(slopes)
        return np.asarray(self.weights[:-1] @ slopes)

    def learn(self, rate: float) -> None:
        gradient = self.gradient
        for covariance, factor in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance += 0.01 * (factor @ factor.T - covariance)
        if self._steps % (4 if self._steps < 40 else 40) == 0:
            self._bases = [np.linalg.eigh(covariance)[1] for covariance in self._covariances]
        self._steps += 1
        left, right = self._bases
        self._momentum += 0.07 * (gradient - self._momentum)
        self._power += max(0.02, 1 / self._steps) * ((left.T @ gradient @ right) ** 2 - self._power)
        step = left.T @ self._momentum @ right / (np.sqrt(self._power) + 1e-12)
        self.weights -= rate * (left @ np.clip(step, -1, 1) @ right.T)

    def table(self, input_scale: float | Floats, output_scale: float) -> list[int]:
        """The layer for inputs and outputs that are integers, this many times their values here."""
        weights = self.weights[:-1].T * output_scale / input_scale
        shift = int(np.clip(np.log2(8191 / np.abs(weights).max()), 0, 12))
        rows = np.column_stack([self.weights[-1] * output_scale, weights * 2**shift])
        return [*weights.shape[::-1], shift, *np.rint(rows).clip(-32767, 32767).astype(int).ravel()]


def descend(layers: Sequence[Layer], batch_loss: Callable[[], float], steps: int, rate: float) -> float:
    """Trains on `steps` batches, each of which sets the gradients, and returns the late mean loss."""
    losses = []
    for step in range(steps):
        losses.append(batch_loss())
        for layer in layers:
            layer.learn(rate * min((step + 1) / 20, 1, 1.5 * (1 - step / steps)))
    return float(np.mean(losses[-steps // 5 :]))


def pack(numbers: Sequence[int]) -> bytes:
    return np.array(numbers).astype("<u2").tobytes()
