"""The shape of fade: how much life is left, going by how a curve has bent so far.

The regression is of `log(remaining life / age)` on wear alone, over all ages. No count of cycles enters it,
so it carries over to cells that live longer or shorter. Only a curve that is still flat leans on the
teachers' lives.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.learning.regression import OWN, Line, regress
from cyclewise.stats.learning.teachers import Teachers
from cyclewise.stats.ranking.standings import rank_correlations

SHARES = np.linspace(0.05, 0.95, 19)  # of a life
NOISE_WEAR = 0.005  # over a whole age; keeps the log of a flat stretch from timing the noise
LEAST_WEAR_LEFT = 0.02
MAX_LOG_REMAINING = 4.0
# Until many cells say otherwise, a cell's log remaining life scatters this much about the regression.
SCATTER_PRIOR, SCATTER_PRIOR_CELLS = 0.15, 3.0
LEAST_RANKED = 6
TELLING_WEAR = 0.015  # with less than this gained, a curve says less of its life than the teachers' lives do


def features(curve: FadeCurve, ages: Floats) -> Floats:
    """Logs of the wear in the last three quarters and the last quarter of each age, and of the wear left."""
    early, late, now = (np.interp(share * ages, curve.cycles, curve.wear) for share in (0.25, 0.75, 1.0))
    return np.log(
        np.column_stack(
            [
                np.maximum(now - early, 0) + 0.75 * NOISE_WEAR,
                np.maximum(now - late, 0) + 0.25 * NOISE_WEAR,
                np.maximum(1 - now, LEAST_WEAR_LEFT),
            ]
        )
    )


@dataclass(frozen=True)
class Shape:
    """The arrays go by `SHARES`: of the median life for the first two, and of a cell's own for the last."""

    line: Line
    usual_life_cycles: float
    scatters: StoredFloats  # between cells of one age, in log remaining life
    trusts: StoredFloats  # the rank correlation of predicted with true lives at one age
    typical_wear: StoredFloats

    def lives(self, curve: FadeCurve, ages: Floats) -> Floats:
        x = features(curve, ages)
        log_remaining = self.line.intercept + x @ np.array(self.line.slopes)
        usual = np.log(np.maximum(self.usual_life_cycles / ages - 1, 1.0))
        log_remaining += _flatness(x) * np.maximum(usual - log_remaining, 0.0)
        return ages * (1 + np.exp(np.minimum(log_remaining, MAX_LOG_REMAINING)))


def flatness(curve: FadeCurve) -> float:
    """From 1 for a curve that has shown no fade, to 0."""
    return float(_flatness(features(curve, np.array([curve.last_cycle])))[0])


def _flatness(x: Floats) -> Floats:
    return 1 / (1 + (np.exp(x[:, 0]) / TELLING_WEAR) ** 2)


class FittedShape(NamedTuple):
    shape: Shape
    levels: Floats
    own_share: float


def fit_shape(groups: Mapping[int, Teachers]) -> FittedShape:
    rows = []
    for group, teachers in groups.items():
        for cell in teachers.cells:
            shares = SHARES[SHARES * cell.life_cycles <= cell.teaches_until_cycles]
            labels = np.tile([cell.weight / len(SHARES), group], (len(shares), 1))
            x = features(cell.curve, shares * cell.life_cycles)
            rows.append(np.column_stack([x, np.log(1 / shares - 1), labels]))
    table = np.vstack(rows)
    line, _, levels, own_share = regress(table[:, :-3], *table[:, -3:].T)
    everyone = [cell for teachers in groups.values() for cell in teachers.cells]
    worn = [cell for cell in everyone if cell.worn_out]
    paths = [np.interp(SHARES * cell.life_cycles, cell.curve.cycles, cell.curve.wear) for cell in worn]
    typical_wear = np.maximum.accumulate(np.minimum(np.median(paths, axis=0), 0.99))
    usual_life_cycles = (groups[OWN] if OWN in groups else Teachers(tuple(everyone))).median_life_cycles
    shape = Shape(line, usual_life_cycles, np.empty(0), np.empty(0), typical_wear)
    scatters, trusts = _record_by_age(shape, groups)
    return FittedShape(replace(shape, scatters=scatters, trusts=trusts), levels, own_share)


def _record_by_age(shape: Shape, groups: Mapping[int, Teachers]) -> tuple[Floats, Floats]:
    """The scatter and the trust that the shape has earned among cells of one campaign and age."""
    squares, freedom, correlations, ranked = np.zeros((4, len(SHARES)))
    for teachers in groups.values():
        ages = SHARES * teachers.median_life_cycles
        predicted = np.array([shape.lives(cell.curve, ages) for cell in teachers.cells]).T
        lives, until, all_weights = np.array(
            [(cell.life_cycles, cell.teaches_until_cycles, cell.weight) for cell in teachers.cells]
        ).T
        for at, age in enumerate(ages):
            if (alive := until >= age).sum() < 2:
                continue
            ours, truth, weights = predicted[at, alive], lives[alive], all_weights[alive]
            errors = np.log((truth - age) / (ours - age))
            squares[at] += weights @ (errors - np.average(errors, weights=weights)) ** 2
            freedom[at] += max(weights.sum() - 1, 0)
            if alive.sum() >= LEAST_RANKED:
                correlations[at] += weights.sum() * rank_correlations(ours[None], truth)[0]
                ranked[at] += weights.sum()
    variances = (squares + SCATTER_PRIOR_CELLS * SCATTER_PRIOR**2) / (freedom + SCATTER_PRIOR_CELLS)
    return np.sqrt(variances), correlations / np.maximum(ranked, 1e-9)
