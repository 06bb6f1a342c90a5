"""Cells whose lives are known, or nearly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.curves import CellRecord, FadeCurve

MOST_TEACHERS = 200  # of one campaign; more would only slow the refit
HALF_WEIGHT_SD = 0.1  # of a predicted life's log
FOLLOWED = 1.2  # a predicted life says something new only about ages this many times younger than the cell
LEAST_WEIGHT = 3.0


@dataclass(frozen=True)
class Teacher:
    curve: FadeCurve
    life_cycles: float
    worn_out: bool
    weight: float = 1.0

    @property
    def teaches_until_cycles(self) -> float:
        return min(self.curve.last_cycle / (1 if self.worn_out else FOLLOWED), 0.97 * self.life_cycles)


@dataclass(frozen=True)
class Teachers:
    """One campaign's. `stretch` is the log of how far their lives were extended to a deeper limit."""

    cells: tuple[Teacher, ...] = ()
    stretch: float = 0.0

    @classmethod
    def of(cls, cells: Sequence[CellRecord], lives: Floats) -> "Teachers":
        """`lives` has shape (draws, cells). A fault that the curve does not show teaches nothing of fade."""
        logs = np.log(np.maximum(lives, 1.0))
        medians, weights = np.exp(np.median(logs, axis=0)), 1 / (1 + (logs.std(axis=0) / HALF_WEIGHT_SD) ** 2)
        found = [
            Teacher(cell.curve, float(life), cell.failed, float(weight))
            for cell, life, weight in zip(cells, medians, weights, strict=True)
            if cell.curve is not None and (cell.worn_out or not cell.failed)
        ]
        return cls(tuple(found[:: len(found) // (MOST_TEACHERS + 1) + 1]))

    @property
    def worn_out(self) -> int:
        return sum(cell.worn_out for cell in self.cells)

    @property
    def are_enough(self) -> bool:
        return self.worn_out >= 2 and sum(cell.weight for cell in self.cells) >= LEAST_WEIGHT

    @cached_property
    def median_life_cycles(self) -> float:
        return float(np.median([cell.life_cycles for cell in self.cells]))

    def at_limit(self, limit_health: float) -> "Teachers":
        """As if they had been judged by that limit. A curve that ends above it goes on at its last rate."""
        curves = [_rescaled(cell.curve, limit_health) for cell in self.cells]
        seen = [first_crossing(curve.cycles, curve.wear, 1.0) for curve in curves]
        lives = [
            life or (_straight_on(curve) if cell.worn_out else None)
            for cell, curve, life in zip(self.cells, curves, seen, strict=True)
        ]
        ratios = [life / cell.life_cycles for cell, life in zip(self.cells, lives, strict=True) if life]
        if not ratios:
            return Teachers()
        ratio = float(np.median(ratios))
        cells = tuple(
            Teacher(curve, life, True)
            if life
            else replace(cell, curve=curve, life_cycles=ratio * cell.life_cycles)
            for cell, curve, life in zip(self.cells, curves, lives, strict=True)
        )
        unseen = [np.log(max(c.life_cycles / c.curve.last_cycle, 1.0)) for c in cells if c.worn_out]
        return Teachers(cells, float(np.median(unseen)))


def _rescaled(curve: FadeCurve, limit_health: float) -> FadeCurve:
    wear = curve.wear * (1 - curve.limit_health) / (1 - limit_health)
    return replace(curve, wear=wear, limit_health=limit_health)


def _straight_on(curve: FadeCurve) -> float:
    rate = max(curve.recent_rate(), curve.wear[-1] / curve.last_cycle, 1e-9)
    return curve.last_cycle + float(1 - curve.wear[-1]) / rate
