"""Weibull fits pooled over several completions of the same data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.weibull.bounds import Figure
from cyclewise.stats.weibull.model import WeibullFit


@dataclass(frozen=True)
class PooledBounds:
    """Rubin's rules, for each side of an interval apart, so that it keeps its skew."""

    fits: Sequence[WeibullFit]

    def limits(self, figure: Figure, confidence: float) -> tuple[float, float]:
        values = figure(
            np.array([fit.beta for fit in self.fits]), np.array([fit.log_eta for fit in self.fits])
        )
        sides = np.array([fit.bounds.limits(figure, confidence) for fit in self.fits]) - values[:, None]
        between = ndtri((1 + confidence) / 2) ** 2 * (1 + 1 / len(values)) * values.var(ddof=1)
        below, above = np.sqrt((sides**2).mean(axis=0) + between)
        return float(values.mean() - below), float(values.mean() + above)


def pool(fits: Sequence[WeibullFit]) -> WeibullFit:
    if len(fits) == 1:
        return fits[0]
    # Averaging 1 / beta and log eta is the same as averaging every log B-life.
    beta = 1 / float(np.mean([1 / fit.beta for fit in fits]))
    return WeibullFit(beta, float(np.mean([fit.log_eta for fit in fits])), PooledBounds(fits))
