"""What each preset spends on planning. The searches' settings are in the core's own table."""

import os
from dataclasses import dataclass


def knob(name: str, default: float) -> float:
    return float(os.environ.get("K_" + name, default))


@dataclass(frozen=True)
class Planning:
    group: int
    """The most frames from one anchor to the next."""
    look_ahead: int
    """Frames past a group that count toward its importance. More is more exact, and takes memory."""
    glance_samples: int
    """Pictures are halved until they are this small before they are analysed."""
    prefilter_reach: tuple[int, ...]
    """For each of the lowest layers, the neighbours on each side that its pictures are blended with."""


def _p(group: int, ahead: int, gs: int, pre: str) -> Planning:
    reach = tuple(int(c) for c in os.environ.get("K_pre", pre))
    return Planning(int(knob("group", group)), int(knob("ahead", ahead)), int(knob("gs", gs)), reach)


PLANNING = {"fast": _p(16, 16, 110_000, "1"), "medium": _p(16, 32, 300_000, "321"), "slow": _p(16, 48, 600_000, "4321")}
