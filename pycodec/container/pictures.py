"""The table at the head of a chunk of pictures: their order, times and sizes.

The usual hierarchical order and times at the nominal rate are predicted, which leaves only the sizes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pycodec.container.fields import Builder, Cursor
from pycodec.container.parameters import Parameters
from pycodec.errors import CorruptStreamError, InvalidValueError

LAYERS = 8
MAX_CHUNK_FRAMES = 256
# A picture is less than this far ahead of the first one not yet coded. It bounds a decoder's queue.
MAX_LEAD = 64
# Times and durations stay within what FFmpeg's signed 64-bit ticks can add up.
MAX_TICKS = 1 << 62
_LISTS_ORDER, _LISTS_TIMES = 1, 2


class Picture(NamedTuple):
    number: int
    layer: int
    pts: int
    duration: int
    data: bytes


def usual_order(first: int, count: int, layer: int) -> list[tuple[int, int]]:
    """Numbers and layers of a group: its last frame, then each middle before its two halves."""
    last = first + count - 1
    return [(last, layer), *_middles(first - 1, last, layer + 1)]


def _middles(low: int, high: int, layer: int) -> Iterator[tuple[int, int]]:
    if high - low > 1:
        middle = (low + high) // 2
        yield middle, min(layer, LAYERS - 1)
        yield from _middles(low, middle, layer + 1)
        yield from _middles(middle, high, layer + 1)


class Timeline:
    """What writer and reader both know of the pictures since a key frame."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.first_missing = parameters.number
        self._ahead: set[int] = set()
        self._step = 1 / (parameters.info.rate * parameters.info.time_base)
        self._duration = parameters.info.frame_ticks
        self._drift = parameters.pts - self._nominal_pts(parameters.number)

    @property
    def closed(self) -> bool:
        """Whether every frame up to the highest so far is there."""
        return not self._ahead

    def write(self, out: Builder, pictures: Sequence[Picture]) -> None:
        """Writes the table; the pictures' data must follow it."""
        order = [(picture.number, picture.layer) for picture in pictures]
        lists_order = order != usual_order(self.first_missing, len(pictures), pictures[0].layer)
        lists_times = any(self._surprise(picture) != (0, 0) for picture in pictures)
        flags = _LISTS_ORDER * lists_order | _LISTS_TIMES * lists_times
        out.number((len(pictures) - 1) << 5 | pictures[0].layer << 2 | flags)
        for picture in pictures:
            if problem := self._problem(picture):
                raise InvalidValueError(problem)
            if lists_order:
                out.number((picture.number - self.first_missing) * LAYERS + picture.layer)
            if lists_times:
                for difference in self._surprise(picture):
                    out.signed(difference)
            self._advance(picture)
        out.number(*(len(picture.data) for picture in pictures[:-1]))

    def read(self, cursor: Cursor) -> list[tuple[Picture, bool]]:
        """The pictures of a chunk, each with whether it closes a group."""
        head = cursor.below(MAX_CHUNK_FRAMES << 5, "a chunk's count of frames")
        entries = []
        for number, layer in usual_order(self.first_missing, (head >> 5) + 1, head >> 2 & 7):
            if head & _LISTS_ORDER:
                lead, layer = divmod(cursor.number(), LAYERS)
                number = self.first_missing + lead
            pts, duration = self._nominal_pts(number) + self._drift, self._duration
            if head & _LISTS_TIMES:
                pts, duration = pts + cursor.signed(), duration + cursor.signed()
            picture = Picture(number, layer, pts, duration, b"")
            if problem := self._problem(picture):
                raise CorruptStreamError(problem)
            self._advance(picture)
            entries.append((picture, self.closed))
        data = [cursor.take(size) for size in [cursor.number() for _ in entries[:-1]]]
        data.append(cursor.take(cursor.remaining))
        return [(p._replace(data=d), closed) for (p, closed), d in zip(entries, data, strict=True)]

    def _nominal_pts(self, number: int) -> int:
        step = self._step
        return (2 * number * step.numerator + step.denominator) // (2 * step.denominator)

    def _surprise(self, picture: Picture) -> tuple[int, int]:
        expected = self._nominal_pts(picture.number) + self._drift
        return picture.pts - expected, picture.duration - self._duration

    def _problem(self, picture: Picture) -> str | None:
        if not 0 <= picture.number - self.first_missing < MAX_LEAD or picture.number in self._ahead:
            return f"frame {picture.number} cannot come when frame {self.first_missing} is due"
        if not 0 <= picture.layer < LAYERS:
            return f"a layer is 0 to {LAYERS - 1}, not {picture.layer}"
        if abs(picture.pts) >= MAX_TICKS or not 0 <= picture.duration < MAX_TICKS:
            return f"frame {picture.number} cannot start at {picture.pts} and last {picture.duration}"
        return None

    def _advance(self, picture: Picture) -> None:
        self._drift = picture.pts - self._nominal_pts(picture.number)
        self._duration = picture.duration
        self._ahead.add(picture.number)
        while self.first_missing in self._ahead:
            self._ahead.remove(self.first_missing)
            self.first_missing += 1
