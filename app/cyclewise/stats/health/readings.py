"""Readings, and the sizes by which all of them are judged."""

from dataclasses import dataclass
from typing import NamedTuple

LARGE_STEP = 0.075  # in log value; more than the ripple, dips and recovery after rest of real cells
SETTLING_CYCLES = 15  # formation, a block of check-ups or a warming chamber is over within this
CHECK_UP_SHARE_OF_AGE = 0.04  # waiting for a second reading this far off would waste much of a test
LONG_LEAP_CYCLES = 500  # no cell runs this many without showing it


class Reading(NamedTuple):
    """`value` is relative to the cell's first, so that no result depends on units."""

    cycle: int
    value: float


@dataclass
class Rhythm:
    """When a cell's readings came."""

    first_cycle: int
    last_cycle: int
    count: int = 1
    longest_gap_cycles: int = 0

    def add(self, cycle: int) -> None:
        self.longest_gap_cycles = max(self.longest_gap_cycles, cycle - self.last_cycle)
        self.last_cycle, self.count = cycle, self.count + 1

    @property
    def mean_gap_cycles(self) -> float:
        return (self.last_cycle - self.first_cycle) / max(self.count - 1, 1)

    def is_check_up(self, cycle: int) -> bool:
        """Whether a reading at `cycle` is one of few. One outage in a dense record does not make it so."""
        sparse = (cycle - self.first_cycle) / self.count > SETTLING_CYCLES / 2
        return sparse and cycle - self.last_cycle >= max(SETTLING_CYCLES, CHECK_UP_SHARE_OF_AGE * cycle)

    def is_leap(self, cycle: int) -> bool:
        """Whether `cycle` is so far ahead that it may be mistyped."""
        usual_cycles = 4 * self.longest_gap_cycles or LONG_LEAP_CYCLES
        return cycle - self.last_cycle > max(usual_cycles, SETTLING_CYCLES)
