"""How many bits a picture will take: `scale * load * shrinkage(qp)`.

The load comes from the look-ahead. The scale is learned for each kind of picture from those coded so far.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycodec.stages.coding.groups import SourceFrame
from pycodec.stages.coding.plan import Planned

# The qps that halve a picture. Feedback makes up for the difference from clip to clip.
HALVING = 5.5
KEY = 0
# A key picture, then layers 0 to 3; the deeper layers count as one.
KINDS = 6
# Even a flat picture, or one that repeats its reference, takes some bits.
_LEAST_DETAIL, _LEAST_COST_RATIO = 0.5, 0.02
# Roughly the bits at qp 0 for a sample and a level of detail. It counts only until a picture has been coded.
_USUAL_BITS = 4.0
# Detail is judged on about this many rows.
_ROWS = 64
# The container's bytes for a picture, for a chunk of pictures, and for a stream's parameters.
_PICTURE_FRAMING, _CHUNK_FRAMING, _KEY_FRAMING = 1, 7, 30


@dataclass(frozen=True, slots=True)
class Complexity:
    """What rate control knows of a picture before it is coded."""

    number: int
    kind: int
    load: float
    seconds: float
    framing: int
    """The container's bits."""
    is_flat: bool
    """Its size will say nothing about other pictures."""

    @classmethod
    def of(cls, planned: Planned) -> "Complexity":
        frame, info = planned.frame, planned.frame.info
        detail = _detail(frame)
        cost_ratio = 1.0 if frame.key else planned.cost.ratio + _LEAST_COST_RATIO
        scale = float(np.exp2(-planned.offsets.array() / HALVING).mean())
        framing = _PICTURE_FRAMING + _CHUNK_FRAMING * planned.closes_group + _KEY_FRAMING * frame.key
        return cls(
            frame.number,
            KEY if frame.key else min(planned.layer + 1, KINDS - 1),
            _USUAL_BITS * info.width * info.height * (detail + _LEAST_DETAIL) * cost_ratio * scale,
            float(frame.timing.duration * info.time_base or 1 / info.rate),
            8 * framing,
            detail < _LEAST_DETAIL / 10,
        )


def shrinkage(qp: float) -> float:
    return math.exp2(-qp / HALVING)


def qp_for(bits_at_zero: float, bits: float) -> float:
    """The qp at which pictures take `bits`, if at qp 0 they take `bits_at_zero`."""
    return HALVING * math.log2(bits_at_zero / bits) if bits > 0 else math.inf


class Scales:
    """Bits at qp 0 for a unit of load, by kind. A picture's weight halves with every `memory` after it."""

    def __init__(self, memory: float) -> None:
        self._decay = math.exp2(-1 / memory)
        self._bits = np.zeros(KINDS)
        self._loads = np.zeros(KINDS)
        self._scales: dict[int, float] = {}

    def learn(self, complexity: Complexity, qp: float, bits: int) -> None:
        if complexity.is_flat:
            return
        self._bits *= self._decay
        self._loads *= self._decay
        self._bits[complexity.kind] += bits / shrinkage(qp)
        self._loads[complexity.kind] += complexity.load
        self._scales[complexity.kind] = float(self._bits[complexity.kind] / self._loads[complexity.kind])

    def __getitem__(self, kind: int) -> float:
        """A kind not yet seen is taken to be like the nearest that has been."""
        while kind >= 0 and kind not in self._scales:
            kind -= 1
        return self._scales.get(kind, 1.0)

    def bits_at_zero(self, complexity: Complexity) -> float:
        return self[complexity.kind] * complexity.load


def _detail(frame: SourceFrame) -> float:
    """The mean difference between neighbouring samples, in 8-bit levels."""
    luma = frame.source.planes()[0]
    stride = max(1, len(luma) // _ROWS)
    rows, below = luma[::stride].astype(np.int32), luma[1::stride]
    differences = np.abs(np.diff(rows)).sum() + np.abs(rows[: len(below)] - below).sum()
    return float(differences) / (2 * rows.size) * 255 / frame.info.format.peak
