"""Finds the cycle from which a curve stays below its limit."""

import math
from dataclasses import dataclass, replace

from cyclewise.stats.health.readings import LARGE_STEP, Reading

CONFIRMING_CYCLES = 8  # real curves ripple across the limit for several cycles at a time


@dataclass(frozen=True)
class Crossing:
    """A passage through the limit, between two readings."""

    cycle: float
    above: Reading
    below: Reading
    between_check_ups: bool = False  # too far apart to interpolate with confidence


@dataclass(slots=True)  # never changed in place
class FailureWatch:
    last_above: Reading | None = None
    crossing: Crossing | None = None
    confirmed_cycle: int | None = None
    recovered_cycle: int | None = None  # since when a failed cell has been well above its limit again

    def after(
        self, reading: Reading, limit: float, *, check_up: bool, sure: bool | None = None
    ) -> "FailureWatch":
        """A check-up needs no others to confirm it. `sure` says outright whether this reading can."""
        if self.confirmed_cycle is None and reading.value > limit:
            return FailureWatch(reading)

        def lasted(since_cycle: int) -> bool:
            long_enough = check_up or reading.cycle - since_cycle + 1 >= CONFIRMING_CYCLES
            return long_enough if sure is None else sure

        if self.confirmed_cycle is not None:
            if reading.value <= limit * math.exp(LARGE_STEP):
                return replace(self, recovered_cycle=None)
            since = self.recovered_cycle or reading.cycle
            return FailureWatch(reading) if lasted(since) else replace(self, recovered_cycle=since)
        if (above := self.last_above) is None or above.value <= limit:
            return self
        share = (above.value - limit) / (above.value - reading.value)
        cycle = above.cycle + share * (reading.cycle - above.cycle)
        crossing = self.crossing or Crossing(cycle, above, reading, check_up)
        return FailureWatch(above, crossing, reading.cycle if lasted(crossing.below.cycle) else None)
