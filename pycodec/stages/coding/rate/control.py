"""Choosing each picture's qp: the one at which all the pictures in view would spend their budget.

A choice rests on the sizes up to the last anchor, which the picture has to wait for anyway, and on
forecasts for the rest. So it never depends on which thread finished first.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from pycodec.errors import WarnOnce, warn
from pycodec.options import DEFAULT_QP, MAX_QP, Options, as_bitrate
from pycodec.stages.coding.plan import Planned
from pycodec.stages.coding.rate.buffer import Bucket, Turn
from pycodec.stages.coding.rate.model import KEY, KINDS, Demand, Scales, shrinkage

# Codes the first pictures of a stream at a qp, only to give their sizes in bytes.
Rehearse = Callable[[Sequence[Planned], float], Iterable[int]]

# Pictures in view. More see a hard scene or the end sooner, and take memory.
_WINDOW = 48
# The first pictures, one of each kind, are rehearsed until the qp moves by less than this.
_SETTLED, _MOST_REHEARSALS = 3.0, 3
# The qps that quality may rise by in a second. It may fall at once.
_RISE = 15.0
# An average that is over the bitrate by more than this earns a warning.
_TOLERANCE = 0.1


class Control(ABC):
    is_draft = False
    """Only the sizes are wanted, so the fastest searches will do."""

    def __init__(self, options: Options, buffer: float, memory: float) -> None:
        self.qp = float(DEFAULT_QP)
        """The latest choice."""
        self._options = options
        self._bucket = Bucket(as_bitrate(options.bitrate), as_bitrate(options.bitrate) * buffer)
        self._memory = memory
        self._scales = Scales(memory)
        self._flying: deque[Turn] = deque()
        self._level = self._debt = self._seconds = 0.0
        self._warn_once = WarnOnce()

    def steer(self, pictures: Iterator[Planned], rehearse: Rehearse) -> Iterator[tuple[Planned, Turn]]:
        """Each turn must be under way before the next is asked for."""
        size = 1 if self._options.low_delay else _WINDOW
        window = deque((planned, self._demand(planned)) for planned in islice(pictures, min(size, KINDS)))
        if window:
            self._rehearse(window, rehearse)
        since = math.inf
        while True:
            window.extend(
                (planned, self._demand(planned)) for planned in islice(pictures, size - len(window))
            )
            if not window:
                break
            planned, demand = window[0]
            if planned.layer == 0 or not self._flying or _is_anchor(self._flying[-1]):
                self._settle(
                    max((n + 1 for n, each in enumerate(self._flying) if _is_anchor(each)), default=0)
                )
                wanted = self._choose([demand for _, demand in window], ends=len(window) < size)
                self.qp, since = max(wanted, self.qp - _RISE * since), 0.0
            since += demand.seconds
            turn = Turn(self._bucket, demand, self.qp, self._forecast(demand, self.qp))
            self._flying.append(turn)
            self._pass(demand)
            window.popleft()
            yield planned, turn
        self._settle(len(self._flying))
        self._finish()

    def _rehearse(self, first: Sequence[tuple[Planned, Demand]], rehearse: Rehearse) -> None:
        pictures, demands = zip(*first, strict=True)
        for _ in range(_MOST_REHEARSALS):
            tried, self._scales = self.qp, Scales(self._memory)
            for demand, size in zip(demands, rehearse(pictures, tried), strict=True):
                self._scales.learn(demand, tried, 8 * max(size, 1))
            self.qp = self._choose(demands, ends=False)
            if abs(self.qp - tried) < _SETTLED:
                break

    def _settle(self, count: int) -> None:
        """Waits for the oldest pictures in flight, and takes their sizes into account."""
        for _ in range(count):
            turn = self._flying.popleft()
            turn.wait()
            self._level = turn.level
            self._debt += self._excess(turn.demand, turn.bits)
            self._seconds += turn.demand.seconds
            self._learn(turn)
            if turn.overflowed:
                self._warn_once("the buffer is too small for some pictures, even at the lowest quality")

    def _choose(self, window: Sequence[Demand], ends: bool) -> float:
        level, debt = self._level, self._debt
        for turn in self._flying:
            level = self._bucket.after(level, turn.forecast + turn.demand.framing, turn.demand.seconds)
            debt += self._excess(turn.demand, turn.forecast)
        forecasts = [(demand, self._scales.bits_at_zero(demand)) for demand in window]
        budget = -debt - sum(self._excess(demand, 0) for demand in window)
        average = self._average_qp(window, sum(bits for _, bits in forecasts), budget, ends)
        return min(max(average, self._bucket.lowest_qp(level, forecasts), 0.0), MAX_QP)

    def _forecast(self, demand: Demand, qp: float) -> float:
        return self._scales.bits_at_zero(demand) * shrinkage(qp)

    def _excess(self, demand: Demand, bits: float) -> float:
        return bits + demand.framing - self._bucket.bitrate * demand.seconds

    def _demand(self, planned: Planned) -> Demand:
        return Demand.of(planned)

    def _learn(self, turn: Turn) -> None:
        self._scales.learn(turn.demand, turn.qp, turn.bits)

    def _finish(self) -> None:
        if self.qp == MAX_QP and self._debt > _TOLERANCE * self._bucket.bitrate * self._seconds:
            reached = self._bucket.bitrate + self._debt / self._seconds
            warn(f"the bitrate is too low for this video, which took {reached:,.0f} bit/s")

    @abstractmethod
    def _pass(self, demand: Demand) -> None:
        """Notes that a picture has left the window."""

    @abstractmethod
    def _average_qp(self, window: Sequence[Demand], bits_at_zero: float, budget: float, ends: bool) -> float:
        """The qp that the bitrate calls for. `ends` says that nothing follows the window."""


def _is_anchor(turn: Turn) -> bool:
    return turn.demand.kind <= KEY + 1
