"""What each preset spends on planning. The searches' settings are in the core's own table."""

from dataclasses import dataclass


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


PLANNING = {
    "fast": Planning(group=16, look_ahead=16, glance_samples=110_000, prefilter_reach=(1,)),
    "medium": Planning(group=16, look_ahead=32, glance_samples=300_000, prefilter_reach=(3, 2, 1)),
    "slow": Planning(group=16, look_ahead=48, glance_samples=600_000, prefilter_reach=(4, 3, 2, 1)),
}
