"""Whether a past campaign is like the one that would learn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median_low
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.learning.shape import SHARES, fit_shape
from cyclewise.stats.learning.teachers import Teachers
from cyclewise.stats.ranking.standings import rank_cells

OUTLINE_SHARES = np.array([0.1, 0.25, 0.5, 1.0])  # of the age
LOG_FROM_WEAR = 0.02
STAGES_OF_LIFE = np.geomspace(0.002, 1.0, 100)
CLOSEST_SHARE = 0.25  # of the past's cells; a single odd one must not vouch for the rest
MOST_DISTANCE = (
    1.0  # between outlines. Lots of one cell lay up to 0.8 apart, other chemistries mostly further
)
LIKELY_SCALE, STRETCH_COST = 3.0, 0.8
MOST_MISS = 0.8  # in log remaining life, at half the lives of the campaign's own failures
TELLING_FAILURES = 3
MOST_STRETCH = np.log(2)

Objection = Literal["too_few_lives", "limit_too_deep", "other_shape", "missed_failures", "misleading_fade"]


@dataclass(frozen=True)
class Past:
    name: str
    teachers: Teachers
    same_limit: bool = True
    distance: float = 0.0


@dataclass(frozen=True)
class Hearing:
    """What became of one past campaign."""

    name: str
    cells: int
    worn_out: int
    objection: Objection | None


def hear(pasts: Sequence[Past], cells: Sequence[CellRecord]) -> tuple[list[Past], tuple[Hearing, ...]]:
    """The pasts that fit, at the campaign's own limit, and a word on each."""
    curves = [cell.curve for cell in cells if cell.curve is not None]
    fitting, hearings, is_misled = [], [], cache(lambda: _is_misled(cells))
    for past in pasts:
        teachers, distance = past.teachers, 0.0
        if curves and teachers.cells and not past.same_limit:
            teachers = teachers.at_limit(float(np.median([curve.limit_health for curve in curves])))
        objection: Objection | None = None
        if not teachers.are_enough:
            objection = "too_few_lives"
        elif teachers.stretch > MOST_STRETCH:
            objection = "limit_too_deep"
        elif curves and (distance := _distance(teachers, curves)) > MOST_DISTANCE:
            objection = "other_shape"
        elif _misses_failures(teachers, cells):
            objection = "missed_failures"
        elif is_misled() and fit_shape({0: teachers}).shape.trusts[: len(SHARES) // 2].mean() > 0:
            objection = "misleading_fade"
        else:
            fitting.append(Past(past.name, teachers, distance=distance))
        hearings.append(Hearing(past.name, len(teachers.cells), teachers.worn_out, objection))
    return fitting, tuple(hearings)


def _outline(curve: FadeCurve, ages: Floats) -> Floats:
    """Shape (ages, shares)."""
    return np.arcsinh(np.interp(ages[:, None] * OUTLINE_SHARES, curve.cycles, curve.wear) / LOG_FROM_WEAR)


def _distance(teachers: Teachers, curves: Sequence[FadeCurve]) -> float:
    """How far the typical curve so far lies from the past's curves, at whatever stage of life suits best."""
    age = median_low(curve.last_cycle for curve in curves)
    ours = np.median([_outline(c, np.array([age])) for c in curves if c.last_cycle >= age], axis=0)
    theirs = np.array(
        [
            _outline(cell.curve, np.minimum(STAGES_OF_LIFE * cell.life_cycles, cell.curve.last_cycle))
            for cell in teachers.cells
        ]
    )
    # Any curve looks like the first cycles of another, if that may be stretched without limit.
    stretches = np.abs(np.log(age / STAGES_OF_LIFE / teachers.median_life_cycles))
    far_fetched = np.maximum(stretches - np.log(LIKELY_SCALE), 0.0)
    distances = np.hypot(np.linalg.norm(theirs - ours, axis=2), STRETCH_COST * far_fetched).min(axis=1)
    # Cells that were stopped young cannot resemble old ones, so only those that wore out are asked.
    return float(np.quantile(distances[[cell.worn_out for cell in teachers.cells]], CLOSEST_SHARE))


def _misses_failures(teachers: Teachers, cells: Sequence[CellRecord]) -> bool:
    halves = [(cell.curve, cell.age_cycles / 2) for cell in cells if cell.worn_out and cell.curve]
    if len(halves) < TELLING_FAILURES:
        return False
    shape = fit_shape({0: teachers}).shape
    misses = [np.log(shape.lives(curve, np.array([age]))[0] / age - 1) for curve, age in halves]
    return bool(abs(np.median(misses)) > MOST_MISS)


def _is_misled(cells: Sequence[CellRecord]) -> bool:
    standings = rank_cells(cells, 0.1)
    return standings is not None and standings.misled_until_cycles > 0
