"""A cell's present rate of fade, and its life if that goes on: what an engineer draws with a ruler."""

import math

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.life import Estimate

RECENT_SHARE = 0.3  # of the age; over less, one rest or a change of season outweighs a slow fade
LEAST_CHECKPOINTS = 3


def present_rate(curve: FadeCurve, confidence: float = 0.9) -> Estimate:
    """Wear per unit of age: the median of the recent gains, so that a step or a rest does not count.

    The bounds are the order statistics that bracket a median (Conover 1999, section 3.2).
    """
    first = min(
        int(np.searchsorted(curve.ages, (1 - RECENT_SHARE) * curve.last_age)),
        len(curve.ages) - LEAST_CHECKPOINTS,
    )
    ages, wear = curve.ages[max(first, 0) :], curve.wear[max(first, 0) :]
    rates = np.diff(wear) / np.diff(ages)
    reach = min(ndtri((1 + confidence) / 2) / 2 / math.sqrt(len(rates)), 0.5)
    return Estimate(*np.quantile(rates, [0.5, 0.5 - reach, 0.5 + reach]).tolist())


def straight_life(cell: CellRecord) -> float | None:
    """Infinite for a cell that is not fading, and None for one without a curve."""
    if cell.failed:
        return cell.age
    if cell.curve is None or cell.curve.reading_count < 2:
        return None
    return max(min(map(_straight_to_limit, (cell.curve, *cell.curve.others))), cell.age)


def _straight_to_limit(curve: FadeCurve) -> float:
    rate = present_rate(curve).value or 0.0
    return curve.last_age + (1 - float(curve.wear[-1])) / rate if rate > 0 else math.inf
