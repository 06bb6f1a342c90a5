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
    def __init__(self, prior: FadePrior, cycles: Floats) -> None:
        self._prior = prior
        self._cycles = cycles
        self._mean = prior.mean(cycles)
        self.factor = cholesky(prior.kernel(cycles, cycles) + np.diag(prior.noise(cycles)), lower=True)

    def update(self, state: Sequence[float], new_wear: Floats) -> list[float]:
        """The state after the checkpoints that follow those already in `state`."""
        whitened = np.append(state, np.zeros(len(new_wear)))
        for at, wear in enumerate(new_wear, start=len(state)):
            expected = self._mean[at] + self.factor[at, :at] @ whitened[:at]
            whitened[at] = (wear - expected) / self.factor[at, at]
        return whitened.tolist()

    def projection(self, checkpoints: int, cycles: Floats) -> Floats:
        """`P`, shape (checkpoints, n): the posterior is `N(mean + P' w, K - P' P)`."""
        covariance = self._prior.kernel(self._cycles[:checkpoints], cycles)
        return solve_triangular(self.factor[:checkpoints, :checkpoints], covariance, lower=True)

    def posterior(self, state: Sequence[float], cycles: Floats) -> tuple[Floats, Floats]:
        """Mean (n,) and covariance (n, n) at `cycles`."""
        projection = self.projection(len(state), cycles)
        mean = self._prior.mean(cycles) + projection.T @ np.array(state)
        return mean, self._prior.kernel(cycles, cycles) - projection.T @ projection
