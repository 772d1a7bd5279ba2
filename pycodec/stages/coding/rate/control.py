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
from pycodec.stages.coding.rate.buffer import Allocation, Bucket
from pycodec.stages.coding.rate.model import KEY, KINDS, Complexity, Scales, shrinkage

# Codes the first pictures of a stream at a qp, only to give their sizes in bytes.
Trial = Callable[[Sequence[Planned], float], Iterable[int]]

# Pictures in view. More see a hard scene or the end sooner, and take memory.
_WINDOW = 48
# The first pictures, one of each kind, are coded on trial until the qp moves by less than this.
_SETTLED, _MOST_TRIALS = 3.0, 3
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
        self._in_flight: deque[Allocation] = deque()
        self._level = self._debt = self._seconds = 0.0
        self._warn_once = WarnOnce()

    def allocate(self, pictures: Iterator[Planned], trial: Trial) -> Iterator[tuple[Planned, Allocation]]:
        """Each allocation must be under way before the next is asked for."""
        size = 1 if self._options.low_delay else _WINDOW
        window = deque((planned, self._complexity(planned)) for planned in islice(pictures, min(size, KINDS)))
        if window:
            self._calibrate(window, trial)
        since = math.inf
        while True:
            window.extend(
                (planned, self._complexity(planned)) for planned in islice(pictures, size - len(window))
            )
            if not window:
                break
            planned, complexity = window[0]
            if planned.layer == 0 or not self._in_flight or _is_anchor(self._in_flight[-1]):
                self._settle(
                    max((n + 1 for n, each in enumerate(self._in_flight) if _is_anchor(each)), default=0)
                )
                wanted = self._choose([complexity for _, complexity in window], ends=len(window) < size)
                self.qp, since = max(wanted, self.qp - _RISE * since), 0.0
            since += complexity.seconds
            allocation = Allocation(self._bucket, complexity, self.qp, self._forecast(complexity, self.qp))
            self._in_flight.append(allocation)
            self._pass(complexity)
            window.popleft()
            yield planned, allocation
        self._settle(len(self._in_flight))
        self._finish()

    def _calibrate(self, first: Sequence[tuple[Planned, Complexity]], trial: Trial) -> None:
        pictures, complexities = zip(*first, strict=True)
        for _ in range(_MOST_TRIALS):
            tried, self._scales = self.qp, Scales(self._memory)
            for complexity, size in zip(complexities, trial(pictures, tried), strict=True):
                self._scales.learn(complexity, tried, 8 * max(size, 1))
            self.qp = self._choose(complexities, ends=False)
            if abs(self.qp - tried) < _SETTLED:
                break

    def _settle(self, count: int) -> None:
        """Waits for the oldest pictures in flight, and takes their sizes into account."""
        for _ in range(count):
            allocation = self._in_flight.popleft()
            allocation.wait()
            self._level = allocation.level
            self._debt += self._excess(allocation.complexity, allocation.bits)
            self._seconds += allocation.complexity.seconds
            self._learn(allocation)
            if allocation.overflowed:
                self._warn_once("the buffer is too small for some pictures, even at the lowest quality")

    def _choose(self, window: Sequence[Complexity], ends: bool) -> float:
        level, debt = self._level, self._debt
        for allocation in self._in_flight:
            level = self._bucket.after(
                level, allocation.forecast + allocation.complexity.framing, allocation.complexity.seconds
            )
            debt += self._excess(allocation.complexity, allocation.forecast)
        forecasts = [(complexity, self._scales.bits_at_zero(complexity)) for complexity in window]
        budget = -debt - sum(self._excess(complexity, 0) for complexity in window)
        average = self._average_qp(window, sum(bits for _, bits in forecasts), budget, ends)
        return min(max(average, self._bucket.lowest_qp(level, forecasts), 0.0), MAX_QP)

    def _forecast(self, complexity: Complexity, qp: float) -> float:
        return self._scales.bits_at_zero(complexity) * shrinkage(qp)

    def _excess(self, complexity: Complexity, bits: float) -> float:
        return bits + complexity.framing - self._bucket.bitrate * complexity.seconds

    def _complexity(self, planned: Planned) -> Complexity:
        return Complexity.of(planned)

    def _learn(self, allocation: Allocation) -> None:
        self._scales.learn(allocation.complexity, allocation.qp, allocation.bits)

    def _finish(self) -> None:
        if self.qp == MAX_QP and self._debt > _TOLERANCE * self._bucket.bitrate * self._seconds:
            reached = self._bucket.bitrate + self._debt / self._seconds
            warn(f"the bitrate is too low for this video, which took {reached:,.0f} bit/s")

    @abstractmethod
    def _pass(self, complexity: Complexity) -> None:
        """Notes that a picture has left the window."""

    @abstractmethod
    def _average_qp(
        self, window: Sequence[Complexity], bits_at_zero: float, budget: float, ends: bool
    ) -> float:
        """The qp that the bitrate calls for. `ends` says that nothing follows the window."""


def _is_anchor(allocation: Allocation) -> bool:
    return allocation.complexity.kind <= KEY + 1
