"""What the estimators know of a cell.

Wear is the share of the allowed fade that a cell has used: 0 when new, 1 at failure. It has no unit,
and puts every cell's failure at the same level, under an absolute limit too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cyclewise.stats.arrays import Floats
from cyclewise.stats.signals import Trace

WORN_OUT_WEAR = 0.6  # at the last checkpoint before the failure; a steep knee does the rest
CAMPAIGN_CHECKPOINTS = 64
ROUNDING = 1e-7  # of an age; within it, two are the same


def spacing_for(last_age: float, cycle_age: float, most: int = CAMPAIGN_CHECKPOINTS) -> float:
    """The age of 1, 2, 4 or more cycles: the least that reaches `last_age` in at most `most` steps."""
    spacing = cycle_age
    while last_age > spacing * most * (1 + ROUNDING):
        spacing *= 2
    return spacing


def grid_up_to(last_age: float, spacing: float) -> Floats:
    """`spacing`, `2 * spacing` and so on."""
    return np.arange(1, last_age * (1 + ROUNDING) // spacing + 1) * spacing


@dataclass(frozen=True)
class FadeCurve:
    """Wear at a cell's checkpoints, from age 0.

    `settled_ages` gives, for each checkpoint, the age of the first reading at or past it. The `signals`
    may reach past the last checkpoint: read them only up to the age in question. `others` are the cell's
    curves by further failure criteria, which may have been read at other ages.
    """

    ages: Floats
    wear: Floats
    settled_ages: Floats
    limit_health: float
    signals: Mapping[str, Trace] = field(default_factory=dict)
    cycle_age: float = 1.0  # by which one cycle ages the cell
    others: tuple["FadeCurve", ...] = ()

    @property
    def last_age(self) -> float:
        return float(self.ages[-1])

    @property
    def reading_count(self) -> int:
        """How many separate readings stand behind the checkpoints."""
        return len(np.unique(self.settled_ages)) - 1

    def on_grid(self, spacing: float) -> Floats:
        """Wear at `spacing`, `2 * spacing` and so on, as far as the curve goes."""
        return np.interp(grid_up_to(self.last_age, spacing), self.ages, self.wear)

    def coarsened(self, spacing: float) -> "FadeCurve":
        """Only every second, fourth or further checkpoint, so that they lie about `spacing` apart."""
        doublings = round(math.log2(spacing / self.ages[1])) if len(self.ages) > 1 else 0
        return self._only(np.arange(len(self.ages)) % 2 ** max(doublings, 0) == 0)

    def wear_at(self, ages: Floats) -> Floats:
        """Past its end, it goes on at its recent rate."""
        ahead = np.maximum(ages - self.last_age, 0)
        return np.interp(ages, self.ages, self.wear) + (ahead.any() and ahead * max(self.recent_rate(), 0))

    @property
    def greatest_wear(self) -> Floats:
        """At each checkpoint, over all criteria."""
        return np.max([self.wear, *(other.wear_at(self.ages) for other in self.others)], axis=0)

    def leading(self) -> "FadeCurve":
        """One curve, of the greatest wear."""
        return replace(self, wear=self.greatest_wear, others=())

    def at_limit(self, limit_health: float) -> "FadeCurve":
        wear = self.wear * (1 - self.limit_health) / (1 - limit_health)
        return replace(self, wear=wear, limit_health=limit_health)

    def until(self, age: float) -> "FadeCurve":
        return self._only(self.ages <= age)

    def _only(self, kept: NDArray[np.bool_]) -> "FadeCurve":
        return replace(self, ages=self.ages[kept], wear=self.wear[kept], settled_ages=self.settled_ages[kept])

    def recent_rate(self, share: float = 0.1) -> float:
        """Wear per unit of age over the last `share` of the curve."""
        start = self.last_age * (1 - share)
        return float(self.wear[-1] - np.interp(start, self.ages, self.wear)) / (self.last_age - start)


@dataclass(frozen=True)
class CellRecord:
    """One cell as evidence. `age` is its life if it `failed`, else how long it has survived."""

    curve: FadeCurve | None
    age: float
    failed: bool
    running: bool = False
    stopped_by_rule: bool = False
    failed_between: tuple[float, float] | None = None  # where readings were too sparse to give the age

    @property
    def worn_out(self) -> bool:
        """Failed by fading, rather than by a fault that the curve does not show."""
        if not self.failed or self.curve is None:
            return False
        wear_before = self.curve.until(self.age).greatest_wear[-1]
        return self.failed_between is not None or bool(wear_before > WORN_OUT_WEAR)


def health_from_wear(wear: Floats, limit_health: float) -> Floats:
    return np.maximum(1 - wear * (1 - limit_health), 0.0)
