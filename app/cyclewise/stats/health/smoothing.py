"""The smooth curve through a cell's readings: the posterior of the GP in `trend`, given them all.

Its mean is a smoothing spline (Wahba 1978, JRSS B 40, 364), which minimises

    sum((log value - level) ** 2) / noise variance  +  integral(level'' ** 2) / intensity

So a noisy record gets a stiff curve, and a clean one is followed closely.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import median_filter
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.trend import Trend

BEND = 0.3  # about how far a cell's log value leaves a straight line over its whole record
LEAST_NOISE_SD = 1e-4  # a cycler's resolution
NOISE_READINGS = 11  # in the running median; a knee hardly bends within so few
NOISE_PARTS = 4  # in a short record, that median reaches one such part of it to either side
LONG_RECORD_READINGS = 3 * NOISE_READINGS  # in a shorter one, the bends are the curve's and not noise
BEND_VARIANCE = 1.5  # of a reading less the mean of its neighbours, in noise variances
MEDIAN_DISTANCE_SDS = ndtri(0.75)  # of a normal distribution
KNOTS_PER_DOUBLING = 64  # of the number of readings
MOST_STIFFNESS = 1e10  # beyond this, rounding would swamp the readings


def running_median(values: Floats, width: int) -> Floats:
    """The median over an odd `width` at most. Near the ends it repeats the nearest full window's."""
    half = min(width // 2, (len(values) - 1) // 2)
    return np.pad(median_filter(values, 2 * half + 1)[half : len(values) - half], half, mode="edge")


def noise_sd(ages: Floats, logs: Floats) -> float:
    """The noise, from the readings' distance to their running median, which no knee or step inflates.

    A steep fade hides noise from that, so in a long record their distance to their neighbours counts too.
    """
    half = min(NOISE_READINGS // 2, (len(logs) - 1) // NOISE_PARTS)
    distances = np.abs(logs - running_median(logs, 2 * half + 1))[half : len(logs) - half]
    distance = np.median(distances)
    if len(logs) > LONG_RECORD_READINGS:
        distance = max(distance, np.median(np.abs(bends(ages, logs))) / np.sqrt(BEND_VARIANCE))
    return max(float(distance / MEDIAN_DISTANCE_SDS), LEAST_NOISE_SD)


def bends(ages: Floats, values: Floats, lag: int = 1) -> Floats:
    """How far each value lies off the line between those `lag` readings before and after it."""
    before, middle, after = slice(None, -2 * lag), slice(lag, -lag), slice(2 * lag, None)
    share = (ages[middle] - ages[before]) / (ages[after] - ages[before])
    return values[middle] - values[before] - share * (values[after] - values[before])


class Smoother:
    """Smooths readings at two or more rising `ages`. Its knots thin out with age."""

    def __init__(self, ages: Floats, noise: float) -> None:
        spread = np.geomspace(1, len(ages), int(KNOTS_PER_DOUBLING * np.log2(len(ages))))
        knots = ages[np.unique(spread.round().astype(int)) - 1]
        gaps, count = np.diff(knots), len(knots)
        self._ages, self._knots, self._noise = ages, knots, noise
        self._left = np.minimum(np.searchsorted(knots, ages, side="right") - 1, count - 2)
        self._share = share = (ages - knots[self._left]) / gaps[self._left]
        self._intensity = float(BEND**2 / (ages[-1] - ages[0]) ** 3)

        # The normal equations times the noise variance: the diagonal, and the two bands below it.
        bands = np.zeros((3, count))
        bands[1] = np.bincount(self._left, share * (1 - share), count)
        bands[0] = self._sums(np.ones(len(ages))) - bands[1] - np.roll(bands[1], 1)
        stiffness = noise**2 / (self._intensity * (gaps[:-1] + gaps[1:]) / 2)
        stiffness = np.minimum(stiffness, MOST_STIFFNESS * np.minimum(gaps[:-1], gaps[1:]) ** 2)
        change_of_rate = (1 / gaps[:-1], -1 / gaps[:-1] - 1 / gaps[1:], 1 / gaps[1:])
        for row, column in zip(*np.tril_indices(3), strict=True):
            terms = stiffness * change_of_rate[row] * change_of_rate[column]
            bands[row - column, column : count - 2 + column] += terms
        self._factor = cholesky_banded(bands, lower=True), True

    def levels(self, logs: Floats) -> Floats:
        return np.interp(self._ages, self._knots, cho_solve_banded(self._factor, self._sums(logs)))

    def trend(self, logs: Floats) -> Trend:
        level_and_rate, gap = np.zeros((len(self._knots), 2)), self._knots[-1] - self._knots[-2]
        level_and_rate[-2:] = [[0, -1 / gap], [1, 1 / gap]]
        weights, variance = cho_solve_banded(self._factor, level_and_rate), self._noise**2
        (of_level, covariance), (_, of_rate) = (variance * level_and_rate.T @ weights).tolist()
        level, rate = (self._sums(logs) @ weights).tolist()
        of_rate += self._intensity * float(gap) / 3  # the rate at the end of a gap is not the mean over it
        age = float(self._ages[-1])
        return Trend(age, level, rate, of_level, covariance, of_rate, variance, self._intensity)

    def _sums(self, values: Floats) -> Floats:
        at, weights = np.append(self._left, self._left + 1), np.append(1 - self._share, self._share)
        return np.asarray(np.bincount(at, weights * np.tile(values, 2), len(self._knots)))
