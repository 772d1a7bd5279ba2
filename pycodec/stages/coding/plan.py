"""The plan of lossy coding: each picture's place in the hierarchy, and its qp area by area."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from pycodec import _core
from pycodec.frame import Frame
from pycodec.options import Options
from pycodec.stages.coding.groups import SourceFrame

# The qp of an area that nothing reuses, less the stream's.
UNUSED_OFFSET = 5
# With no look-ahead to go by: the offset of a key frame, and those of the frames after it in turn.
_LOW_DELAY_KEY = -5
_LOW_DELAY_CYCLE = (-1, 3, 2, 3)


class Reference(NamedTuple):
    """What later pictures need of a frame. It leaves out the source, which can be freed once it is coded."""

    number: int
    thumbnail: _core.Thumbnail
    original: Frame | None


class Planned(NamedTuple):
    """A picture, ready to be coded once a qp is chosen."""

    frame: SourceFrame
    layer: int
    closes_group: bool
    cost: _core.InterCost
    offsets: _core.Offsets
    """For each area of 32x32 samples, its qp less the stream's."""
    neighbours: Sequence[_core.Source]
    """The frames that the temporal filter blends it with."""
    references: Sequence[Reference]
    """Its nearest reference on each side."""
    is_still: bool
    """Whether it is the only frame of its scene."""


class _Analysed(NamedTuple):
    frame: SourceFrame
    layer: int
    cost: _core.InterCost
    references: Sequence[Reference]


def plan(groups: Iterable[list[SourceFrame]], options: Options, qp: Callable[[], float]) -> Iterator[Planned]:
    """Pictures in coding order. `qp` gives roughly the one that they will be coded at."""
    planning = _core.Planning(options.preset)
    look_ahead = 0 if options.low_delay else planning.look_ahead
    buffer = _core.ReferenceBuffer[Reference]()
    window: deque[list[_Analysed]] = deque()
    behind: list[SourceFrame] = []

    def release() -> Iterator[Planned]:
        nonlocal behind
        frames = sorted(
            (analysed.frame for group in window for analysed in group), key=lambda frame: frame.number
        )
        planned = _plan_first(window, behind + frames, options, qp())
        behind = (behind + frames[: len(window.popleft())])[-max(planning.temporal_filter_radii, default=1) :]
        return planned

    for group in groups:
        if group[0].key:
            while window:
                yield from release()
            behind = []
        order = _core.usual_order(0, len(group), 0)
        window.append([_analyse(group[place], layer, buffer, options.threads) for place, layer in order])
        # A key frame waits for the group after it, which tells how much it will be reused.
        waits = group[0].key and not options.low_delay
        # The frames are freed as they are coded, and not only when the next group has been read.
        del group
        while window and not waits and sum(map(len, window)) - len(window[0]) >= look_ahead:
            yield from release()
    while window:
        yield from release()


def _analyse(
    frame: SourceFrame, layer: int, buffer: _core.ReferenceBuffer[Reference], threads: int
) -> _Analysed:
    assert frame.thumbnail is not None
    nearest = buffer.select(frame.number, layer, frame.key)[: 2 if layer else 1]
    buffer.add(frame.number, layer, Reference(frame.number, frame.thumbnail, frame.original))
    cost = _core.InterCost(frame.thumbnail, [other.thumbnail for other in nearest], threads)
    return _Analysed(frame, layer, cost, nearest)


def _plan_first(
    window: Sequence[list[_Analysed]], around: Sequence[SourceFrame], options: Options, qp: float
) -> Iterator[Planned]:
    """The first group of a window. `around` is the frames of its scene that are at hand."""
    pictures = [analysed for group in window for analysed in group]
    places = {analysed.frame.number: place for place, analysed in enumerate(pictures)}
    graph = [
        (analysed.cost, [places.get(other.number) for other in analysed.references]) for analysed in pictures
    ]
    group = window[0]
    radii = [] if options.low_delay else _core.Planning(options.preset).temporal_filter_radii
    is_still = len(around) == 1 and not options.low_delay
    planned = []
    for analysed, offsets in zip(group, _core.qp_offsets(graph, len(group), qp + UNUSED_OFFSET), strict=True):
        frame, references = analysed.frame, analysed.references
        offsets += frame.offsets
        if options.low_delay:
            offsets += _LOW_DELAY_KEY if frame.key else _LOW_DELAY_CYCLE[frame.number % len(_LOW_DELAY_CYCLE)]
        elif not is_still:
            offsets += UNUSED_OFFSET
        radius = radii[analysed.layer] if analysed.layer < len(radii) else 0
        neighbours = [other.source for other in around if 0 < abs(other.number - frame.number) <= radius]
        is_last = analysed is group[-1]
        planned.append(
            Planned(frame, analysed.layer, is_last, analysed.cost, offsets, neighbours, references, is_still)
        )
    return iter(planned)
