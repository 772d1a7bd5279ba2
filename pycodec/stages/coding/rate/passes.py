"""What rate control expects of the pictures past its window: a guess in one pass, a record in two."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from pycodec.errors import InvalidValueError
from pycodec.options import DEFAULT_BUFFER, LOW_DELAY_BUFFER, Options
from pycodec.stages.coding.plan import Planned
from pycodec.stages.coding.rate.buffer import Allocation
from pycodec.stages.coding.rate.control import Control
from pycodec.stages.coding.rate.model import KEY, KINDS, Complexity, qp_for, shrinkage


class OnePass(Control):
    """Takes what lies past the window to be like the latest pictures."""

    # Debt is paid back over this many buffers' time: longer is steadier, and leaves more debt at the end.
    _HORIZON = 2.0
    # To end on the bitrate, the last pictures may stray this many qps.
    _LAST_STRETCH = 5.0
    # The pictures that count as the latest. With no window to see changes coming, fewer.
    _MEMORY, _LOW_DELAY_MEMORY = 24, 8
    # Until one has been seen, an inter picture is taken to have this share of a key picture's load.
    _INTER_SHARE = 0.1

    def __init__(self, options: Options) -> None:
        buffer = options.buffer or (LOW_DELAY_BUFFER if options.low_delay else DEFAULT_BUFFER)
        memory = self._LOW_DELAY_MEMORY if options.low_delay else self._MEMORY
        super().__init__(options, buffer, memory)
        self._horizon = self._HORIZON * buffer
        self._recent: deque[Complexity] = deque(maxlen=memory)
        self._key: Complexity | None = None

    def _pass(self, complexity: Complexity) -> None:
        if complexity.kind == KEY:
            self._key = complexity
        else:
            self._recent.append(complexity)

    def _learn(self, allocation: Allocation) -> None:
        super()._learn(allocation)
        # Bits saved on a still scene cannot all be spent later: the buffer would not hold them.
        self._debt = max(self._debt, -self._bucket.capacity / 2)

    def _average_qp(
        self, window: Sequence[Complexity], bits_at_zero: float, budget: float, ends: bool
    ) -> float:
        key = self._key or window[0]
        inters = [complexity for complexity in (*self._recent, *window) if complexity.kind != KEY]
        inters = inters or [replace(key, kind=KEY + 1, load=key.load * self._INTER_SHARE, framing=0)]
        # The pictures to come, as shares of those at hand.
        seconds = max(0.0, self._horizon - sum(complexity.seconds for complexity in window))
        copies, keys = seconds / sum(complexity.seconds for complexity in inters), 1 / self._options.keyint
        later = [
            (key, copies * len(inters) * keys),
            *((complexity, copies * (1 - keys)) for complexity in inters),
        ]
        steady = qp_for(
            bits_at_zero + sum(share * self._scales.bits_at_zero(complexity) for complexity, share in later),
            budget - sum(share * self._excess(complexity, 0) for complexity, share in later),
        )
        if not ends:
            return steady
        return min(
            max(qp_for(bits_at_zero, budget), steady - self._LAST_STRETCH), steady + self._LAST_STRETCH
        )


class FirstPass(OnePass):
    """Stays near the bitrate at a steady qp, and records what each picture took."""

    is_draft = True
    _LAST_STRETCH = 0.0
    _BUFFER = 10.0

    def __init__(self, options: Options) -> None:
        super().__init__(replace(options, buffer=self._BUFFER))
        self.record: dict[int, tuple[Complexity, float]] = {}
        """By frame number, the complexity and the bits at qp 0."""

    def _learn(self, allocation: Allocation) -> None:
        super()._learn(allocation)
        self.record[allocation.complexity.number] = (
            allocation.complexity,
            allocation.bits / shrinkage(allocation.qp),
        )

    def _finish(self) -> None:
        pass


class SecondPass(Control):
    """Has every picture in view. Its loads are the first pass's bits, so its scales are near 1."""

    _MEMORY = 64

    def __init__(self, options: Options, first: FirstPass) -> None:
        super().__init__(options, options.buffer or math.inf, self._MEMORY)
        self._record = first.record
        # Of the pictures that have yet to enter the window.
        self._later_loads, self._later_budget = [0.0] * KINDS, 0.0
        for complexity, bits in self._record.values():
            self._later_loads[complexity.kind] += bits
            self._later_budget -= self._excess(complexity, 0)
        if self._record:
            self.qp = self._choose([], ends=False)

    def _complexity(self, planned: Planned) -> Complexity:
        complexity = Complexity.of(planned)
        if complexity.number not in self._record:
            raise InvalidValueError(f"frame {complexity.number} was not there in the first pass")
        earlier, bits = self._record.pop(complexity.number)
        self._later_loads[earlier.kind] -= bits
        self._later_budget += self._excess(earlier, 0)
        return replace(complexity, load=bits * complexity.load / earlier.load)

    def _pass(self, complexity: Complexity) -> None:
        pass

    def _average_qp(
        self, window: Sequence[Complexity], bits_at_zero: float, budget: float, ends: bool
    ) -> float:
        later = sum(self._scales[kind] * max(load, 0.0) for kind, load in enumerate(self._later_loads))
        return qp_for(bits_at_zero + later, budget + self._later_budget)
