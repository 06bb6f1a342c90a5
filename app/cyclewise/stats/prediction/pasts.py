"""Whether a past campaign is like the one that would learn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.prediction.fade import CAMPAIGN_SD, NOISE_WEAR, fit_fade
from cyclewise.stats.prediction.training import Group, at_limit, median_life

OUTLINE_SHARES = np.array([0.1, 0.25, 0.5, 1.0])  # of the age, at which curves are compared
STAGES_OF_LIFE = np.geomspace(0.002, 1.0, 100)
# Between outlines. Lots of one cell lay up to 0.8 apart, other chemistries mostly further.
MOST_DISTANCE = 1.0
LIKELY_SCALE = 3.0  # between the lives of two campaigns of a similar cell

Objection = Literal["other_terms", "too_few_lives", "limit_too_deep", "other_shape", "missed_failures"]


@dataclass(frozen=True)
class Past:
    name: str
    cells: Group
    same_limit: bool = True
    same_terms: bool = True  # its unit of age, and what can end a life


@dataclass(frozen=True)
class PastCheck:
    name: str
    cells: int
    failed: int
    objection: Objection | None


def check_pasts(
    pasts: Sequence[Past], cells: Sequence[CellRecord]
) -> tuple[list[Group], tuple[PastCheck, ...]]:
    """The cells of the pasts that fit, at the campaign's own limit, and what became of each past."""
    curves = [cell.curve for cell in cells if cell.curve is not None]
    fitting, checks = [], []
    for past in pasts:
        group = past.cells
        if curves and past.same_terms and not past.same_limit:
            group = at_limit(group, float(np.median([curve.limit_health for curve in curves])))
        failed = [cell for cell in group if cell.failed]
        objection: Objection | None = None
        if not past.same_terms:
            objection = "other_terms"
        elif len(failed) < 2:
            objection = "too_few_lives"
        elif np.median([cell.life / cell.curve.last_age for cell in failed]) > 2:
            objection = "limit_too_deep"
        elif curves and _distance(group, curves) > MOST_DISTANCE:
            objection = "other_shape"
        elif _misses_failures(group, cells):
            objection = "missed_failures"
        else:
            fitting.append(group)
        checks.append(PastCheck(past.name, len(group), len(failed), objection))
    return fitting, tuple(checks)


def _outline(curve: FadeCurve, ages: Floats) -> Floats:
    """Shape (ages, shares): the log of the wear, where that is more than noise."""
    return np.arcsinh(np.interp(ages[:, None] * OUTLINE_SHARES, curve.ages, curve.wear) / NOISE_WEAR)


def _distance(past: Group, curves: Sequence[FadeCurve]) -> float:
    """How far the typical curve so far lies from the past's curves, at whatever stage of life suits best."""
    age = median_low(curve.last_age for curve in curves)
    ours = np.median([_outline(c, np.array([age])) for c in curves if c.last_age >= age], axis=0)
    # Cells that were stopped young cannot resemble old ones, so only those that wore out are asked.
    theirs = np.array([_outline(c.curve, STAGES_OF_LIFE * c.life) for c in past if c.failed])
    # Any curve looks like the first cycles of another, if that may be stretched without limit.
    stretches = np.abs(np.log(age / STAGES_OF_LIFE / median_life(past)))
    distances = np.hypot(
        np.linalg.norm(theirs - ours, axis=2), np.maximum(stretches - np.log(LIKELY_SCALE), 0)
    )
    return float(np.quantile(distances.min(axis=1), 0.25))  # a single odd cell must not vouch for the rest


def _misses_failures(past: Group, cells: Sequence[CellRecord]) -> bool:
    """At half its life, a cell's log remaining is 0."""
    halves = [(cell.curve, np.array([cell.age / 2])) for cell in cells if cell.worn_out and cell.curve]
    if len(halves) < 3:
        return False
    fade = fit_fade((), [past])
    return bool(abs(np.median([fade.scores(*half) for half in halves])) > 3 * CAMPAIGN_SD)
