"""Probability-plot positions and rank regression."""

from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.data import LifeData, NotEstimableError


@dataclass(frozen=True)
class PlotPoints:
    times: Floats
    ranks: Floats
    count: int

    @property
    def fractions(self) -> Floats:
        """Benard's median ranks."""
        return (self.ranks - 0.3) / (self.count + 0.4)


def plot_points(data: LifeData) -> PlotPoints:
    """Johnson's adjusted ranks. At a tie, failures go first. Intervals count at their middle."""
    failures, count = np.sort(data.at_midpoints().failures), data.count
    at_risk = count - np.arange(len(failures)) - np.searchsorted(np.sort(data.suspensions), failures)
    return PlotPoints(failures, (count + 1) * (1 - np.cumprod(at_risk / (at_risk + 1))), count)


def rank_regression(data: LifeData, *, time_on_rank: bool) -> tuple[float, float]:
    """Beta and log eta of the least-squares line on Weibull paper: X on Y if `time_on_rank`, else Y on X."""
    points = plot_points(data)
    if len(points.times) < 2 or points.times[-1] <= points.times[0] * (1 + 1e-9):
        raise NotEstimableError("Rank regression needs failures at two different times. Try mle or Weibayes.")
    x, y = np.log(points.times), np.log(-np.log1p(-points.fractions))
    (xx, xy), (_, yy) = np.cov(x, y)
    beta = float(yy / xy if time_on_rank else xy / xx)
    return beta, float(x.mean() - y.mean() / beta)
