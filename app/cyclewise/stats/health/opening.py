"""A cell's own initial value: the median of its believed readings in its first five cycles."""

from dataclasses import dataclass, field
from statistics import median

from cyclewise.stats.health.readings import Reading

INITIAL_CYCLES = 5
GAIN = 0.02  # real cells gain less at first, so more shows that the start was cold


@dataclass
class Opening:
    end_cycle: int
    values: list[float] = field(default_factory=list)
    closed: bool = False
    warming: bool = False

    @classmethod
    def of(cls, readings: list[Reading]) -> "Opening":
        end_cycle = readings[0].cycle + INITIAL_CYCLES - 1
        return cls(end_cycle, [reading.value for reading in readings if reading.cycle <= end_cycle])

    @property
    def value(self) -> float:
        return median(self.values)

    def add(self, reading: Reading) -> None:
        if reading.cycle <= self.end_cycle:
            self.values.append(reading.value)

    def allow_for_warming(self, value: float, noise_sd: float) -> None:
        """Where a young cell warms up gradually, the highest level that it comes to counts."""
        if self.closed and (self.warming or self.is_outdone_by(value, noise_sd)):
            self.values, self.warming = [max(self.value, value)], True

    def is_outdone_by(self, value: float, noise_sd: float) -> bool:
        return value > (1 + GAIN + 2 * noise_sd) * self.value

    def skip(self, cycle: int) -> None:
        """A cycle of another kind is not one of the five."""
        self.end_cycle += cycle <= self.end_cycle
