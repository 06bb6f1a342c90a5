"""What a cell's life is read from: its readings, its limit, and what people know of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cyclewise.stats.arrays import Floats, Mask

LEAST_HEALTH = 1e-9  # so that a reading of 0 has a log

Span = tuple[float, float]  # the first and the last age


class Record(NamedTuple):
    """Readings as columns, in rising order of age. NaN stands for no temperature."""

    ages: Floats
    cycles: Floats  # that have aged the cell, which is all that its first five are counted in
    values: Floats
    temperatures_c: Floats
    moved: Mask  # the first reading on another channel
    cycle_age: float = 1.0  # by which one cycle ages the cell, as the first readings show

    @classmethod
    def of(cls, cycles: ArrayLike, values: ArrayLike) -> "Record":
        """A record of readings about which nothing else is known."""
        ages = np.array(cycles, dtype=float)
        return cls(ages, ages, np.array(values, dtype=float), np.full(len(ages), np.nan), ages < 0)

    def part(self, start: int, stop: int) -> "Record":
        return Record._make([*(column[start:stop] for column in self[:-1]), self.cycle_age])


@dataclass(frozen=True)
class Criterion:
    """Failure at a `fraction` of the initial value, or at an absolute `value`."""

    fraction: float | None = None
    value: float | None = None
    initial_value: float | None = None  # stated, in place of the cell's own
    real: tuple[Span, ...] = ()  # ruled to be the cell's own, however odd
    lab_steps: tuple[float, ...] = ()  # the ages of steps that were ruled to be the lab's doing
    sign: int = 1  # -1 for a value that grows as the cell wears, as resistance does

    def limit_health(self, initial_value: float) -> float:
        return self.fraction or round((self.value or 0.0) / initial_value, 8)

    def is_real(self, first_age: float, last_age: float) -> bool:
        return any(first <= last_age and first_age <= last for first, last in self.real)
