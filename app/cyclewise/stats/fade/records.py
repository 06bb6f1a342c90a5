"""What the model of fade takes from the tests: each cell's losses by days and by throughput.

*Loss* is `|log health|`, which is about the share that is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats, Mask

READING_SD = 0.002  # of a check-up's health, the first one's error included
EARLIEST_SHARE = 0.1  # earlier than that share of its test, cells are still settling
USUAL_CELL_SD = 0.08  # of log loss between the cells of one campaign
USUAL_CELL_SD_CELLS = 2.0  # what that guess weighs


class CellLosses(NamedTuple):
    """The ages rise, and are above 0. A stored cell's `efc` are all 0."""

    days: Floats
    efc: Floats
    losses: Floats

    def where(self, kept: Mask) -> "CellLosses":
        return CellLosses(self.days[kept], self.efc[kept], self.losses[kept])


class CheckUp(NamedTuple):
    """The mean of a campaign's cells at one age."""

    days: float
    efc: float
    loss: float
    cells: int


@dataclass(frozen=True)
class Tested:
    """One campaign's cells."""

    cells: Sequence[CellLosses]

    @property
    def is_cycled(self) -> bool:
        return self.last_efc > 0

    @property
    def last_days(self) -> float:
        return max(float(cell.days[-1]) for cell in self.cells)

    @property
    def last_efc(self) -> float:
        return max(float(cell.efc[-1]) for cell in self.cells)

    def until(self, days: float) -> "Tested":
        return Tested([cell.where(cell.days <= days) for cell in self.cells if cell.days[0] <= days])

    def check_ups(self, most: int) -> list[CheckUp]:
        """A few of them, evenly spaced in log age, up to the age that half its cells have reached."""
        days = self._middle_cell.days
        wanted = days[-1] * np.geomspace(1, EARLIEST_SHARE, most)
        nearest = np.unique(days[np.abs(np.log(days[:, None] / wanted)).argmin(axis=0)])
        return [self._check_up(day) for day in nearest.tolist()]

    def last_losses(self) -> Floats:
        """Each cell's at the last of the `check_ups`."""
        day = self._middle_cell.days[-1]
        return np.array([np.interp(day, cell.days, cell.losses) for cell in self._cells_at(day)])

    @property
    def _middle_cell(self) -> CellLosses:
        return sorted(self.cells, key=lambda cell: cell.days[-1])[len(self.cells) // 2]

    def _cells_at(self, day: float) -> list[CellLosses]:
        return [cell for cell in self.cells if cell.days[0] <= day <= cell.days[-1]]

    def _check_up(self, day: float) -> CheckUp:
        cells = self._cells_at(day)
        efc = np.mean([np.interp(day, cell.days, cell.efc) for cell in cells])
        loss = np.mean([np.interp(day, cell.days, cell.losses) for cell in cells])
        return CheckUp(day, float(efc), float(loss), len(cells))


class Scatter(NamedTuple):
    """The sd of a log between the cells of one campaign, and its degrees of freedom."""

    sd: float
    degrees: float

    @property
    def is_assumed(self) -> bool:
        """Whether the usual value weighs more in it than the tests do."""
        return self.degrees < 2 * USUAL_CELL_SD_CELLS

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self.sd * np.sqrt(self.degrees / rng.chisquare(self.degrees, count))


def scatter_of_losses(campaigns: Sequence[Tested]) -> Scatter:
    logs = [np.log(np.maximum(campaign.last_losses(), READING_SD)) for campaign in campaigns]
    degrees = USUAL_CELL_SD_CELLS + sum(len(some) - 1 for some in logs)
    squares = USUAL_CELL_SD_CELLS * USUAL_CELL_SD**2 + sum(some.var() * len(some) for some in logs)
    return Scatter(float(np.sqrt(squares / degrees)), degrees)
