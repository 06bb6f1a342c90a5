"""Maximum likelihood with right censoring, mostly in closed form.

For a given `beta` the best `eta` is known, so the fit is one root in one variable. So is the edge of a
confidence region, through Lambert's W.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.bounds import Points
from cyclewise.stats.weibull.data import LifeData

EDGE_POINTS = 401
LOG_BETA_RANGE = (-15.0, 40.0)


class RightCensoredFit:
    """Raises NotEstimableError where no fit exists."""

    def __init__(self, data: LifeData) -> None:
        data.check_estimable()
        times = np.append(data.failures, data.suspensions)
        self._failures = len(data.failures)
        self._log_unit = float(np.log(times.max()))  # relative to the longest time, no power overflows
        self._log_times = np.log(times / times.max())
        self._mean_log_failure = float(self._log_times[: self._failures].mean())
        self.beta = float(np.exp(brentq(self._score, *LOG_BETA_RANGE, xtol=1e-12)))
        log_eta, profile = self._profile(np.array([self.beta]))
        self.log_eta, self.log_likelihood = float(log_eta[0]), float(profile[0])

    def best_log_eta(self, beta: float) -> float:
        return float(self._profile(np.array([beta]))[0][0])

    def covariance(self) -> Floats:
        """Of (log beta, log eta), from the observed information."""
        z = self.beta * (self._log_times + self._log_unit - self.log_eta)
        hazard = np.exp(z)
        cross = -self.beta * (z @ hazard)
        return np.linalg.inv(
            [[self._failures + z**2 @ hazard, cross], [cross, self.beta**2 * self._failures]]
        )

    def edge(self, drop: float) -> Points:
        """Points at which the log likelihood is `drop` below its peak."""
        floor = self.log_likelihood - drop
        low, high = self._log_beta_at(floor, -1.0), self._log_beta_at(floor, 1.0)
        beta = np.exp(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, EDGE_POINTS))) / 2)
        log_eta, profile = self._profile(beta)
        # Moving eta costs r (e^u - 1 - u), where u = beta * log(best eta / eta).
        slack = np.maximum(profile - floor, 1e-12 * self._failures) / self._failures
        sides = [np.log(-lambertw(-np.exp(-1 - slack), branch).real) for branch in (0, -1)]
        return np.tile(beta, 2), np.concatenate([log_eta - u / beta for u in sides])

    def _score(self, log_beta: float) -> float:
        beta = np.exp(log_beta)
        weights = np.exp(beta * self._log_times)
        return float(1 / beta + self._mean_log_failure - weights @ self._log_times / weights.sum())

    def _profile(self, beta: Floats) -> tuple[Floats, Floats]:
        """The best log eta for each beta, and the log likelihood there."""
        log_mean = np.log(np.exp(np.outer(beta, self._log_times)).sum(axis=1) / self._failures)
        per_failure = np.log(beta) - log_mean + (beta - 1) * self._mean_log_failure - 1 - self._log_unit
        return log_mean / beta + self._log_unit, self._failures * per_failure

    def _log_beta_at(self, floor: float, step: float) -> float:
        def excess(log_beta: float) -> float:
            return float(self._profile(np.exp([log_beta]))[1][0] - floor)

        peak = float(np.log(self.beta))
        while excess(peak + step) > 0:
            step *= 2
        return float(brentq(excess, peak, peak + step, xtol=1e-12))


def fit_rows(times: Floats, failed: Floats) -> tuple[Floats, Floats, Floats]:
    """Beta, log eta and log likelihood of many samples at once, one to a row, each of them estimable.

    `failed` is 1 for a failure and 0 for a suspension.
    """
    unit = times.max(axis=1)
    logs, failures = np.log(times / unit[:, None]), failed.sum(axis=1)
    mean_log = (logs * failed).sum(axis=1) / failures
    beta = -1 / mean_log  # below the root of a falling score, from where Newton's steps are safe
    for _ in range(100):
        weights = np.exp(beta[:, None] * logs)
        weights /= weights.sum(axis=1, keepdims=True)
        first = (weights * logs).sum(axis=1)
        variance = (weights * (logs - first[:, None]) ** 2).sum(axis=1)
        step = (1 / beta + mean_log - first) / (1 / beta**2 + variance)
        beta = np.maximum(beta + step, beta / 2)
        if (np.abs(step) < 1e-9 * beta).all():
            break
    log_mean = np.log(np.exp(beta[:, None] * logs).sum(axis=1) / failures)
    log_likelihood = failures * (np.log(beta) - log_mean + (beta - 1) * mean_log - 1 - np.log(unit))
    return beta, log_mean / beta + np.log(unit), log_likelihood
