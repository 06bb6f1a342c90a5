"""The life of a pack that fails with its first cell.

With `n` independent and like cells in series, the pack survives as `S(t) ** n`.
"""

import math
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate, LifeDistribution, SurvivalModel

LEAST_CELL_FRACTION = 1e-6  # no method here follows a tail further
LAST_PACK_FRACTION = 0.999  # where a plot ends


def cell_fraction(pack_fraction: float, cells_in_series: int) -> float:
    """The share of cells that have failed when that share of packs has."""
    if cells_in_series == 1:
        return pack_fraction
    return -math.expm1(math.log1p(-pack_fraction) / cells_in_series)


def pack_fraction(failed: Floats | float, cells_in_series: int) -> Floats:
    """The share of packs that have failed when that share of cells has."""
    return 1 - (1 - np.asarray(failed)) ** cells_in_series


def packs_failed(cells_failed: Estimate, cells_in_series: int) -> Estimate:
    shares = (cells_failed.value, cells_failed.lower, cells_failed.upper)
    return Estimate(
        *(None if share is None else float(pack_fraction(share, cells_in_series)) for share in shares)
    )


@dataclass(frozen=True)
class PackLife:
    cell: LifeDistribution
    cells_in_series: int

    @property
    def last_age(self) -> float:
        return self.b_life(LAST_PACK_FRACTION, 0.5).value or self.cell.last_age

    def cdf(self, ages: Floats) -> Floats:
        return pack_fraction(self.cell.cdf(ages), self.cells_in_series)

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        of_cells = cell_fraction(fraction, self.cells_in_series)
        if of_cells < LEAST_CELL_FRACTION:
            return Estimate(None)
        return self.cell.b_life(of_cells, confidence)


def failed_by(life: LifeDistribution | None, age: float, confidence: float) -> Estimate | None:
    """The share of cells or packs that fail by an age, if the method can bound it."""
    if isinstance(life, PackLife):
        of_cells = failed_by(life.cell, age, confidence)
        return of_cells and packs_failed(of_cells, life.cells_in_series)
    return life.failed_by(age, confidence) if isinstance(life, SurvivalModel) else None
