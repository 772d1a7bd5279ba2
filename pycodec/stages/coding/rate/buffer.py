"""The buffer limit: a leaky bucket that each picture's bits enter at once, and the bitrate drains."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from pycodec.options import MAX_QP
from pycodec.stages.coding.rate.model import Demand, qp_for

T = TypeVar("T")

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

    def lowest_qp(self, level: float, forecasts: Iterable[tuple[Demand, float]]) -> float:
        """The lowest qp at which pictures, each with its bits at qp 0, are not expected to overflow."""
        room = max(self.capacity * _PLANNED_SHARE - level, (self.capacity - level) / 2)
        lowest, total = -math.inf, 0.0
        for demand, bits_at_zero in forecasts if self.capacity < math.inf else ():
            total += bits_at_zero
            lowest = max(lowest, qp_for(total, room))
            room += self.bitrate * demand.seconds - demand.framing
        return lowest


class Turn:
    """One picture's passage through the bucket. Pictures are coded side by side, but enter it in order."""

    def __init__(self, bucket: Bucket, previous: "Turn | None", demand: Demand, qp: float, forecast: float):
        self.demand = demand
        self.qp = qp
        self.forecast = forecast
        self.bits = 0
        self.level = 0.0
        """Of the bucket, when the next picture is due."""
        self.overflowed = False
        self._over = threading.Event()
        self._bucket = bucket
        self._previous = previous

    def code(self, at_qp: Callable[[float], tuple[bytes, T]]) -> tuple[bytes, T]:
        """Codes the picture, and again more coarsely for as long as it does not fit."""
        bucket, demand = self._bucket, self.demand
        coded = at_qp(self.qp)
        previous, self._previous, level = self._previous, None, 0.0
        if previous and bucket.capacity < math.inf:
            previous.wait()
            level = previous.level
        room = bucket.capacity - level - demand.framing
        allowed = max(1.0, min(room, _SURPRISE * self.forecast + _SURPRISE_SHARE * bucket.capacity))
        while (bits := 8 * len(coded[0])) > allowed and self.qp < _LAST_RESORT:
            self.qp = min(self.qp + qp_for(bits, allowed * _PLANNED_SHARE), _LAST_RESORT)
            coded = at_qp(self.qp)
        self.bits, self.overflowed = max(bits, 1), bits > room
        self.level = bucket.after(level, bits + demand.framing, demand.seconds)
        return coded

    def end(self, _: object) -> None:
        """To be called once the picture is coded, or has failed or been dropped."""
        self._over.set()

    def wait(self) -> None:
        self._over.wait()
