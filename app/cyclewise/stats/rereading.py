"""A cell's record at another failure level, or against another measure of age."""

from dataclasses import replace

import numpy as np

from cyclewise.stats.arrays import TINY_AGE, Floats, first_crossing
from cyclewise.stats.curves import CellRecord, FadeCurve, grid_up_to, spacing_for
from cyclewise.stats.health.checkpoints import CELL_CHECKPOINTS


def at_level(cell: CellRecord, limit_health: float, *, failed_otherwise: bool = False) -> CellRecord:
    """With the life at which its smoothed curve passes that level, unless something else had ended it."""
    if cell.curve is None:
        return cell
    curve = cell.curve.at_limit(limit_health)
    life = first_crossing(curve.ages, curve.greatest_wear if cell.failed else curve.wear, 1.0)
    if failed_otherwise and cell.failed and not (life and life < 0.99 * cell.age):
        return replace(cell, curve=curve)
    if life:
        return CellRecord(curve, life, True, cell.running)
    # One that left at its own limit was stopped for what its curve showed, as by a rule.
    left_early = cell.stopped_by_rule or (cell.failed and not cell.running)
    return CellRecord(curve, max(cell.age, curve.last_age), False, cell.running, left_early)


def in_other_ages(cell: CellRecord, ages: Floats, other_ages: Floats) -> CellRecord:
    """The two arrays pair the ages of its readings. Its signals are left out, as their bins go by age."""
    ages, other_ages = (np.append(0.0, some) if ages[0] > 0 else some for some in (ages, other_ages))

    def moved(age: float) -> float:
        return float(np.interp(age, ages, other_ages))

    def regridded(curve: FadeCurve) -> FadeCurve | None:
        last_age = moved(curve.last_age)
        cycle_age = max(curve.cycle_age * last_age / curve.last_age, TINY_AGE)
        spacing = spacing_for(last_age, cycle_age, CELL_CHECKPOINTS)
        if len(grid := np.append(0.0, grid_up_to(last_age, spacing))) < 2:
            return None
        own = np.interp(grid, other_ages, ages) * (grid > 0)
        settled = curve.settled_ages[np.minimum(np.searchsorted(curve.ages, own), len(curve.ages) - 1)]
        others = tuple(filter(None, map(regridded, curve.others)))
        wear, settled = np.interp(own, curve.ages, curve.wear), np.interp(settled, ages, other_ages)
        return FadeCurve(grid, wear, settled, curve.limit_health, {}, cycle_age, others)

    between = cell.failed_between and (moved(cell.failed_between[0]), moved(cell.failed_between[1]))
    return replace(
        cell, curve=cell.curve and regridded(cell.curve), age=moved(cell.age), failed_between=between
    )
