"""A step: a stretch of readings that have left the cell's trend all at once.

Wear is gradual, so a step is an event. The GP follows the readings at their new level while `offset`
keeps the step's size, which shows the wear that goes on underneath and tells when the step is over.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cyclewise.stats.health.failure import FailureWatch
from cyclewise.stats.health.opening import INITIAL_CYCLES
from cyclewise.stats.health.readings import LARGE_STEP, SETTLING_CYCLES, Reading
from cyclewise.stats.health.trend import Trend

RAMP_CYCLES = 3 * SETTLING_CYCLES  # a chamber reaches its new temperature within this; a knee goes on
PATIENCE = 3.0  # a small step is the cell's own once it has lasted this many times its size, of the age


class Stretch(NamedTuple):
    """Readings that are left out. `size` is in log value, and negative for a dip."""

    first_cycle: int
    last_cycle: int
    size: float


@dataclass
class Step:
    cycle: int
    before: Trend
    readings_before: int
    across_check_ups: bool
    as_read: FailureWatch  # what would follow if the step were the cell's own
    offset: float = 0.0
    widest: float = 0.0
    falls: int = 0
    dead: bool = False  # the latest reading is next to nothing
    count: int = 0
    last_cycle: int = 0
    lowest_level: float = 0.0  # with the offset taken out
    first_readings: list[Reading] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.lowest_level = self.lowest_level if self.count else self.before.level

    def add(self, reading: Reading, level: float | None, jump: float) -> None:
        """`level` is None for a dead reading, which the GP does not follow."""
        offset_before, self.dead = self.offset, level is None
        if level is not None:
            self.offset = level - self._possible(reading.cycle, level - self.offset - jump)
            self.lowest_level = min(self.lowest_level, level - self.offset)
        if self.is_over and not self.down and self.offset > self.before.tolerance:
            self.widest = self.offset  # a check-up on top of a smaller rise has passed, and the rise goes on
        if not self.is_over:
            self.widest = max(self.widest, -1.0 if self.dead else self.offset, key=abs)
            self.count, self.last_cycle = self.count + 1, reading.cycle
            self.falls += self.offset < min(offset_before, 0.0) - 1e-9
            self.first_readings = [*self.first_readings, reading][:INITIAL_CYCLES]

    def _possible(self, cycle: int, level: float) -> float:
        """The nearest level that wear alone could have led to. The rest is the step growing or fading."""
        expected = self.before.ahead(cycle)
        lowest = min(expected.level, self.before.level) - expected.tolerance / 2
        if cycle - self.cycle > RAMP_CYCLES and not self.across_check_ups:
            lowest = -math.inf  # a knee may come during a long dip
        return min(max(level, lowest), self.lowest_level + self.before.tolerance / 2)

    @property
    def is_over(self) -> bool:
        """Back on the trend or past it; or so nearly that what is left is a small step of its own."""
        if self.dead or not self.count:
            return False
        left = self.offset if self.widest > 0 else -self.offset
        return left <= self.before.tolerance or (self.large and left < min(LARGE_STEP, abs(self.widest) / 2))

    @property
    def large(self) -> bool:
        return abs(self.widest) >= LARGE_STEP

    @property
    def down(self) -> bool:
        return self.widest < 0

    @property
    def lasting(self) -> bool:
        return self.last_cycle - self.cycle >= max(SETTLING_CYCLES, PATIENCE * abs(self.widest) * self.cycle)

    @property
    def sliding(self) -> bool:
        """It has deepened with nearly every reading, as a sharp knee does."""
        return not self.dead and self.falls > max(0.8 * self.count, 1)

    @property
    def stretch(self) -> Stretch:
        return Stretch(self.cycle, self.last_cycle, self.widest)
