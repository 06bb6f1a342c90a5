"""A cell's curve as a bounded number of its GP's levels, on a power-of-two grid."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cyclewise.stats.health.readings import Reading

CELL_CHECKPOINTS = 128
CAMPAIGN_CHECKPOINTS = 64


def spacing_for(last_cycle: float, most: int = CAMPAIGN_CHECKPOINTS) -> int:
    """The finest power-of-two spacing that reaches `last_cycle` in at most `most` steps."""
    spacing = 1
    while last_cycle > spacing * most:
        spacing *= 2
    return spacing


@dataclass
class Checkpoints:
    """Entry `i` is at cycle `(i + 1) * spacing`.

    An entry never changes once set, and doubling the spacing only drops every other one. So all cells
    share a grid, and the entries do not depend on how the readings were split into posts.
    """

    spacing: int = 1
    values: list[float] = field(default_factory=list)
    settled_cycles: list[int] = field(default_factory=list)  # the reading that fixed each entry
    latest: Reading | None = None

    def extend(self, reading: Reading, settled_cycle: int) -> None:
        """Adds the checkpoints up to `reading`, on the line from the one before."""
        before, self.latest = self.latest or reading, reading
        while reading.cycle > self.spacing * CELL_CHECKPOINTS:
            self.spacing *= 2
            self.values, self.settled_cycles = self.values[1::2], self.settled_cycles[1::2]
        slope = (reading.value - before.value) / max(reading.cycle - before.cycle, 1)
        while (cycle := (len(self.values) + 1) * self.spacing) <= reading.cycle:
            # Rounded so that a change of units cannot reach the fits through the last bits.
            self.values.append(float(f"{reading.value + slope * (cycle - reading.cycle):.8g}"))
            self.settled_cycles.append(settled_cycle)

    def adjust(self, moved: Callable[[float], float]) -> None:
        """For when the start of the test turns out to have run under other conditions."""
        self.values = [moved(value) for value in self.values]
        self.latest = self.latest and Reading(self.latest.cycle, moved(self.latest.value))
