"""The life distribution of new cells, from draws of the tested cells' lives.

The fractions failed at `n` sorted lives are distributed as `n` sorted uniform numbers, whatever the
population. Each draw joins its sorted lives to such a set on Weibull paper, which gives one possible
quantile function. Only before the first life and after the last is a shape assumed: a straight line.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate

SEED = 1
CURVES = 2000
GRID = np.linspace(-12.0, 2.3, 287)  # log cumulative hazard: from 6 in a million to 99.995% failed
TAIL_RANKS = 4.0  # about how many lives set a tail's slope
MIN_TAIL_SLOPE = 0.002
# Weak cells that a small sample missed: in this share of the curves, the early tail is this much longer.
HIDDEN_WEAK_SHARE, HIDDEN_WEAK_STRETCH = 0.3, 3.0
SMOOTHING = 0.6  # standard errors of a quantile's rank
MAX_SMOOTHING = 0.25  # on the grid's scale


def log_hazard(fraction: Floats | float) -> Floats:
    return np.log(-np.log1p(-np.asarray(fraction)))


def fraction_failed(log_cumulative_hazard: Floats | float) -> Floats:
    return -np.expm1(-np.exp(log_cumulative_hazard))


class PassageLife:
    """`lives` has shape (draws, cells), with at least two cells."""

    def __init__(self, lives: Floats) -> None:
        self._log_lives = np.log(np.maximum(np.sort(lives, axis=1), 0.5))
        self.cell_count = count = lives.shape[1]
        self._positions = log_hazard((np.arange(count) + 0.5) / count)  # Hazen's
        nearness = np.exp(-0.5 * (np.arange(count) / TAIL_RANKS) ** 2)
        self._tail_weights = np.column_stack(
            [
                w * (self._positions - np.average(self._positions, weights=w))
                for w in (nearness, nearness[::-1])
            ]
        )
        self._bounds: dict[float, Floats] = {}

    @property
    def last_cycle(self) -> float:
        return float(np.exp(np.interp(log_hazard(0.999), GRID, self._best)))

    def cdf(self, cycles: Floats) -> Floats:
        return fraction_failed(np.interp(np.log(np.maximum(cycles, 1e-300)), self._best, GRID, left=-np.inf))

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        at = log_hazard(fraction)
        return Estimate(*(float(np.exp(np.interp(at, GRID, curve))) for curve in self._band(confidence)))

    def failed_by(self, cycles: float, confidence: float) -> Estimate:
        best, early, late = (
            fraction_failed(np.interp(np.log(cycles), c, GRID)) for c in self._band(confidence)
        )
        return Estimate(float(best), float(late), float(early))

    def remaining_life(self, age_cycles: float, fraction: float, confidence: float) -> Estimate:
        def remaining(curve: Floats) -> float:
            survived = np.exp(np.interp(np.log(age_cycles), curve, GRID))
            at = np.log(survived - np.log1p(-fraction))  # cumulative hazards add
            return max(float(np.exp(np.interp(at, GRID, curve))) - age_cycles, 0.0)

        if age_cycles >= self.last_cycle:
            return Estimate(None)
        best = remaining(self._best)
        lower, upper = np.quantile([remaining(curve) for curve in self._curves], _tails(confidence))
        return Estimate(best, min(float(lower), best), max(float(upper), best))

    def _band(self, confidence: float) -> Floats:
        """The best, lower and upper log quantile functions; shape (3, grid)."""
        if (band := self._bounds.get(confidence)) is None:
            lower, upper = np.quantile(self._curves, _tails(confidence), axis=0)
            band = np.array([self._best, np.minimum(lower, self._best), np.maximum(upper, self._best)])
            self._bounds = {confidence: band}
        return band

    @cached_property
    def _best(self) -> Floats:
        """Through the median of each sorted life, smoothed just enough to have a density."""
        curve = self._join(np.median(self._log_lives, axis=0)[None], self._positions[None], 1.0)[0]
        fraction = fraction_failed(GRID)
        rank_error = np.sqrt(fraction / (1 - fraction) / self.cell_count) / np.exp(GRID)
        width = np.minimum(SMOOTHING * rank_error, MAX_SMOOTHING)
        offsets = ndtri((np.arange(41) + 0.5) / 41)
        smooth = np.interp(GRID[:, None] + width[:, None] * offsets, GRID, curve).mean(axis=1)
        return np.maximum.accumulate(smooth) + 1e-4 * GRID  # tied lives would have an infinite density

    @cached_property
    def _curves(self) -> Floats:
        """Possible log quantile functions; shape (CURVES, grid)."""
        rng = np.random.default_rng(SEED)
        positions = log_hazard(np.sort(rng.random((CURVES, self.cell_count)), axis=1))
        stretch = np.where(rng.random(CURVES) < HIDDEN_WEAK_SHARE, HIDDEN_WEAK_STRETCH, 1.0)
        return self._join(self._log_lives[np.arange(CURVES) % len(self._log_lives)], positions, stretch)

    def _join(self, log_lives: Floats, positions: Floats, early_stretch: Floats | float) -> Floats:
        slopes = np.maximum(
            (log_lives @ self._tail_weights) / (positions @ self._tail_weights), MIN_TAIL_SLOPE
        )
        curves = np.array([np.interp(GRID, x, y) for x, y in zip(positions, log_lives, strict=True)])
        curves += (slopes[:, 0] * early_stretch)[:, None] * np.minimum(GRID - positions[:, :1], 0.0)
        curves += slopes[:, 1:] * np.maximum(GRID - positions[:, -1:], 0.0)
        return np.minimum(curves, 40.0)


def _tails(confidence: float) -> list[float]:
    return [(1 - confidence) / 2, (1 + confidence) / 2]
