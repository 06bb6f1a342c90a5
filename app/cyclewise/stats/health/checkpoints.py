"""A cell's curve as a bounded number of robust values on a power-of-two grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

from cyclewise.stats.health.readings import Reading, robust_slope

CELL_CHECKPOINTS = 128
CAMPAIGN_CHECKPOINTS = 64
SMOOTHING_WINDOW_CYCLES = 12


def spacing_for(last_cycle: float, most: int = CAMPAIGN_CHECKPOINTS) -> int:
    """The finest power-of-two spacing that reaches `last_cycle` in at most `most` steps."""
    spacing = 1
    while last_cycle > spacing * most:
        spacing *= 2
    return spacing


def smoothed_health(recent: Sequence[Reading], cycle: int) -> float:
    """Health at `cycle`, which lies between the last two of the `recent` readings."""
    window = [r for r in recent if r.cycle > cycle - SMOOTHING_WINDOW_CYCLES]
    if len(window) < 3:
        window = list(recent[-2:])
    slope = robust_slope(window)
    return median(r.health + slope * (cycle - r.cycle) for r in window)


@dataclass
class Checkpoints:
    """Entry `i` is at cycle `(i + 1) * spacing`.

    An entry never changes once set, and doubling the spacing only drops every other one. So all cells
    share a grid, and the entries do not depend on how the readings were split into posts.
    """

    spacing: int = 1
    health: list[float] = field(default_factory=list)
    settled_cycles: list[int] = field(default_factory=list)  # the reading that fixed each entry

    def extend(self, recent: Sequence[Reading], settled_cycle: int) -> None:
        """Adds the checkpoints up to the last of the `recent` readings."""
        while recent[-1].cycle > self.spacing * CELL_CHECKPOINTS:
            self.spacing *= 2
            self.health, self.settled_cycles = self.health[1::2], self.settled_cycles[1::2]
        while (cycle := (len(self.health) + 1) * self.spacing) <= recent[-1].cycle:
            # Rounded so that a change of units cannot reach the fits through the last bits.
            self.health.append(round(smoothed_health(recent, cycle), 8))
            self.settled_cycles.append(settled_cycle)
