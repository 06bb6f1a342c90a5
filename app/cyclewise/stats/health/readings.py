"""A reading in units of health: the value over the cell's initial value."""

from collections.abc import Sequence
from itertools import combinations
from statistics import median
from typing import NamedTuple

CHECK_UP_GAP_CYCLES = 20
CHECK_UP_GAP_SHARE_OF_AGE = 0.04


class Reading(NamedTuple):
    cycle: int
    health: float


def robust_slope(readings: Sequence[Reading]) -> float:
    """Theil-Sen slope in health per cycle. SciPy's costs 20 times as much on so few points."""
    slopes = [(b.health - a.health) / (b.cycle - a.cycle) for a, b in combinations(readings, 2)]
    return median(slopes) if slopes else 0.0


def are_check_ups(cycles: Sequence[int]) -> bool:
    """Whether readings come so rarely that waiting for more would waste much of a test.

    The last two gaps must both be long, so one outage in a per-cycle record does not count.
    """
    if len(cycles) < 2:
        return False
    gap = min(cycles[-1] - cycles[-2], cycles[-2] - cycles[-3]) if len(cycles) > 2 else cycles[1] - cycles[0]
    return gap >= max(CHECK_UP_GAP_CYCLES, CHECK_UP_GAP_SHARE_OF_AGE * cycles[-1])
