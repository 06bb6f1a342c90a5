"""Finds the cycle from which a screened curve stays below its limit."""

from dataclasses import dataclass

from cyclewise.stats.health.readings import Reading, are_check_ups

CONFIRMING_CYCLES = 8  # real curves ripple across the limit for several cycles at a time
ABRUPT_FALL = 0.1  # health
CLEAR_RECOVERY = 0.05  # health above the limit; more than a rest gives back


@dataclass(frozen=True)
class Crossing:
    """A passage through the limit, between two readings."""

    cycle: float
    above: Reading
    below: Reading

    @property
    def check_ups(self) -> tuple[int, int] | None:
        """The cycles on each side, if they are too far apart to interpolate with confidence."""
        cycles = self.above.cycle, self.below.cycle
        return cycles if are_check_ups(cycles) else None


@dataclass
class FailureWatch:
    limit_health: float
    last_above: Reading | None = None
    crossing: Crossing | None = None
    confirmed_cycle: int | None = None

    def add(self, reading: Reading, *, check_up: bool) -> None:
        if self.confirmed_cycle is not None and not self._was_drop_out(reading):
            return
        if reading.health > self.limit_health:
            self.last_above, self.crossing, self.confirmed_cycle = reading, None, None
        elif (above := self.last_above) is not None:
            if self.crossing is None:
                share = (above.health - self.limit_health) / (above.health - reading.health)
                self.crossing = Crossing(above.cycle + share * (reading.cycle - above.cycle), above, reading)
            if check_up or reading.cycle - self.crossing.below.cycle + 1 >= CONFIRMING_CYCLES:
                self.confirmed_cycle = reading.cycle

    def _was_drop_out(self, reading: Reading) -> bool:
        """A plunge that the cell comes back from was the channel's fault, however long it lasted."""
        return (
            self.crossing is not None
            and self.crossing.above.health - self.crossing.below.health > ABRUPT_FALL
            and reading.health > self.limit_health + CLEAR_RECOVERY
        )
