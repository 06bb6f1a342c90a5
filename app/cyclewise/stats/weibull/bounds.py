"""Three ways to bound any figure of a Weibull fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from cyclewise.stats.arrays import Floats

Figure = Callable[[Floats, Floats], Floats]  # of arrays of beta and log eta, on a log scale
Points = tuple[Floats, Floats]  # beta, log eta


class Bounds(Protocol):
    def limits(self, figure: Figure, confidence: float) -> tuple[float, float]: ...


def small_sample_factor(failures: int) -> float:
    """How far the likelihood ratio runs above chi-square (Bartlett's factor), fitted to simulations."""
    return 1 / max(1 - 1.35 / max(failures, 1), 0.2)


def true_confidence(confidence: float, failures: int) -> float:
    """How often plain likelihood bounds hold."""
    return float(2 * ndtr(ndtri((1 + confidence) / 2) / small_sample_factor(failures) ** 0.5) - 1)


class LikelihoodBounds:
    """The extremes along the edge where the log likelihood has fallen by half a chi-square quantile."""

    def __init__(self, edge_at: Callable[[float], Points], widening: float = 1.0) -> None:
        self._edge_at, self._widening = edge_at, widening
        self._latest: dict[float, Points] = {}

    def limits(self, figure: Figure, confidence: float) -> tuple[float, float]:
        if (edge := self._latest.get(confidence)) is None:
            edge = self._edge_at(self._widening * ndtri((1 + confidence) / 2) ** 2 / 2)
            self._latest = {confidence: edge}
        values = figure(*edge)
        return float(values.min()), float(values.max())


@dataclass(frozen=True)
class FisherBounds:
    """The delta method. `covariance` is that of (log beta, log eta), from the observed information."""

    beta: float
    log_eta: float
    covariance: Floats

    def limits(self, figure: Figure, confidence: float) -> tuple[float, float]:
        step = 1e-5
        moves = step * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
        values = figure(self.beta * np.exp(moves[0]), self.log_eta + moves[1])
        gradient = (values[1::2] - values[2::2]) / (2 * step)
        margin = ndtri((1 + confidence) / 2) * np.sqrt(max(float(gradient @ self.covariance @ gradient), 0.0))
        return float(values[0] - margin), float(values[0] + margin)


@dataclass(frozen=True)
class BootstrapBounds:
    plausible: Points

    @classmethod
    def from_refits(cls, beta: float, log_eta: float, refits: Points) -> "BootstrapBounds":
        """Turns each refit's error around, in units of its own spread, as the bootstrap-t does.

        Plain percentiles would repeat the estimator's small-sample bias instead of undoing it.
        """
        ratio = refits[0] / beta
        return cls((beta / ratio, log_eta - (refits[1] - log_eta) * ratio))

    def limits(self, figure: Figure, confidence: float) -> tuple[float, float]:
        lower, upper = np.quantile(figure(*self.plausible), [(1 - confidence) / 2, (1 + confidence) / 2])
        return float(lower), float(upper)
