"""Weibull fits pooled over several completions of the same data."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate
from cyclewise.stats.weibull.mle import WeibullFit


class PooledWeibull:
    """Rubin's rules on the log scale, for each side of an interval apart, so that it keeps its skew."""

    def __init__(self, fits: Sequence[WeibullFit]) -> None:
        self._fits = fits
        # Averaging 1 / beta and log eta is the same as averaging every log B-life.
        self.beta = 1 / float(np.mean([1 / fit.beta for fit in fits]))
        self.eta = float(np.exp(np.mean(np.log([fit.eta for fit in fits]))))

    @property
    def last_cycle(self) -> float:
        return self.eta * (-np.log(0.001)) ** (1 / self.beta)

    def cdf(self, cycles: Floats) -> Floats:
        return -np.expm1(-((cycles / self.eta) ** self.beta))

    def shape(self, confidence: float) -> Estimate:
        return self._pool(lambda fit: fit.shape(confidence), confidence, self.beta)

    def scale(self, confidence: float) -> Estimate:
        return self._pool(lambda fit: fit.scale(confidence), confidence)

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        return self._pool(lambda fit: fit.b_life(fraction, confidence), confidence)

    def failed_by(self, cycles: float, confidence: float) -> Estimate:
        best = float(self.cdf(np.array([cycles]))[0])
        found = self._pool(lambda fit: fit.failed_by(cycles, confidence), confidence, best)
        return Estimate(found.value, found.lower, found.upper and min(found.upper, 1.0))

    def remaining_life(self, age_cycles: float, fraction: float, confidence: float) -> Estimate:
        return self._pool(lambda fit: fit.remaining_life(age_cycles, fraction, confidence), confidence)

    def _pool(
        self, figure: Callable[[WeibullFit], Estimate], confidence: float, best: float | None = None
    ) -> Estimate:
        table = np.array([(e.value, e.lower, e.upper) for e in map(figure, self._fits)], dtype=float)
        value, lower, upper = np.log(np.maximum(table, 1e-300)).T
        between = ndtri((1 + confidence) / 2) ** 2 * (1 + 1 / len(value)) * value.var(ddof=1)
        centre = value.mean() if best is None else np.log(max(best, 1e-300))
        below, above = (np.sqrt(((bound - value) ** 2).mean() + between) for bound in (lower, upper))
        logs = (centre, centre - below, centre + above)
        return Estimate(*(float(np.exp(min(x, 700.0))) if np.isfinite(x) else None for x in logs))
