"""The convolutional networks of `rust/core/src/neural/convolution.rs` in floating point."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .layers import Floats, Layer, descend

#: The side of a patch, and the border within it that sees other patches and so is left out of the loss.
SIDE, BORDER = 24, 2
#: What the integers 1.0 stands for, in features and in outputs.
FEATURE_ONE, OUTPUT_ONE = 64, 256

#: Inputs with a border of one, and targets; both are by channel, row and column, and count in steps.
Example = tuple[Floats, Floats]
#: Turns outputs and targets into a loss at each position and its slopes.
Loss = Callable[[Floats, Floats], tuple[Floats, Floats]]


def shifted(rows: Floats, distance: int) -> Floats:
    """Each column with the one `distance` before it stacked above, and the one after it below."""
    stack = np.empty((3, *rows.shape), np.float32)
    stack[0, :, distance:], stack[1], stack[2, :, :-distance] = rows[:, :-distance], rows, rows[:, distance:]
    stack[0, :, :distance] = stack[2, :, -distance:] = 0
    return stack.reshape(-1, rows.shape[1])


def gathered(stack: Floats, distance: int) -> Floats:
    """The transpose of `shifted`."""
    before, rows, after = stack.reshape(3, -1, stack.shape[1])
    rows[:, :-distance] += before[:, distance:]
    rows[:, distance:] += after[:, :-distance]
    return rows


class Convolution(Layer):
    """A 3x3 layer on patches laid end to end. Its weights run by row, column and channel."""

    def forward(self, inputs: Floats) -> Floats:
        self._inputs = shifted(inputs, SIDE)
        by_column = self.weights[:-1].reshape(3, 3, len(inputs), -1)[:, ::-1].transpose(1, 3, 0, 2)
        self._matrix = by_column.reshape(-1, len(self._inputs))
        outputs = gathered(self._matrix @ self._inputs, 1)
        outputs += self.weights[-1][:, None]
        return outputs

    def backward(self, slopes: Floats) -> Floats:
        stack = shifted(slopes, 1)
        gradient = (stack @ self._inputs.T).reshape(3, len(slopes), 3, -1).transpose(2, 0, 3, 1)[:, ::-1]
        self.gradient[:-1], self.gradient[-1] = gradient.reshape(-1, len(slopes)), slopes.sum(axis=1)
        return gathered(self._matrix.T @ stack, SIDE)


class Network:
    """Rectified 3x3 layers. The first is blind to the mean of each of `sources` equal sets of channels."""

    def __init__(self, sources: int, widths: Sequence[int], random: np.random.Generator) -> None:
        self.sources, self.inputs, self.random = sources, widths[0], random
        self.layers = [Layer(9 * widths[0], widths[1], random, 0.7)]
        for inputs, outputs in itertools.pairwise(widths[1:]):
            self.layers.append(Convolution(9 * inputs, outputs, random, 0.6))
        for layer in self.layers[1:-1]:
            width = layer.weights.shape[1]
            layer.weights[4 * width : 5 * width] += 0.7 * np.eye(width)
        self.layers[-1].weights *= 0.02

    def _blind(self, weights: Floats) -> None:
        by_source = weights[:-1].reshape(9, self.sources, -1, weights.shape[1])
        by_source -= by_source.mean(axis=(0, 2), keepdims=True)

    def forward(self, patches: Floats) -> Floats:
        windows = sliding_window_view(patches, (SIDE, SIDE), axis=(2, 3)).transpose(2, 3, 1, 0, 4, 5)
        self._blind(self.layers[0].weights)
        features, self._active = windows.reshape(9 * self.inputs, -1), []
        for layer in self.layers[:-1]:
            features = layer.forward(features)
            self._active.append(features > 0)
            features *= self._active[-1]
        return self.layers[-1].forward(features)

    def train(self, examples: Sequence[Example], loss: Loss, steps: int, patches: int = 8) -> float:
        """Returns the late loss at a position."""
        inside = np.pad(np.ones((SIDE - 2 * BORDER,) * 2, np.float32), BORDER)
        inside = np.tile(inside.ravel(), patches)
        areas = np.cumsum([targets[0].size for _, targets in examples])

        def batch_loss() -> float:
            chosen = np.searchsorted(areas, self.random.integers(areas[-1], size=patches))
            inputs, wanted = zip(*(self._patch(examples[index]) for index in chosen), strict=True)
            targets = np.stack(wanted, axis=1).reshape(len(wanted[0]), -1)
            outputs = self.forward(np.stack(inputs))
            losses, slopes = loss(outputs, targets)
            slopes *= inside
            for layer, active in zip(self.layers[:0:-1], self._active[::-1], strict=True):
                slopes = layer.backward(slopes)
                slopes *= active
            self.layers[0].blame(slopes)
            self._blind(self.layers[0].gradient)
            return float((losses @ inside).sum())

        return descend(self.layers, batch_loss, steps, 0.004) / float(inside.sum())

    def _patch(self, example: Example) -> Example:
        """A patch of either sign, and more often a busy one than a flat one."""
        inputs, targets = example
        corners = self.random.integers(np.subtract(targets.shape[1:], SIDE - 1), size=(2, 2))
        y, x = max(corners, key=lambda c: np.abs(targets[0, c[0] :, c[1] :][:SIDE, :SIDE]).sum())
        sign = np.float32(1 if self.random.random() < 0.7 else -1)
        return sign * inputs[:, y:, x:][:, : SIDE + 2, : SIDE + 2], sign * targets[:, y:, x:][:, :SIDE, :SIDE]

    def table(self) -> list[int]:
        first, *hidden, last = self.layers
        self._blind(first.weights)
        # The first layer sums samples at twice their scale; its biases join after the division by the step.
        _, outputs, shift, *numbers = first.table(FEATURE_ONE / 2, FEATURE_ONE)
        rows = np.reshape(numbers, (outputs, -1))
        weights = rows[:, 1:].reshape(outputs, 9, self.sources, -1)
        weights[:, 4, :, 0] -= weights.sum(axis=(1, 3))
        paired = np.pad(weights.reshape(outputs, 9, -1), [(0, 0), (0, 0), (0, self.inputs % 2)])
        rows = np.column_stack([rows[:, 0], paired.reshape(outputs, -1)])
        table = [len(self.layers), rows.shape[1] - 1, outputs, shift, *rows.ravel()]
        table += [number for layer in hidden for number in layer.table(FEATURE_ONE, FEATURE_ONE)]
        return table + last.table(FEATURE_ONE, OUTPUT_ONE)
