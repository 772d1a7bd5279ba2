"""What each preset spends on planning. The searches' settings are in the core's own table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Planning:
    group: int
    """The most frames from one anchor to the next."""
    look_ahead: int
    """Frames past a group that count toward its importance. More is more exact, and takes memory."""
    in_flight: int
    """Pictures planned but not yet written. More let anchors run ahead, and take memory."""
    glance_samples: int
    """Pictures are halved until they are this small before they are analysed."""
    prefilter_reach: tuple[int, ...]
    """For each of the lowest layers, the neighbours on each side that its pictures are blended with."""


PLANNING = {
    "fast": Planning(group=16, look_ahead=16, in_flight=24, glance_samples=110_000, prefilter_reach=(1,)),
    "medium": Planning(
        group=16, look_ahead=32, in_flight=34, glance_samples=300_000, prefilter_reach=(3, 2, 1)
    ),
    "slow": Planning(
        group=16, look_ahead=32, in_flight=24, glance_samples=300_000, prefilter_reach=(4, 3, 2, 1)
    ),
}
