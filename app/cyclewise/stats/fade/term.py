"""The Gaussian process prior of one term of the loss, which grows as a power of its own age.

    log term = level(condition) + exponent(condition) * u + wander(u),    u = log(age / typical age)

The level is straight in each stress on its own scale, and may curve in temperature. A Matérn surface takes
up the rest. The wander is Brownian motion in `u`, and stands for the power law's misfit. It lets the latest
check-ups set where a curve goes on from, and widens the interval with the reach.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cyclewise.stats.arrays import Floats
from cyclewise.stats.stress.surface import LEVEL_SD

# Of the 183 exponents of storage tests in Lam et al. (Joule, 2025), the median is 0.71 and four fifths lie
# between 0.58 and 1.04. A growing SEI gives 0.5.
EXPONENT, EXPONENT_SD = 0.7, 0.18
FUTURE_WANDER_SD = 0.25  # while the age grows by a factor of e past the longest test, where no data can tell


class Sizes(NamedTuple):
    """The sd of each part of the prior that is learned from the data."""

    surface: float = 0.2  # of the level, about its trend
    exponent_surface: float = 0.04
    lot: float = 0.06  # of the level, between campaigns at one condition
    shared_wander: float = 0.05  # of all campaigns, while the age grows by a factor of e
    surface_wander: float = 0.05  # of those at like conditions
    own_wander: float = 0.04


USUAL_LENGTH_SCALE = 2.0  # of the surfaces, in standard deviations of the tested conditions
HYPERPRIOR_SD = 0.55  # of the log of each size and length scale


class Points(NamedTuple):
    """Where a term is evaluated. `at` and `u` go by point."""

    places: Floats  # (places, stresses)
    campaigns: NDArray[np.int_]  # at each place; -1 for a new one
    at: NDArray[np.int_]  # an index into both
    u: Floats


@dataclass(frozen=True)
class Term:
    """One term's prior. `logs` are those of its `Sizes`, and then of each stress's length scale."""

    slope_sds: Floats  # by stress
    curvature_sds: Floats
    level: float
    typical_age: float
    longest_age: float

    @property
    def usual_logs(self) -> Floats:
        return np.log([*Sizes(), *np.full(len(self.slope_sds), USUAL_LENGTH_SCALE)])

    def u(self, ages: Floats) -> Floats:
        return np.log(ages / self.typical_age)

    def mean(self, points: Points) -> Floats:
        return self.level + EXPONENT * points.u

    def covariance(self, one: Points, other: Points, logs: Floats) -> Floats:
        return self.fixed_part(one, other) + sum(self.learned_parts(one, other, logs))

    def fixed_part(self, one: Points, other: Points) -> Floats:
        curvatures = (one.places**2 * self.curvature_sds**2) @ (other.places**2).T
        last_u = np.log(self.longest_age / self.typical_age)
        future = _brownian(np.maximum(one.u - last_u, 0), np.maximum(other.u - last_u, 0))
        trend = (LEVEL_SD**2 + curvatures)[np.ix_(one.at, other.at)]
        return trend + EXPONENT_SD**2 * np.outer(one.u, other.u) + FUTURE_WANDER_SD**2 * future

    def learned_parts(self, one: Points, other: Points, logs: Floats) -> list[Floats]:
        """One covariance for each of the `Sizes`, in their order, and last that of the slopes."""
        sizes, pairs = Sizes(*np.exp(logs[: len(Sizes())])), np.ix_(one.at, other.at)
        distances = _distances(_squared_steps(one, other, logs))
        near = ((1 + distances + distances**2 / 3) * np.exp(-distances))[pairs]  # Matérn 5/2
        is_same = (one.campaigns[:, None] == other.campaigns)[pairs]
        wander = _brownian(one.u, other.u)
        return [
            sizes.surface**2 * near,
            sizes.exponent_surface**2 * near * np.outer(one.u, other.u),
            sizes.lot**2 * is_same,
            sizes.shared_wander**2 * wander,
            sizes.surface_wander**2 * near * wander,
            sizes.own_wander**2 * is_same * wander,
            ((one.places * self._slope_variances(logs)) @ other.places.T)[pairs],
        ]

    def gradient(self, points: Points, logs: Floats, parts: list[Floats], by_covariance: Floats) -> Floats:
        """By `logs`, of a function whose gradient by the covariance is `by_covariance`."""
        sizes = Sizes(*np.exp(logs[: len(Sizes())]))
        by_sizes = [2 * np.vdot(by_covariance, part) for part in parts[:-1]]
        times_near = (
            sizes.surface**2
            + sizes.exponent_surface**2 * np.outer(points.u, points.u)
            + sizes.surface_wander**2 * _brownian(points.u, points.u)
        )
        of_place = np.eye(len(points.places))[points.at]
        by_near = of_place.T @ (by_covariance * times_near) @ of_place
        steps = _squared_steps(points, points, logs)
        distances = _distances(steps)
        by_lengths = np.tensordot(by_near * 5 / 3 * (1 + distances) * np.exp(-distances), steps)
        at_points = points.places[points.at]
        by_lengths -= (
            2 * self._slope_variances(logs) * np.sum(at_points * (by_covariance @ at_points), axis=0)
        )
        return np.append(by_sizes, by_lengths)

    def _slope_variances(self, logs: Floats) -> Floats:
        """A stress with a short length scale matters much, so its trend may be steep too."""
        return (self.slope_sds * USUAL_LENGTH_SCALE / np.exp(logs[len(Sizes()) :])) ** 2


def _squared_steps(one: Points, other: Points, logs: Floats) -> Floats:
    """Of shape (places, places, stresses), in length scales."""
    return ((one.places[:, None] - other.places) / np.exp(logs[len(Sizes()) :])) ** 2


def _distances(squared_steps: Floats) -> Floats:
    return np.sqrt(5 * squared_steps.sum(axis=2))


def _brownian(one: Floats, other: Floats) -> Floats:
    """The covariance of a motion that goes both ways from 0."""
    return (np.abs(one)[:, None] + np.abs(other) - np.abs(one[:, None] - other)) / 2
