"""The cells that the regressions learn from: those whose lives are known, or nearly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.curves import CellRecord, FadeCurve

MOST_CELLS = 200  # of one campaign; more would only slow the refit
HALF_WEIGHT_SD = 0.1  # of a predicted life's log
USABLE_SHARE = 0.85  # of a censored record; nearer its end, a predicted life only echoes the predictor


@dataclass(frozen=True)
class TrainingCell:
    curve: FadeCurve
    life_cycles: float
    failed: bool = True
    weight: float = 1.0

    @property
    def usable_until_cycles(self) -> float:
        return min(self.curve.last_cycle * (1 if self.failed else USABLE_SHARE), self.life_cycles)


Group = tuple[TrainingCell, ...]  # one campaign's


def training_cells(cells: Sequence[CellRecord], lives: Floats) -> Group:
    """`lives` is (draws, cells), with NaN for no life. A fault that no curve shows says nothing of fade."""
    logs = np.log(np.maximum(lives, 1.0))
    medians, weights = np.exp(np.median(logs, axis=0)), 1 / (1 + (logs.std(axis=0) / HALF_WEIGHT_SD) ** 2)
    found = [
        TrainingCell(cell.curve, float(life), cell.failed, float(weight))
        for cell, life, weight in zip(cells, medians, weights, strict=True)
        if cell.curve is not None and (cell.worn_out or not cell.failed) and np.isfinite(life)
    ]
    return tuple(found[:: len(found) // (MOST_CELLS + 1) + 1])


def median_life(group: Group) -> float:
    return float(np.median([cell.life_cycles for cell in group]))


def at_limit(group: Group, limit_health: float) -> Group:
    """As if the cells had been judged by that limit. A failed one that ends above it goes straight on."""
    moved = []
    for cell in group:
        wear = cell.curve.wear * (1 - cell.curve.limit_health) / (1 - limit_health)
        curve = replace(cell.curve, wear=wear, limit_health=limit_health)
        if life := first_crossing(curve.cycles, wear, 1.0):
            moved.append(TrainingCell(curve, life))
        elif cell.failed and (rate := max(curve.recent_rate(), wear[-1] / curve.last_cycle)) > 0:
            moved.append(TrainingCell(curve, curve.last_cycle + float(1 - wear[-1]) / rate))
    return tuple(moved)
