"""The buffer limit: a leaky bucket that each picture's bits enter at once, and the bitrate drains."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pycodec import _core
from pycodec.options import MAX_QP
from pycodec.stages.coding.rate.model import HALVING, Complexity, qp_for

# Forecasts may fill this much of the buffer; the rest is for their errors.
_PLANNED_SHARE = 0.8
# A picture may take this many times its forecast, and this share of the buffer more, before it is coded
# again: one surprise should not leave the pictures after it with no room.
_SURPRISE, _SURPRISE_SHARE = 2.0, 0.25
# Far enough past the highest qp that the finest area of a picture gets there too.
_LAST_RESORT = MAX_QP + 30


@dataclass(frozen=True, slots=True)
class Bucket:
    bitrate: float
    capacity: float
    """In bits; infinite for no limit."""

    def after(self, level: float, bits: float, seconds: float) -> float:
        return max(0.0, level + bits - self.bitrate * seconds)

    def lowest_qp(self, level: float, forecasts: Iterable[tuple[Complexity, float]]) -> float:
        """The lowest qp at which pictures, each with its bits at qp 0, are not expected to overflow."""
        room = max(self.capacity * _PLANNED_SHARE - level, (self.capacity - level) / 2)
        lowest, total = -math.inf, 0.0
        for complexity, bits_at_zero in forecasts if self.capacity < math.inf else ():
            total += bits_at_zero
            lowest = max(lowest, qp_for(total, room))
            room += self.bitrate * complexity.seconds - complexity.framing
        return lowest


class Allocation:
    """One picture's passage through the bucket. The encoder codes it again, more coarsely, until it fits."""

    job: _core.Job
    """Set by the encoder as soon as the picture is under way."""

    def __init__(self, bucket: Bucket, complexity: Complexity, qp: float, forecast: float) -> None:
        self.complexity = complexity
        self.qp = qp
        self.forecast = forecast
        most = _SURPRISE * forecast + _SURPRISE_SHARE * bucket.capacity
        drain = bucket.bitrate * complexity.seconds
        self.limit = (bucket.capacity, complexity.framing, drain, most, _PLANNED_SHARE, HALVING, _LAST_RESORT)
        """The fields of the stream crate's `RateLimit`."""

    def wait(self) -> None:
        """Waits for the picture, and notes its qp, its bits and the level that it leaves in the bucket."""
        data, self.qp, self.level, self.overflowed = self.job.result()
        self.bits = max(8 * len(data), 1)
