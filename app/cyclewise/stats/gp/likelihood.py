"""The marginal likelihood of grouped data.

With `n` cells, mean `ybar` and sum of squares `SS` at a checkpoint whose noise is `v`, the dense
likelihood equals that of `ybar` with noise `v / n`, plus `-((n - 1) log(2 pi v) + log n + SS / v) / 2`.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cyclewise.stats.arrays import Floats
from cyclewise.stats.gp.groups import Groups
from cyclewise.stats.gp.prior import Design, FadePrior

MEAN_STEP = 1e-7


class MarginalLikelihood:
    """A function of the design's parameters. The mean's coefficients are solved for exactly."""

    def __init__(self, groups: Groups, design: Design) -> None:
        self._design = design
        self._extent = float(groups.ages[-1])
        self._x = groups.ages / self._extent
        self._counts = np.array(groups.counts, dtype=float)
        self._means = np.array(groups.means)
        self._squares = np.array(groups.sums_of_squares)

    def loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the log likelihood, and its gradient."""
        return self._evaluate(parameters)[:2]

    def prior(self, parameters: Floats) -> FadePrior:
        return FadePrior(self._design, self._extent, parameters, self._evaluate(parameters)[2])

    def _evaluate(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        (mean, spread, kernel), x, counts = self._design.parts, self._x, self._counts
        of_mean, of_noise, of_kernel = self._design.split(parameters)
        noise, noise_gradient = spread.with_gradient(x, of_noise)
        covariance, kernel_pullback = kernel.with_pullback(x, of_kernel)
        factor = cho_factor(covariance + np.diag(noise / counts), lower=True, check_finite=False)
        precision = cho_solve(factor, np.eye(len(x)), check_finite=False)
        basis = mean.basis(x, of_mean)
        weighted = basis.T @ precision
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ self._means, rcond=1e-12)[0]
        fitted = basis @ coefficients
        alpha = precision @ (self._means - fitted)
        within = (counts - 1) * np.log(2 * np.pi * noise) + np.log(counts) + self._squares / noise
        loss = 0.5 * ((self._means - fitted) @ alpha + len(x) * np.log(2 * np.pi) + within.sum())
        loss += np.log(np.diag(factor[0])).sum()

        by_covariance = 0.5 * (precision - np.outer(alpha, alpha))
        by_noise = np.diag(by_covariance) / counts + 0.5 * ((counts - 1) / noise - self._squares / noise**2)
        nudged = of_mean + MEAN_STEP * np.eye(len(of_mean))
        by_mean = [alpha @ (fitted - mean.basis(x, point) @ coefficients) / MEAN_STEP for point in nudged]
        gradient = np.concatenate([by_mean, noise_gradient @ by_noise, kernel_pullback(by_covariance)])
        return float(loss), gradient, coefficients
