"""The plan of lossy coding: each picture's place in the hierarchy, and its qp area by area."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pycodec import _core
from pycodec.frame import Frame
from pycodec.options import Options
from pycodec.stages.coding.groups import Group, Shot
from pycodec.stages.coding.presets import PLANNING
from pycodec.stages.coding.references import ReferenceBuffer

# The qp of an area that nothing reuses, less the stream's.
UNUSED_OFFSET = 5
# With no look-ahead to go by: the offset of a key frame, and those of the frames after it in turn.
_LOW_DELAY_KEY = -5
_LOW_DELAY_CYCLE = (-1, 3, 2, 3)


@dataclass(frozen=True, slots=True)
class Planned:
    """A picture, ready to be coded once a qp is chosen."""

    shot: Shot
    layer: int
    closes_group: bool
    link: _core.Link
    offsets: NDArray[np.float32]
    """For each area of 32x32 samples, its qp less the stream's."""
    neighbours: Sequence[Frame]
    """The frames that the prefilter blends it with."""
    references: Sequence[Frame]
    """The sources of its nearest reference on each side."""


@dataclass(frozen=True, slots=True)
class _Linked:
    shot: Shot
    layer: int
    link: _core.Link
    references: Sequence[Shot]


def plan(groups: Iterable[Group], options: Options, qp: Callable[[], float]) -> Iterator[Planned]:
    """Pictures in coding order. `qp` gives roughly the one that they will be coded at."""
    look_ahead = 0 if options.low_delay else PLANNING[options.preset].look_ahead
    buffer: ReferenceBuffer[Shot] = ReferenceBuffer()
    window: deque[list[_Linked]] = deque()
    behind: list[Shot] = []

    def release() -> Iterator[Planned]:
        nonlocal behind
        shots = sorted((linked.shot for group in window for linked in group), key=lambda shot: shot.number)
        planned = _plan_first(window, behind + shots, options, qp())
        behind = (behind + shots[: len(window.popleft())])[
            -max(PLANNING[options.preset].prefilter_reach, default=1) :
        ]
        return planned

    for group in groups:
        if group.shots[0].key:
            while window:
                yield from release()
            behind = []
        window.append([_link(shot, layer, buffer, options.threads) for shot, layer in group.coding_order()])
        while window and sum(map(len, window)) - len(window[0]) >= look_ahead:
            yield from release()
    while window:
        yield from release()


def _link(shot: Shot, layer: int, buffer: ReferenceBuffer[Shot], threads: int) -> _Linked:
    assert shot.glance is not None
    nearest = [held.value for held in buffer.select(shot.number, layer, shot.key)[: 2 if layer else 1]]
    buffer.add(shot.number, layer, shot)
    link = _core.Link(shot.glance, [other.glance for other in nearest if other.glance], threads)
    return _Linked(shot, layer, link, nearest)


def _plan_first(
    window: Sequence[list[_Linked]], around: Sequence[Shot], options: Options, qp: float
) -> Iterator[Planned]:
    """The first group of a window. `around` is the frames of its scene that are at hand."""
    pictures = [linked for group in window for linked in group]
    places = {linked.shot.number: place for place, linked in enumerate(pictures)}
    graph = [(linked.link, [places.get(other.number) for other in linked.references]) for linked in pictures]
    group, reaches = window[0], () if options.low_delay else PLANNING[options.preset].prefilter_reach
    is_still = len(around) == 1 and not options.low_delay
    planned = []
    for linked, offsets in zip(group, _core.qp_offsets(graph, len(group), qp + UNUSED_OFFSET), strict=True):
        shot, references = linked.shot, [other.frame for other in linked.references]
        offsets += shot.offsets
        if options.low_delay:
            offsets += _LOW_DELAY_KEY if shot.key else _LOW_DELAY_CYCLE[shot.number % len(_LOW_DELAY_CYCLE)]
        elif not is_still:
            offsets += UNUSED_OFFSET
        reach = reaches[linked.layer] if linked.layer < len(reaches) else 0
        neighbours = [other.frame for other in around if 0 < abs(other.number - shot.number) <= reach]
        planned.append(
            Planned(shot, linked.layer, linked is group[-1], linked.link, offsets, neighbours, references)
        )
    return iter(planned)
