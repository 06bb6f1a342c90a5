"""What the estimators know of a cell.

Wear is the share of the allowed fade that a cell has used: 0 when new, 1 at failure. It has no unit,
and puts every cell's failure at the same level, under an absolute limit too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cyclewise.stats.arrays import Floats
from cyclewise.stats.signals import Trace

WORN_OUT_WEAR = 0.6  # at the last checkpoint before the failure; a steep knee does the rest
CAMPAIGN_CHECKPOINTS = 64


def spacing_for(last_cycle: float, most: int = CAMPAIGN_CHECKPOINTS) -> int:
    """The finest power-of-two spacing that reaches `last_cycle` in at most `most` steps."""
    spacing = 1
    while last_cycle > spacing * most:
        spacing *= 2
    return spacing


@dataclass(frozen=True)
class FadeCurve:
    """Wear at a cell's checkpoints, from cycle 0.

    `settled_cycles` gives, for each checkpoint, the cycle of the first reading at or past it. The `signals`
    may reach past the last checkpoint: read them only up to the age in question.
    """

    cycles: Floats
    wear: Floats
    settled_cycles: Floats
    limit_health: float
    signals: Mapping[str, Trace] = field(default_factory=dict)

    @property
    def last_cycle(self) -> float:
        return float(self.cycles[-1])

    @property
    def reading_count(self) -> int:
        """How many separate readings stand behind the checkpoints."""
        return len(np.unique(self.settled_cycles)) - 1

    def on_grid(self, spacing: int) -> Floats:
        """Wear at `spacing`, `2 * spacing` and so on, as far as the curve goes."""
        return np.interp(np.arange(1, self.last_cycle // spacing + 1) * spacing, self.cycles, self.wear)

    def coarsened(self, spacing: int) -> "FadeCurve":
        """Only the checkpoints at multiples of `spacing`."""
        return self._only(self.cycles % spacing == 0)

    def until(self, cycle: float) -> "FadeCurve":
        return self._only(self.cycles <= cycle)

    def _only(self, kept: NDArray[np.bool_]) -> "FadeCurve":
        cycles, wear, settled_cycles = self.cycles[kept], self.wear[kept], self.settled_cycles[kept]
        return FadeCurve(cycles, wear, settled_cycles, self.limit_health, self.signals)

    def recent_rate(self, share: float = 0.1) -> float:
        """Wear per cycle over the last `share` of the curve."""
        start = self.last_cycle * (1 - share)
        return float(self.wear[-1] - np.interp(start, self.cycles, self.wear)) / (self.last_cycle - start)


@dataclass(frozen=True)
class CellRecord:
    """One cell as evidence. `age_cycles` is its life if it `failed`, else how long it has survived."""

    curve: FadeCurve | None
    age_cycles: float
    failed: bool
    running: bool = False
    stopped_by_rule: bool = False
    failed_between: tuple[int, int] | None = None  # where readings were too sparse to give the cycle

    @property
    def worn_out(self) -> bool:
        """Failed by fading, rather than by a fault that the curve does not show."""
        if not self.failed or self.curve is None:
            return False
        wear_before = self.curve.until(self.age_cycles).wear[-1]
        return self.failed_between is not None or bool(wear_before > WORN_OUT_WEAR)


def health_from_wear(wear: Floats, limit_health: float) -> Floats:
    return np.maximum(1 - wear * (1 - limit_health), 0.0)
