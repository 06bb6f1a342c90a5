"""Hyperparameters by maximum marginal likelihood, on grouped data.

With `n` cells, mean `ybar` and sum of squares `SS` at a checkpoint whose noise is `v`, the dense
likelihood equals that of `ybar` with noise `v / n`, plus `-((n - 1) log(2 pi v) + log n + SS / v) / 2`.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from cyclewise.stats.arrays import Floats
from cyclewise.stats.gp.groups import Groups
from cyclewise.stats.gp.prior import FadePrior, two_piece_basis

MIN_CHECKPOINTS = 4
KNEE_STARTS = (0.3, 0.55, 0.75)
BOUNDS = (
    (0.1, 0.85),  # knee: inside the data, so that the slope we extrapolate has been seen
    (np.log(1e-8), np.log(1e3)),  # log noise_scale
    (0.5, 10.0),  # noise_power
    (np.log(1e-6), np.log(1e1)),  # log noise_floor
    (np.log(1e-4), np.log(1e2)),  # log signal_variance: at zero, every KL divergence would be zero too
    (np.log(0.05), np.log(0.2)),  # log length_scale: anything longer is the mean's job
)


class MarginalLikelihood:
    """A function of the six parameters in BOUNDS. The mean's coefficients are solved for exactly."""

    def __init__(self, groups: Groups) -> None:
        self._extent_cycles = float(groups.cycles[-1])
        self._x = groups.cycles / self._extent_cycles
        self._squared_distance = (self._x[:, None] - self._x[None, :]) ** 2
        self._counts = np.array(groups.counts, dtype=float)
        self._means = np.array(groups.means)
        self._squares = np.array(groups.sums_of_squares)

    def loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the log likelihood, and its gradient."""
        return self._evaluate(parameters)[:2]

    def prior(self, parameters: Floats) -> FadePrior:
        coefficients = tuple(self._evaluate(parameters)[2].tolist())
        return FadePrior(self._extent_cycles, coefficients, *_natural(parameters))

    def _evaluate(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        knee, scale, power, floor, signal, length = _natural(parameters)
        x, counts = self._x, self._counts
        growing = scale * x**power
        noise = growing + floor
        kernel = signal * np.exp(-0.5 * self._squared_distance / length**2)
        factor = cho_factor(kernel + np.diag(noise / counts), lower=True, check_finite=False)
        precision = cho_solve(factor, np.eye(len(x)), check_finite=False)
        basis = two_piece_basis(x, knee)
        weighted = basis.T @ precision
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ self._means, rcond=1e-12)[0]
        residual = self._means - basis @ coefficients
        alpha = precision @ residual
        within = (counts - 1) * np.log(2 * np.pi * noise) + np.log(counts) + self._squares / noise
        loss = 0.5 * (residual @ alpha + len(x) * np.log(2 * np.pi) + within.sum())
        loss += np.log(np.diag(factor[0])).sum()

        by_covariance = 0.5 * (precision - np.outer(alpha, alpha))
        by_noise = np.diag(by_covariance) / counts + 0.5 * ((counts - 1) / noise - self._squares / noise**2)
        by_kernel = by_covariance * kernel
        gradient = [
            (coefficients[2] - coefficients[1]) * alpha[x > knee].sum(),
            by_noise @ growing,
            by_noise @ (growing * np.log(x)),
            by_noise.sum() * floor,
            by_kernel.sum(),
            (by_kernel * self._squared_distance).sum() / length**2,
        ]
        return float(loss), np.array(gradient), coefficients


def _natural(parameters: Floats) -> tuple[float, float, float, float, float, float]:
    knee, _, power, *_ = parameters.tolist()
    _, scale, _, floor, signal, length = np.exp(parameters).tolist()
    return knee, scale, power, floor, signal, length


def train(groups: Groups) -> tuple[FadePrior, float]:
    """The best prior and its log likelihood. Starts are fixed, so the same data gives the same fit."""
    likelihood = MarginalLikelihood(groups)
    spread = max(np.max(np.array(groups.sums_of_squares) / np.array(groups.counts)), 1e-5)
    starts = [[knee, np.log(spread), 3.0, np.log(1e-5), np.log(1e-3), np.log(0.15)] for knee in KNEE_STARTS]
    fits = [
        minimize(likelihood.loss, start, jac=True, method="L-BFGS-B", bounds=BOUNDS, options={"ftol": 1e-7})
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.fun)
    return likelihood.prior(best.x), -float(best.fun)
