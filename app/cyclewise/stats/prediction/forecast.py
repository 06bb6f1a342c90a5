"""A cell's wear ahead, on its way to a predicted life."""

from collections.abc import Sequence

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.prediction.fade import NOISE_WEAR


def is_speeding_up(curves: Sequence[FadeCurve]) -> bool:
    """Whether the typical cell has faded half as much again in the second half of its age as in the first."""
    wear = [
        np.interp([curve.last_age / 2, curve.last_age], curve.ages, curve.greatest_wear) for curve in curves
    ]
    halfway, now = np.median(wear, axis=0) if curves else (0, 0)
    return bool(now - halfway >= max(1.5 * halfway, NOISE_WEAR))


def wear_ahead(curve: FadeCurve, life: float, ages: Floats) -> Floats:
    """At `ages`, which lie past the curve. It starts at the present rate, and bends to be 1 at the life.

    With `u` the share of the remaining life that has passed, it gains `s * u + (1 - s) * u ** 3` of the wear
    that is left. The starting slope `s` is at most 1.5, so that it never turns back.
    """
    age, wear = curve.last_age, min(float(curve.wear[-1]), 1 - 1e-9)
    slope = np.clip(curve.recent_rate() * (life - age) / (1 - wear), 0, 1.5)
    passed = (ages - age) / max(life - age, 1e-9)
    before, after = np.minimum(passed, 1), np.maximum(passed - 1, 0)
    return wear + (1 - wear) * (slope * before + (1 - slope) * before**3 + (3 - 2 * slope) * after)
