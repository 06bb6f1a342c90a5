"""The classical accelerated-life fit: log life is straight in the stresses, with one shape at all of them.

With `z = a log t - x b`, the log likelihood is concave in `(a, b)`, and fixing a B-life or a slope is a
linear constraint on them. So Newton's method finds both the peak and every point of a profile.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.location_scale import WEIBULL, Family

FAR = 1e3  # in log time; stands for the open end of an interval
NO_PEAK = (
    "The likelihood has no peak. That takes failures at enough different conditions to set each stress's "
    "effect, and more failures than there are stresses plus one."
)


class StressRegression:
    """`points` has a row of standardised stresses for each group. Raises NotEstimableError."""

    def __init__(self, points: Floats, groups: Sequence[LifeData], family: Family) -> None:
        self._family = family
        exact, spans = [], []
        for x, data in zip(np.column_stack([np.ones(len(points)), points]), groups, strict=True):
            exact += [(time, *x) for time in data.failures]
            spans += [(time, np.inf, *x) for time in data.suspensions] + [
                (*ends, *x) for ends in data.intervals
            ]
        failed, self._failed_counts = np.unique(
            np.reshape(exact, (-1, points.shape[1] + 2)), axis=0, return_counts=True
        )
        between, self._span_counts = np.unique(
            np.reshape(spans, (-1, points.shape[1] + 3)), axis=0, return_counts=True
        )
        self._open = np.column_stack([between[:, 0] == 0, np.isinf(between[:, 1])])
        ends = np.log(np.where(self._open, 1.0, between[:, :2]))
        known = np.append(np.log(failed[:, 0]), ends[~self._open])
        self._centre, self._jacobian = float(known.mean()), -float(np.log(failed[:, 0]) @ self._failed_counts)
        self._failed = np.column_stack([np.log(failed[:, 0]) - self._centre, -failed[:, 1:]])
        self._ends = [np.column_stack([end - self._centre, -between[:, 2:]]) for end in ends.T]
        start = np.append(1 / max(np.ptp(known), 1e-3), np.zeros(points.shape[1] + 1))
        self._peak, self.log_likelihood = self._climb(start, np.eye(len(start)))
        information = -self._terms(self._peak)[2]
        if np.linalg.eigvalsh(information)[0] < 1e-6:
            raise NotEstimableError(NO_PEAK)
        self._covariance = np.linalg.inv(information)

    def log_life(self, place: Floats, fraction: float, confidence: float) -> Estimate:
        z = float(self._family.quantile(np.array(fraction)))
        return self._ratio(np.array([0.0, 1.0, *place]), z, confidence, self._centre)

    def slope(self, stress: int, confidence: float) -> Estimate:
        return self._ratio(np.eye(len(self._peak))[2 + stress], 0.0, confidence)

    def sigma(self, confidence: float) -> Estimate:
        """Of log life. The Weibull shape is one over it."""
        return self._ratio(np.zeros(len(self._peak)), 1.0, confidence, least=0.0)

    def _ratio(
        self, weights: Floats, constant: float, confidence: float, shift: float = 0.0, least: float = -np.inf
    ) -> Estimate:
        """`(weights @ parameters + constant) / a`, with its likelihood bounds."""
        peak, first = self._peak, np.eye(len(self._peak))[0]
        value, drop = float(weights @ peak + constant) / peak[0], ndtri((1 + confidence) / 2) ** 2 / 2
        slope = (weights - value * first) / peak[0]

        def excess(figure: float) -> float:
            normal = weights - figure * first
            start = peak - self._covariance @ normal * (normal @ peak + constant) / (
                normal @ self._covariance @ normal
            )
            if start[0] <= 0 and weights.any():
                start = peak - weights * (normal @ peak + constant) / (weights @ weights)
            return self._climb(start, null_space(normal[None]), patient=True)[1] - self.log_likelihood + drop

        def bound(step: float) -> float | None:
            inside = value
            for _ in range(12):
                outside = max(inside + step, (inside + least) / 2)
                with suppress(NotEstimableError, ValueError):
                    if excess(outside) < 0:
                        return shift + float(brentq(excess, inside, outside, xtol=1e-7))
                inside, step = outside, 2 * step
            return None

        step = float(np.sqrt(2 * drop * slope @ self._covariance @ slope))
        return Estimate(shift + float(value), bound(-step), bound(step))

    def _climb(self, start: Floats, directions: Floats, *, patient: bool = False) -> tuple[Floats, float]:
        """A `patient` climb takes the height that it has reached, where the top is a ridge without end."""
        point, (height, gradient, hessian) = start, self._terms(start)
        for _ in range(100):
            curvature = -directions.T @ hessian @ directions
            step = directions @ np.linalg.lstsq(curvature, directions.T @ gradient, rcond=1e-14)[0]
            if abs(step @ gradient) < 1e-10 and np.isfinite(height):
                return point, height
            for share in 0.5 ** np.arange(40):
                if (trial := self._terms(point + share * step))[0] >= height:
                    point, (height, gradient, hessian) = point + share * step, trial
                    break
            else:
                break
        if patient or abs(step @ gradient) < 1e-6:
            return point, height
        raise NotEstimableError(NO_PEAK)

    def _terms(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, its gradient and its Hessian."""
        family, size = self._family, len(point)
        if not 0 < point[0] < 1e6:
            return -np.inf, np.zeros(size), -np.eye(size)
        z, counts = self._failed @ point, self._failed_counts
        pull, bend = self._derivatives(z)
        height = family.log_pdf(z) @ counts + counts.sum() * np.log(point[0]) + self._jacobian
        gradient, hessian = (pull * counts) @ self._failed, self._failed.T * (bend * counts) @ self._failed
        gradient[0] += counts.sum() / point[0]
        hessian[0, 0] -= counts.sum() / point[0] ** 2

        counts = self._span_counts
        ends = [np.where(self._open[:, k], (2 * k - 1) * FAR, self._ends[k] @ point) for k in (0, 1)]
        at_start, at_end = (family.log_sf(z) for z in ends)
        log_share = at_start + np.log(np.maximum(-np.expm1(np.minimum(at_end - at_start, 0)), 1e-300))
        pulls = np.zeros((len(counts), size))
        for k, (z, rows) in enumerate(zip(ends, self._ends, strict=True)):
            rate = (2 * k - 1) * np.exp(np.minimum(family.log_pdf(z) - log_share, 60.0)) * ~self._open[:, k]
            pulls += rate[:, None] * rows
            hessian += rows.T * (counts * rate * self._derivatives(z)[0]) @ rows
        return (
            float(height + log_share @ counts),
            gradient + counts @ pulls,
            hessian - pulls.T * counts @ pulls,
        )

    def _derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The first two of the log density."""
        if self._family is WEIBULL:
            hazard = np.exp(np.minimum(z, 60.0))
            return 1 - hazard, -hazard
        return -z, -np.ones(len(z))
