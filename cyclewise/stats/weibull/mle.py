"""Two-parameter maximum likelihood with right censoring, and likelihood-ratio bounds.

For a given `beta` the best `eta` has a closed form, so the fit is one root in one variable. The edge of
the confidence region has one too, through Lambert's W, and every bound is an extreme along that edge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import lambertw, ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate

EDGE_POINTS = 401
MAX_BETA = 1e6
MAX_LOG_CYCLES = 100.0  # a bound past this is no bound


class NotEstimableError(ValueError):
    """The data has no maximum-likelihood fit. The message says why."""


@dataclass(frozen=True)
class Region:
    """Points along the edge of a likelihood-ratio confidence region."""

    beta: Floats
    log_eta: Floats


class WeibullFit:
    """Fits lives, given in any unit. Raises NotEstimableError where no fit exists."""

    def __init__(self, failures: ArrayLike, suspensions: ArrayLike = ()) -> None:
        failed, suspended = np.asarray(failures, dtype=float), np.asarray(suspensions, dtype=float)
        times = np.append(failed, suspended)
        if not (np.isfinite(times) & (times > 0)).all():
            raise ValueError("Every failure and suspension time must be a finite number above zero.")
        if not len(failed):
            raise NotEstimableError(
                "No cell has failed, so there is no Weibull fit. With a known shape, a Weibayes analysis "
                "gives a lower bound."
            )
        self.failure_count = len(failed)
        self._log_unit = float(np.log(times.max()))  # relative to the longest time, no power overflows
        self._log_times = np.log(times) - self._log_unit
        self._mean_log_failure = float(self._log_times[: len(failed)].mean())
        if self._score(np.log(MAX_BETA)) >= 0:
            raise NotEstimableError(
                "All failures are at one time and no cell has outlived them, so the Weibull shape has no "
                "finite estimate. With a known shape, use a Weibayes analysis."
            )
        self.beta = float(np.exp(brentq(self._score, -12.0, np.log(MAX_BETA), xtol=1e-12)))
        log_eta, profile = self._profile(np.array([self.beta]))
        self._log_eta, self.log_likelihood = float(log_eta[0]), float(profile[0])
        self._regions: dict[float, Region] = {}

    @property
    def eta(self) -> float:
        return float(np.exp(min(self._log_eta, 700.0)))

    @property
    def last_cycle(self) -> float:
        return float(np.exp(min(self._log_eta + np.log(-np.log(0.001)) / self.beta, MAX_LOG_CYCLES)))

    def cdf(self, cycles: Floats) -> Floats:
        log_hazard = self.beta * (np.log(np.maximum(cycles, 1e-300)) - self._log_eta)
        return -np.expm1(-np.exp(np.minimum(log_hazard, 700.0)))

    def shape(self, confidence: float) -> Estimate:
        beta = self.region(confidence).beta
        return Estimate(self.beta, float(beta.min()), float(beta.max()))

    def scale(self, confidence: float) -> Estimate:
        return self.b_life(-np.expm1(-1.0), confidence)

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        log_hazard = np.log(-np.log1p(-fraction))
        return self._cycles(self._extremes(lambda beta, log_eta: log_eta + log_hazard / beta, confidence))

    def failed_by(self, cycles: float, confidence: float) -> Estimate:
        log_hazards = self._extremes(lambda beta, log_eta: beta * (np.log(cycles) - log_eta), confidence)
        return Estimate(*(-np.expm1(-np.exp(np.minimum(log_hazards, 700.0)))).tolist())

    def remaining_life(self, age_cycles: float, fraction: float, confidence: float) -> Estimate:
        log_age, log_hazard = np.log(age_cycles), np.log(-np.log1p(-fraction))

        def log_remaining(beta: Floats, log_eta: Floats) -> Floats:
            growth = (
                np.logaddexp(0.0, log_hazard - beta * (log_age - log_eta)) / beta
            )  # cumulative hazards add
            return log_age + growth + np.log(np.maximum(-np.expm1(-growth), 1e-300))

        return self._cycles(self._extremes(log_remaining, confidence))

    def _extremes(self, figure: Callable[[Floats, Floats], Floats], confidence: float) -> Floats:
        """A figure of (beta, log eta) at the fit, and its least and greatest value in the region."""
        region = self.region(confidence)
        values = figure(np.append(self.beta, region.beta), np.append(self._log_eta, region.log_eta))
        return np.array([values[0], values.min(), values.max()])

    def _cycles(self, logs: Floats) -> Estimate:
        return Estimate(*(float(np.exp(x)) if x - self._log_unit < MAX_LOG_CYCLES else None for x in logs))

    def region(self, confidence: float) -> Region:
        """Where the log likelihood lies half a chi-square quantile (1 degree of freedom) below its peak."""
        if (region := self._regions.get(confidence)) is None:
            floor = self.log_likelihood - ndtri((1 + confidence) / 2) ** 2 / 2
            low, high = self._log_beta_at(floor, -1.0), self._log_beta_at(floor, 1.0)
            beta = np.exp(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, EDGE_POINTS))) / 2)
            log_eta, profile = self._profile(beta)
            # Moving eta costs r (e^u - 1 - u), where u = beta * log(best eta / eta).
            slack = np.maximum(profile - floor, 1e-12) / self.failure_count
            sides = [np.log(-lambertw(-np.exp(-1 - slack), branch).real) for branch in (0, -1)]
            region = Region(np.tile(beta, 2), np.concatenate([log_eta - u / beta for u in sides]))
            self._regions = {confidence: region}
        return region

    def _score(self, log_beta: float) -> float:
        beta = np.exp(log_beta)
        weights = np.exp(beta * self._log_times)
        return float(1 / beta + self._mean_log_failure - weights @ self._log_times / weights.sum())

    def _profile(self, beta: Floats) -> tuple[Floats, Floats]:
        """The best log eta for each beta, and the log likelihood there."""
        count = self.failure_count
        log_mean = np.log(np.exp(np.outer(beta, self._log_times)).sum(axis=1) / count)
        per_failure = np.log(beta) - log_mean + (beta - 1) * self._mean_log_failure - 1 - self._log_unit
        return log_mean / beta + self._log_unit, count * per_failure

    def _log_beta_at(self, floor: float, step: float) -> float:
        def excess(log_beta: float) -> float:
            return float(self._profile(np.exp([log_beta]))[1][0] - floor)

        peak = float(np.log(self.beta))
        while excess(peak + step) > 0:
            step *= 2
        return float(brentq(excess, peak, peak + step, xtol=1e-12))
