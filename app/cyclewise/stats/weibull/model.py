"""A fitted two-parameter Weibull distribution and its figures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate
from cyclewise.stats.weibull.bounds import Bounds, Figure

MAX_LOG = 300.0  # a figure or bound past this is none


@dataclass(frozen=True)
class WeibullFit:
    beta: float
    log_eta: float
    bounds: Bounds

    @property
    def eta(self) -> float:
        return float(np.exp(min(self.log_eta, MAX_LOG)))

    @property
    def last_age(self) -> float:
        return float(np.exp(min(self.log_eta + np.log(-np.log(0.001)) / self.beta, MAX_LOG)))

    @property
    def hazard_coefficient(self) -> float | None:
        """`c` in `hazard(t) = c * t ** (beta - 1)`; None where it is beyond a float's range."""
        log_coefficient = np.log(self.beta) - self.beta * self.log_eta
        return float(np.exp(log_coefficient)) if abs(log_coefficient) < 700 else None

    def cdf(self, ages: Floats) -> Floats:
        return _failed(self.beta * (np.log(np.maximum(ages, 1e-300)) - self.log_eta))

    def shape(self, confidence: float) -> Estimate:
        return self._estimate(lambda beta, _: np.log(beta), confidence)

    def scale(self, confidence: float) -> Estimate:
        return self._estimate(lambda _, log_eta: log_eta, confidence)

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        log_hazard = np.log(-np.log1p(-fraction))
        return self._estimate(lambda beta, log_eta: log_eta + log_hazard / beta, confidence)

    def mean_life(self, confidence: float) -> Estimate:
        return self._estimate(lambda beta, log_eta: log_eta + gammaln(1 + 1 / beta), confidence)

    def hazard(self, ages: float, confidence: float) -> Estimate:
        at = np.log(ages)
        return self._estimate(lambda beta, log_eta: np.log(beta) + beta * (at - log_eta) - at, confidence)

    def failed_by(self, ages: float, confidence: float) -> Estimate:
        return self._estimate(lambda beta, log_eta: beta * (np.log(ages) - log_eta), confidence, _failed)

    def remaining_life(self, age: float, fraction: float, confidence: float) -> Estimate:
        log_age, log_hazard = np.log(age), np.log(-np.log1p(-fraction))

        def log_remaining(beta: Floats, log_eta: Floats) -> Floats:
            growth = (
                np.logaddexp(0.0, log_hazard - beta * (log_age - log_eta)) / beta
            )  # cumulative hazards add
            return log_age + growth + np.log(np.maximum(-np.expm1(-growth), 1e-300))

        return self._estimate(log_remaining, confidence)

    def _estimate(
        self, figure: Figure, confidence: float, back: Callable[[Floats], Floats] | None = None
    ) -> Estimate:
        value = float(figure(np.array([self.beta]), np.array([self.log_eta]))[0])
        lower, upper = self.bounds.limits(figure, confidence)
        logs = np.array([value, min(lower, value), max(upper, value)])
        if back is not None:
            return Estimate(*back(logs).tolist())
        return Estimate(*(float(np.exp(x)) if x < MAX_LOG else None for x in logs))


def _failed(log_cumulative_hazard: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(log_cumulative_hazard, MAX_LOG)))
