"""A physical trend that carries a Gaussian process, over the tested conditions.

A study has too few conditions to settle the GP's amplitude and length scale. So many GPs are fitted, and each
counts by its marginal likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import ndtr, softmax

from cyclewise.stats.arrays import Floats
from cyclewise.stats.stress.trends import Trend

LEVEL_SD = 3.0  # of the intercept: wide enough to say nothing
LENGTH_SCALES = (0.9, 2.0, 5.0)  # in standard deviations of the tested conditions
AMPLITUDES = (0.04, 0.12, 0.35, 1.0)  # how far the surface leaves the trend, within one such length
MEDIAN_AMPLITUDE, AMPLITUDE_LOG_SD = 0.15, 1.0  # its lognormal prior
LOT_SDS = (0.03, 0.14)  # between campaigns at one condition
GRID = np.linspace(-7, 7, 561)  # in standard deviations


@dataclass(frozen=True)
class Mixture:
    """Of normal distributions."""

    weights: Floats
    means: Floats
    sds: Floats

    def quantiles(self, fractions: list[float]) -> Floats:
        mean = self.weights @ self.means
        places = mean + np.sqrt(self.weights @ (self.sds**2 + (self.means - mean) ** 2)) * GRID
        return np.interp(fractions, ndtr((places[:, None] - self.means) / self.sds) @ self.weights, places)


class Surface:
    """`value = trend(point) + GP(point) + lot + error`, with a Matérn 5/2 kernel.

    `points` is (campaigns, stresses), as `Design` gives them. `values` (campaigns,) are logs, and `variances`
    those of their errors.
    """

    def __init__(self, points: Floats, values: Floats, variances: Floats, trends: Sequence[Trend]) -> None:
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels  # slow to load

        self._values = values
        self._models: list[tuple[Any, Trend, float]] = []
        log_weights = []
        for trend, length, amplitude, lot_sd in product(trends, LENGTH_SCALES, AMPLITUDES, LOT_SDS):
            columns, expected = trend.columns(points)
            lengths = np.append(length * trend.slope_sds, 1e9)  # only the trend sees the last column
            surface = (amplitude * max(length / 1.5, 1)) ** 2 * kernels.Matern(lengths, nu=2.5)
            kernel = kernels.DotProduct(LEVEL_SD) + surface + kernels.WhiteKernel(lot_sd**2)
            level = float((values - expected).mean())
            model = GaussianProcessRegressor(kernel, alpha=variances, optimizer=None)
            self._models.append((model.fit(columns, values - expected - level), trend, level))
            prior = (
                np.log(trend.prior_probability)
                - 0.5 * (np.log(amplitude / MEDIAN_AMPLITUDE) / AMPLITUDE_LOG_SD) ** 2
            )
            log_weights.append(model.log_marginal_likelihood_value_ + prior)
        self._log_weights = np.array(log_weights)

    def at(self, places: Floats) -> list[Mixture]:
        """What a new campaign would show at each of `places`, of shape (places, stresses)."""
        weights, found = softmax(self._log_weights), []
        kept = np.nonzero(weights > 1e-4)[0].tolist()
        for model, trend, level in (self._models[at] for at in kept):
            columns, expected = trend.columns(places)
            mean, sd = model.predict(columns, return_std=True)
            found.append((mean + expected + level, sd))
        means, sds = np.transpose(found, (1, 2, 0))
        return [Mixture(weights[kept] / weights[kept].sum(), m, s) for m, s in zip(means, sds, strict=True)]

    def without(self, left_out: list[int]) -> list[Mixture]:
        """What the others predict for those values, with each GP weighed by the others alone.

        This needs no refit: Rasmussen and Williams, Gaussian Processes for Machine Learning, 5.4.2.
        """
        rows, picked = [], np.eye(len(self._values))[:, left_out]
        for (model, _, _), log_weight in zip(self._models, self._log_weights, strict=True):
            covariance = np.linalg.inv(cho_solve((model.L_, True), picked)[left_out])
            errors = covariance @ model.alpha_[left_out]
            log_density = -0.5 * (errors @ model.alpha_[left_out] + np.linalg.slogdet(covariance)[1])
            rows.append(
                (log_weight - log_density, self._values[left_out] - errors, np.sqrt(covariance.diagonal()))
            )
        log_weights, means, sds = (np.array(part) for part in zip(*rows, strict=True))
        return [Mixture(softmax(log_weights), m, s) for m, s in zip(means.T, sds.T, strict=True)]
