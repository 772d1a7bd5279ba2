"""Frames into groups: where key frames fall, and the order and layers in which frames are coded."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pycodec import _core
from pycodec.container.pictures import MAX_LEAD, usual_order
from pycodec.frame import Frame
from pycodec.options import Options, Role
from pycodec.stages.coding.custom import importance_offsets, role_of
from pycodec.stages.coding.presets import PLANNING

# A scene cut leaves more than this much of a picture unexplained, and several times what is usual.
_CUT_NOVELTY = 0.5
_CUT_JUMP = 2.0


@dataclass(frozen=True, slots=True)
class Shot:
    """A source frame with its place in the stream."""

    frame: Frame
    number: int
    key: bool
    glance: _core.Glance | None
    role: Role | None
    """What the script's frame plan asked for."""
    offsets: NDArray[np.float32] | float
    """The qp to add in each area for the script's importance map."""


@dataclass(frozen=True, slots=True)
class Group:
    """A key frame alone, or the frames after one anchor up to and with the next."""

    shots: Sequence[Shot]

    def coding_order(self) -> Iterator[tuple[Shot, int]]:
        """Each frame with its layer: the anchor, then the middle of every gap, depth first."""
        return ((self.shots[place], layer) for place, layer in usual_order(0, len(self.shots), 0))


def shots(frames: Iterable[Frame], options: Options) -> Iterator[Shot]:
    """Numbers frames, and marks as key those at a change of format, at a scene cut or after `keyint`."""
    previous: Shot | None = None
    last_key, usual = 0, 0.0
    for number, frame in enumerate(frames):
        role = role_of(frame, number, options)
        is_due = role == "key" or number - last_key >= options.keyint
        key = previous is None or frame.info != previous.frame.info or is_due
        glance = None
        if options.error_bound is None:
            samples = PLANNING[options.preset].glance_samples
            glance = _core.Glance(frame.info.layout, frame.planes, samples, options.threads)
            if not key and previous and previous.glance:
                novelty = glance.novelty(previous.glance)
                key, usual = role is None and novelty > max(_CUT_NOVELTY, _CUT_JUMP * usual), novelty
        last_key = number if key else last_key
        previous = Shot(frame, number, key, glance, role, importance_offsets(frame, number, options))
        yield previous


def groups(shots: Iterable[Shot], length: int) -> Iterator[Group]:
    waiting: list[Shot] = []
    for shot in shots:
        if shot.key and waiting:
            yield Group(waiting)
            waiting = []
        waiting.append(shot)
        if shot.key or shot.role == "anchor" or len(waiting) >= (MAX_LEAD if shot.role else length):
            yield Group(waiting)
            waiting = []
    if waiting:
        yield Group(waiting)
