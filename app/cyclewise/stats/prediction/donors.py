"""From a score at one landmark to draws of log remaining, by the cells that were followed further.

    log remaining = intercept + slope * score + residual

The line starts from the scores being right, and moves to what the donors show: its slope falls below zero
where cells that looked strong failed first. The residual is not assumed normal. It is mostly that of a donor
with a similar score (local residual draws: Schenker and Taylor, Comput. Stat. Data Anal. 22, 1996), so a
sentinel that fails early takes the cells that looked like it along.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats

BANDWIDTH = 0.6  # of the kernel that says which donors look alike, in spreads of the score
NORMAL_WEIGHT = 0.5  # of a normal residual, beside 1 for a donor that looked the same
NEAREST_DONORS = 24  # bounds the work for each cell


@dataclass(frozen=True)
class Prior:
    """What is expected at one landmark without any donor. The figures are in log remaining."""

    centre: float  # the cells' mean score
    spread: float  # the sd of their scores
    scatter: float  # the sd of a cell about its score
    shift: float  # the sd of an error that all cells share
    cells: float  # what the slope and the scatter weigh beside donors


@dataclass(frozen=True)
class Line:
    """The conjugate posterior, for each draw of the donors' lives."""

    prior: Prior
    scores: Floats  # (donors,), less the centre
    residuals: Floats  # (draws, donors)
    intercept: Floats  # (draws,), at the centre
    slope: Floats  # (draws,)
    scatter: Floats  # (draws,)

    def draw(
        self, scores: Floats, variances: Floats, frequencies: Floats, rng: np.random.Generator
    ) -> Floats:
        """Log remaining, of shape (draws, cells).

        `variances` (cells,) adds to the scatter. `frequencies` (draws, donors) is how common each donor's
        fate is in the population, which is itself unsure (Rubin's Bayesian bootstrap).
        """
        scores, shape = scores - self.prior.centre, (len(self.slope), len(scores))
        normals = rng.permuted(np.broadcast_to(_even_normals(shape[0])[:, None], shape), axis=0)
        variance, donated, share = self.scatter[:, None] ** 2, np.zeros(shape), np.zeros(len(scores))
        if len(self.scores):
            distances = ((scores[:, None] - self.scores) / (BANDWIDTH * self.prior.spread)) ** 2 / 2
            nearest = np.argsort(distances, axis=1, kind="stable")[:, :NEAREST_DONORS]
            kernel, near = np.exp(-np.take_along_axis(distances, nearest, axis=1)), self.residuals[:, nearest]
            summed = np.cumsum(frequencies[:, nearest] * kernel, axis=2)
            picks = (summed < rng.random((*shape, 1)) * summed[:, :, -1:]).sum(axis=2, keepdims=True)
            total = kernel.sum(axis=1) + NORMAL_WEIGHT
            donated, share = np.take_along_axis(near, picks, axis=2)[:, :, 0], 1 - NORMAL_WEIGHT / total
            variance = ((kernel * near**2).sum(axis=2) + NORMAL_WEIGHT * variance) / total
        residuals = np.sqrt(share) * donated + np.sqrt((1 - share) * variance + variances) * normals
        return self.intercept[:, None] + self.slope[:, None] * scores + residuals


def fit_line(prior: Prior, scores: Floats, outcomes: Floats) -> Line:
    """The donors' `scores` are (donors,), and their `outcomes` (draws, donors) in log remaining."""
    draws, count = outcomes.shape
    scores, outcomes = scores - prior.centre, outcomes - prior.centre
    mean_x, mean_y = scores.sum() / max(count, 1), outcomes.sum(axis=1) / max(count, 1)
    x, y, prior_xx = scores - mean_x, outcomes - mean_y[:, None], prior.cells * prior.spread**2
    xx, xy = prior_xx + x @ x, prior_xx + y @ x
    yy = prior_xx + prior.cells * prior.scatter**2 + (y**2).sum(axis=1)
    scatter = np.sqrt((yy - xy**2 / xx) / (prior.cells + max(count - 1, 0)))
    slope_error, intercept_error = _shared_normals(draws)
    slope = xy / xx + scatter / np.sqrt(xx) * slope_error
    precision = count / scatter**2 + 1 / prior.shift**2
    offset = count / scatter**2 * (mean_y - slope * mean_x) / precision + intercept_error / np.sqrt(precision)
    residuals = outcomes - offset[:, None] - slope[:, None] * scores
    return Line(prior, scores, residuals, prior.centre + offset, slope, scatter)


@lru_cache
def _even_normals(draws: int) -> Floats:
    """Quantiles in place of random numbers, so that chance in their mean moves no figure."""
    return ndtri((np.arange(draws) + 0.5) / draws)


@lru_cache
def _shared_normals(draws: int) -> Floats:
    """Shape (2, draws). The same at every landmark, so that a draw errs alike for cells of all ages."""
    return np.random.default_rng(list(b"shared")).permuted(np.tile(_even_normals(draws), (2, 1)), axis=1)
