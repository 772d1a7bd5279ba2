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


_M = Planning(int(knob("group", 16)), int(knob("ahead", 32)), int(knob("gs", 300_000)), tuple(int(c) for c in os.environ.get("K_pre", "321")))
PLANNING = {"fast": _M, "medium": _M, "slow": _M}
