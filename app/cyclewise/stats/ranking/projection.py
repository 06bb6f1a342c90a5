"""The figure by which cells are ranked: the life that their level and recent rate point to."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord, FadeCurve

RATE_SHARES = (0.08, 0.2, 0.5)  # of the age. The fastest counts: one sees a knee soon, another past a rest
SPEEDING_UP, CLEAR_WEAR = (
    1.5,
    0.02,
)  # wear in the second half of the age: over that in the first, and by itself
LONGEST = 50.0  # times the age; a flatter curve points nowhere


class Ranker(Protocol):
    """What ranks cells in place of that figure, once cells of known life have taught better."""

    def scores(self, curve: FadeCurve, ages: Floats) -> Floats:
        """Log lives, from nothing later than each of `ages`."""

    def trusts(self, ages: Floats) -> Floats:
        """The correlation to expect between those scores and lives."""


def projected(curve: FadeCurve, ages: Floats) -> Floats:
    """Log life in cycles, if wear went straight on from each of `ages`. It uses nothing later."""
    wear = np.interp(ages, curve.cycles, curve.wear)
    rises = [
        (wear - np.interp((1 - share) * ages, curve.cycles, curve.wear)) / share for share in RATE_SHARES
    ]
    left = np.maximum(1 - wear, 0.0)
    return np.log(ages * (1 + left / np.maximum(np.max(rises, axis=0), left / LONGEST + 1e-12)))


def projections(cell: CellRecord, ages: Floats, ranker: Ranker | None = None) -> Floats:
    """The cell's log life once it has failed, and NaN past the end of its record."""
    known = np.full(len(ages), np.nan)
    if cell.curve is not None:
        reach = cell.age_cycles if cell.failed else cell.curve.last_cycle
        inside = np.minimum(ages, cell.curve.last_cycle)
        known = np.where(
            ages <= reach,
            (ranker.scores if ranker else projected)(cell.curve, np.maximum(inside, 1.0)),
            np.nan,
        )
    if cell.failed:
        known[ages >= cell.age_cycles] = np.log(max(cell.age_cycles, 1.0))
    return known


def outermost_life(curves: Sequence[FadeCurve]) -> float | None:
    """The typical cell's life at half its present rate of fade. None unless that fade is speeding up."""
    if not curves:
        return None
    ages, halfway, now = np.median(
        [(c.last_cycle, np.interp(c.last_cycle / 2, c.cycles, c.wear), c.wear[-1]) for c in curves], axis=0
    )
    gained = now - halfway
    return (
        float(ages * (1 + max(1 - now, 0) / gained))
        if gained >= max(SPEEDING_UP * halfway, CLEAR_WEAR)
        else None
    )
