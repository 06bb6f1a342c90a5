"""The cells that the regressions learn from: those whose lives are known, or nearly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import TINY_AGE, Floats, first_crossing
from cyclewise.stats.curves import CellRecord, FadeCurve

MOST_CELLS = 200  # of one campaign; more would only slow the refit
HALF_WEIGHT_SD = 0.1  # of a predicted life's log
USABLE_SHARE = 0.85  # of a censored record; nearer its end, a predicted life only echoes the predictor


@dataclass(frozen=True)
class TrainingCell:
    curve: FadeCurve
    life: float
    failed: bool = True
    weight: float = 1.0

    @property
    def usable_until_age(self) -> float:
        return min(self.curve.last_age * (1 if self.failed else USABLE_SHARE), self.life)


Group = tuple[TrainingCell, ...]  # one campaign's


def training_cells(cells: Sequence[CellRecord], lives: Floats) -> Group:
    """`lives` is (draws, cells), with NaN for no life. A fault that no curve shows says nothing of fade."""
    logs = np.log(np.maximum(lives, TINY_AGE))
    medians, weights = np.exp(np.median(logs, axis=0)), 1 / (1 + (logs.std(axis=0) / HALF_WEIGHT_SD) ** 2)
    found = [
        TrainingCell(cell.curve, float(life), cell.failed, float(weight))
        for cell, life, weight in zip(cells, medians, weights, strict=True)
        if cell.curve is not None and (cell.worn_out or not cell.failed) and np.isfinite(life)
    ]
    return tuple(found[:: len(found) // (MOST_CELLS + 1) + 1])


def median_life(group: Group) -> float:
    return float(np.median([cell.life for cell in group]))


def at_limit(group: Group, limit_health: float) -> Group:
    """As if the cells had been judged by that limit. A failed one that ends above it goes straight on."""
    moved = []
    for cell in group:
        wear = (curve := cell.curve.at_limit(limit_health)).wear
        if life := first_crossing(curve.ages, curve.greatest_wear, 1.0):
            moved.append(TrainingCell(curve, life))
        elif cell.failed and (rate := max(curve.recent_rate(), wear[-1] / curve.last_age)) > 0:
            moved.append(TrainingCell(curve, curve.last_age + float(1 - wear[-1]) / rate))
    return tuple(moved)
