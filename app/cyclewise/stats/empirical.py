"""The life distribution of new cells, from draws of the tested cells' lives.

The fractions failed at `n` sorted lives are distributed as `n` sorted uniform numbers, whatever the
population. Each draw joins its sorted lives to such a set on Weibull paper, which gives one possible
distribution. Only before the first life and after the last is a shape assumed: a straight line.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats, positive
from cyclewise.stats.life import Estimate

SEED = 1
CURVES = 3000
MAX_RANKS = 256  # on each curve, which bounds its memory
GRID = np.linspace(-14.0, 2.3, 653)  # log cumulative hazard: from one in a million to 99.995% failed
TAIL_RANKS = 4.0  # about how many lives set a tail's slope
MIN_TAIL_SLOPE = 0.002
MAX_LOG_AGE = 40.0
# Weak cells that a small sample missed: in this share of the curves, the early tail is this much longer.
HIDDEN_WEAK_SHARE, HIDDEN_WEAK_STRETCH = 0.3, 3.0
SMOOTHING = 0.3  # standard errors of a quantile's rank; more would move the early B-lives off the lives


def log_hazard(fraction: Floats | float) -> Floats:
    return np.log(-np.log1p(-np.asarray(fraction)))


def fraction_failed(log_cumulative_hazard: Floats | float) -> Floats:
    return -np.expm1(-np.exp(np.minimum(log_cumulative_hazard, GRID[-1])))


class EmpiricalLife:
    """`lives` has shape (draws, cells), with at least two cells."""

    def __init__(self, lives: Floats) -> None:
        draws, count = lives.shape
        log_lives = np.log(positive(np.sort(lives, axis=1))) + 1e-6 * np.arange(count)  # no ties
        hazen = log_hazard((np.arange(count) + 0.5) / count)
        best = _with_tails(hazen[None], log_lives.mean(axis=0)[None], hazen, 1.0)
        self._best = _smoothed(np.interp(GRID, best[0][0], best[1][0]), count)
        rng = np.random.default_rng(SEED)
        ranks, fractions = _sorted_uniforms(count, rng)
        stretch = np.where(rng.random(CURVES) < HIDDEN_WEAK_SHARE, HIDDEN_WEAK_STRETCH, 1.0)
        self._hazards, self._lives = _with_tails(
            log_hazard(fractions), log_lives[:, ranks][np.arange(CURVES) % draws], hazen[ranks], stretch
        )

    @property
    def last_age(self) -> float:
        return float(_ages(np.interp(log_hazard(0.999), GRID, self._best)))

    def cdf(self, ages: Floats) -> Floats:
        return fraction_failed(np.interp(np.log(np.maximum(ages, 1e-300)), self._best, GRID, left=-np.inf))

    def life_at(self, fractions: Floats) -> Floats:
        return _ages(np.interp(log_hazard(np.clip(fractions, 1e-12, 1 - 1e-12)), GRID, self._best))

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        at = log_hazard(fraction)
        possible = _along_rows(at, self._hazards, self._lives)
        return _bounded(_ages(np.interp(at, GRID, self._best)), _ages(possible), confidence)

    def failed_by(self, ages: float, confidence: float) -> Estimate:
        possible = fraction_failed(_along_rows(np.log(ages), self._lives, self._hazards))
        return _bounded(self.cdf(np.array([ages]))[0], possible, confidence)

    def remaining_life(self, age: float, fraction: float, confidence: float) -> Estimate:
        def remaining(hazards: Floats, log_lives: Floats) -> Floats:
            survived = _along_rows(np.log(age), log_lives, hazards)
            at = np.logaddexp(survived, log_hazard(fraction))  # cumulative hazards add
            return np.maximum(_ages(_along_rows(at, hazards, log_lives)) - age, 0.0)

        if age >= self.last_age:
            return Estimate(None)
        best = remaining(GRID[None], self._best[None])[0]
        return _bounded(best, remaining(self._hazards, self._lives), confidence)


def _sorted_uniforms(count: int, rng: np.random.Generator) -> tuple[list[int], Floats]:
    """Ranks from 0, and each curve's numbers at them. Of many, all are kept near the ends and few between."""
    if count <= MAX_RANKS:
        return list(range(count)), np.sort(rng.random((CURVES, count)), axis=1)
    from_end = np.geomspace(1, count / 2, MAX_RANKS // 2).round().astype(int)
    ranks = np.union1d(from_end, count + 1 - from_end)
    # The gaps between sorted uniform numbers are gamma variables over their sum.
    sums = rng.standard_gamma(np.diff(ranks, prepend=0, append=count + 1), (CURVES, len(ranks) + 1)).cumsum(
        axis=1
    )
    return (ranks - 1).tolist(), sums[:, :-1] / sums[:, -1:]


def _with_tails(
    hazards: Floats, log_lives: Floats, typical: Floats, stretch: Floats | float
) -> tuple[Floats, Floats]:
    """Adds a far point at each end of each row, on the slope of the lives nearest that end."""
    nearness = np.exp(-0.5 * (np.arange(len(typical)) / TAIL_RANKS) ** 2)
    weights = np.column_stack(
        [w * (typical - np.average(typical, weights=w)) for w in (nearness, nearness[::-1])]
    )
    early, late = np.maximum((log_lives @ weights) / (hazards @ weights), MIN_TAIL_SLOPE).T
    far = 20.0
    return (
        np.column_stack([hazards[:, 0] - far, hazards, hazards[:, -1] + far]),
        np.column_stack([log_lives[:, 0] - far * early * stretch, log_lives, log_lives[:, -1] + far * late]),
    )


def _smoothed(log_lives: Floats, count: int) -> Floats:
    """Log life on the grid, changed no more than it takes to have a density without needles.

    Close lives are pushed apart until the density is at most one and a half times that of a broad average.
    """
    fraction = fraction_failed(GRID)
    rank_error = np.minimum(np.sqrt(fraction / (1 - fraction) / count) / np.exp(GRID), 0.5)  # on the grid

    def averaged(values: Floats, width: float) -> Floats:
        offsets = width * rank_error[:, None] * ndtri((np.arange(101) + 0.5) / 101)
        return np.maximum.accumulate(np.interp(GRID[:, None] + offsets, GRID, values).mean(axis=1))

    least_rise = averaged(log_lives, 1.5) / 1.5 + MIN_TAIL_SLOPE * GRID
    return averaged(least_rise + isotonic_regression(log_lives - least_rise).x, SMOOTHING)


def _along_rows(at: Floats | float, x: Floats, y: Floats) -> Floats:
    """Linear interpolation in each row, going straight on past its ends. Rows of `x` rise strictly."""
    rows = np.arange(len(x))
    left = np.clip((x < np.reshape(at, (-1, 1))).sum(axis=1) - 1, 0, x.shape[1] - 2)
    share = (at - x[rows, left]) / (x[rows, left + 1] - x[rows, left])
    return y[rows, left] + share * (y[rows, left + 1] - y[rows, left])


def _ages(log_ages: Floats | float) -> Floats:
    return np.exp(np.minimum(log_ages, MAX_LOG_AGE))


def _bounded(best: Floats | float, possible: Floats, confidence: float) -> Estimate:
    lower, upper = np.quantile(possible, [(1 - confidence) / 2, (1 + confidence) / 2]).tolist()
    return Estimate(float(best), min(lower, float(best)), max(upper, float(best)))
