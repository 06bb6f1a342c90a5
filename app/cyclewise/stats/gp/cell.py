"""A cell's GP: the campaign's prior conditioned on that cell alone.

All cells share one grid, so they share one Cholesky factor `L` of the prior covariance. A cell's whole
state is its whitened residuals `w = L^-1 (wear - mean)`, and a new checkpoint appends one number.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cyclewise.stats.arrays import Floats
from cyclewise.stats.gp.prior import FadePrior


class CellGP:
    def __init__(self, prior: FadePrior, ages: Floats) -> None:
        self._prior = prior
        self._ages = ages
        self._mean = prior.mean(ages)
        self.factor = cholesky(prior.kernel(ages, ages) + np.diag(prior.noise(ages)), lower=True)

    def update(self, state: Sequence[float], new_wear: Floats) -> list[float]:
        """The state after the checkpoints that follow those already in `state`."""
        whitened = np.append(state, np.zeros(len(new_wear)))
        for at, wear in enumerate(new_wear, start=len(state)):
            expected = self._mean[at] + self.factor[at, :at] @ whitened[:at]
            whitened[at] = (wear - expected) / self.factor[at, at]
        return whitened.tolist()

    def projection(self, checkpoints: int, ages: Floats) -> Floats:
        """`P`, shape (checkpoints, n): the posterior is `N(mean + P' w, K - P' P)`."""
        covariance = self._prior.kernel(self._ages[:checkpoints], ages)
        return solve_triangular(self.factor[:checkpoints, :checkpoints], covariance, lower=True)

    def posterior(self, state: Sequence[float], ages: Floats) -> tuple[Floats, Floats]:
        """Mean (n,) and covariance (n, n) at `ages`."""
        projection = self.projection(len(state), ages)
        mean = self._prior.mean(ages) + projection.T @ np.array(state)
        return mean, self._prior.kernel(ages, ages) - projection.T @ projection
