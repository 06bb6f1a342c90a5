"""A campaign's lives as the Weibull methods take them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.data import LifeData

POOLED_FITS = 25


@dataclass(frozen=True)
class CellLife:
    age: float
    failed: bool
    running: bool
    stopped_by_rule: bool
    failed_between: tuple[float, float] | None = None  # the check-ups around the failure


@dataclass(frozen=True)
class CampaignLives:
    """`predicted` has draws of the lives of the cells at `predicted_cells`, which a rule stopped."""

    cells: tuple[CellLife, ...]
    predicted_cells: frozenset[int] = frozenset()
    predicted: Floats | None = None

    def without_intervals(self) -> "CampaignLives":
        """Failures at their interpolated ages."""
        return replace(self, cells=tuple(replace(cell, failed_between=None) for cell in self.cells))

    @cached_property
    def observed(self) -> LifeData:
        return self._data(frozenset())

    @cached_property
    def completions(self) -> list[LifeData]:
        """The data with each of several draws of the predicted lives, for fits to be pooled."""
        if self.predicted is None:
            return [self.observed]
        return [self._completed(draw) for draw in self.predicted[:: len(self.predicted) // POOLED_FITS]]

    @cached_property
    def typical(self) -> LifeData:
        """One completion that stands for all: each sorted predicted life at its median."""
        if self.predicted is None:
            return self.observed
        return self._completed(np.median(np.sort(self.predicted, axis=1), axis=0))

    def _completed(self, lives: Floats) -> LifeData:
        rest = self._data(self.predicted_cells)
        return replace(rest, failures=np.append(rest.failures, lives))

    def _data(self, left_out: frozenset[int]) -> LifeData:
        cells = [cell for at, cell in enumerate(self.cells) if at not in left_out and cell.age > 0]
        return LifeData.of(
            [cell.age for cell in cells if cell.failed and not cell.failed_between],
            [cell.age for cell in cells if not cell.failed],
            [cell.failed_between for cell in cells if cell.failed_between],
        )
