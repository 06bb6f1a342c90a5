"""The campaign's GP: the prior conditioned on all cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.gp.groups import Groups, group_cells
from cyclewise.stats.gp.prior import DEFAULT_DESIGN, Design, FadePrior
from cyclewise.stats.gp.training import MIN_CHECKPOINTS, train

MIN_READINGS = 3


@dataclass(frozen=True)
class CampaignGP:
    prior: FadePrior
    groups: Groups
    log_likelihood: float
    continued_cells: int = 0
    knee_ranges: tuple[tuple[float, float], ...] = ()

    @property
    def extent(self) -> float:
        """The last checkpoint that any cell has reached."""
        return self.prior.extent

    def posterior(self, ages: Floats) -> tuple[Floats, Floats]:
        """Mean (n,) and covariance (n, n) of the average cell's wear."""
        mean, projection = self._project(ages)
        return mean, self.prior.kernel(ages, ages) - projection.T @ projection

    def marginal(self, ages: Floats) -> tuple[Floats, Floats]:
        """Mean and variance of the average cell's wear. Add `prior.noise` for a single cell's."""
        mean, projection = self._project(ages)
        return mean, np.maximum(self.prior.signal_variance - (projection**2).sum(axis=0), 0.0)

    def _project(self, ages: Floats) -> tuple[Floats, Floats]:
        factor, whitened = self._solved
        projection = solve_triangular(factor, self.prior.kernel(self.groups.ages, ages), lower=True)
        return self.prior.mean(ages) + projection.T @ whitened, projection

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        ages = self.groups.ages
        noise = self.prior.noise(ages) / np.array(self.groups.counts)
        factor = cholesky(self.prior.kernel(ages, ages) + np.diag(noise), lower=True)
        residual = np.array(self.groups.means) - self.prior.mean(ages)
        return factor, solve_triangular(factor, residual, lower=True)


def fit_campaign(
    cells: Sequence[CellRecord], design: Design = DEFAULT_DESIGN, *, balanced: bool = False
) -> CampaignGP | None:
    """None until some cell has enough readings for a curve. `balanced` corrects for early stops."""
    if not any(cell.curve and cell.curve.reading_count >= MIN_READINGS for cell in cells):
        return None
    groups, continued = group_cells(cells, balanced=balanced)
    if len(groups.counts) < MIN_CHECKPOINTS:
        return None
    trained = train(groups, design)
    return CampaignGP(trained.prior, groups, trained.log_likelihood, continued, trained.knee_ranges)
