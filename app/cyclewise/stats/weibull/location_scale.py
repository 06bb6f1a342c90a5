"""Maximum likelihood with any censoring, for the Weibull, lognormal and normal distributions.

Each is a location-scale family in time or log time. With `z = a y - b` for standardised times `y`, its
log likelihood is concave in `(a, b)`, so Newton's method finds the peak and confidence regions are convex.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.bounds import Points
from cyclewise.stats.weibull.data import LifeData, NotEstimableError

EDGE_POINTS = 240
STEP = 1e-4
STENCIL = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)], dtype=float)
FLAT = "The share failed does not rise with time, so the shape has no estimate above zero."


@dataclass(frozen=True)
class Family:
    name: str
    in_logs: bool
    log_pdf: Callable[[Floats], Floats]
    log_sf: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]


def _exp(z: Floats) -> Floats:
    return np.exp(np.minimum(z, 300.0))


_NORMAL = (lambda z: -0.5 * (z**2 + np.log(2 * np.pi)), lambda z: log_ndtr(-z), ndtri)
WEIBULL = Family("weibull", True, lambda z: z - _exp(z), lambda z: -_exp(z), lambda p: np.log(-np.log1p(-p)))
LOGNORMAL = Family("lognormal", True, *_NORMAL)
NORMAL = Family("normal", False, *_NORMAL)


class LocationScaleFit:
    """Raises NotEstimableError where no fit exists. For the Weibull, `1 / spread` is beta."""

    def __init__(self, data: LifeData, family: Family = WEIBULL) -> None:
        data.check_estimable()
        self.family = family
        scaled = np.log if family.in_logs else np.asarray
        after, by = data.intervals.T
        times = scaled(np.concatenate([data.failures, data.suspensions, by, after[after > 0]]))
        self._centre, self._unit = float(times.mean()), float(np.ptp(times) / 2)

        def counted(values: Floats) -> tuple[Floats, Floats]:
            unique, counts = np.unique(values, axis=0, return_counts=True)
            return (scaled(unique) - self._centre) / self._unit, counts.astype(float)

        self._failures, self._suspensions = counted(data.failures), counted(data.suspensions)
        self._by, self._between = counted(by[after == 0]), counted(data.intervals[after > 0])
        self._jacobian = (
            -len(data.failures) * np.log(self._unit) - family.in_logs * np.log(data.failures).sum()
        )
        self._peak, self._information = self._maximise()
        self.log_likelihood = float(self._log_likelihood(self._peak[None])[0])
        beta, location = self._natural(self._peak[None])
        self.beta, self.log_eta = float(beta[0]), float(location[0])

    def quantile(self, fraction: float) -> float:
        value = self.log_eta + float(self.family.quantile(np.array(fraction))) / self.beta
        return float(np.exp(min(value, 300.0))) if self.family.in_logs else value

    def covariance(self) -> Floats:
        """Of (log beta, log eta), from the observed information."""
        a, b = self._peak
        change = np.array([[1 / a, 0], [-self._unit * b / a**2, self._unit / a]])
        return change @ np.linalg.inv(self._information) @ change.T

    def edge(self, drop: float) -> Points:
        """Points at which the log likelihood is `drop` below its peak, by bisection along rays."""
        angles = np.linspace(0, 2 * np.pi, EDGE_POINTS, endpoint=False)
        rays = (np.linalg.cholesky(np.linalg.inv(self._information)) @ [np.cos(angles), np.sin(angles)]).T
        inside, width = np.full(EDGE_POINTS, np.log(drop) / 2 - 6), 16.0  # log distances
        for _ in range(24):
            width /= 2
            points = self._peak + np.exp(inside + width)[:, None] * rays
            inside += width * (self._log_likelihood(points) > self.log_likelihood - drop)
        return self._natural(self._peak + np.exp(inside)[:, None] * rays)

    def _natural(self, points: Floats) -> Points:
        return points[:, 0] / self._unit, self._centre + self._unit * points[:, 1] / points[:, 0]

    def _log_likelihood(self, points: Floats) -> Floats:
        family, slope = self.family, np.maximum(points[:, 0], 1e-300)

        def z(y: Floats) -> Floats:
            return np.outer(slope, y) - points[:, 1:]

        def log_fall(log_ratio: Floats) -> Floats:
            return np.log(np.maximum(-np.expm1(log_ratio), 1e-300))

        (failures, failed), (suspensions, suspended) = self._failures, self._suspensions
        at_start, at_end = (family.log_sf(z(y)) for y in self._between[0].T)
        total = (
            (family.log_pdf(z(failures)) + np.log(slope)[:, None]) @ failed
            + family.log_sf(z(suspensions)) @ suspended
            + log_fall(family.log_sf(z(self._by[0]))) @ self._by[1]
            + (at_start + log_fall(at_end - at_start)) @ self._between[1]
        )
        return np.where(points[:, 0] > 0, total + self._jacobian, -np.inf)

    def _maximise(self) -> tuple[Floats, Floats]:
        """The peak and minus the Hessian there. Derivatives are central differences."""
        peak, shrink = np.array([1.0, 0.0]), np.append(0.5 ** np.arange(16), 0.0)
        for _ in range(200):
            if peak[0] < 10 * STEP:
                break
            f = self._log_likelihood(peak + STEP * STENCIL).reshape(3, 3)
            gradient = np.array([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]]) / (2 * STEP)
            cross = (f[2, 2] + f[0, 0] - f[2, 0] - f[0, 2]) / 4
            curvature = [[f[2, 1] + f[0, 1] - 2 * f[1, 1], cross], [cross, f[1, 2] + f[1, 0] - 2 * f[1, 1]]]
            values, vectors = np.linalg.eigh(-np.array(curvature) / STEP**2)
            information = vectors * np.maximum(values, 1e-9) @ vectors.T
            trials = peak + shrink[:, None] * np.linalg.solve(information, gradient)
            heights = self._log_likelihood(trials)
            peak = trials[heights.argmax()]
            if heights.max() - f[1, 1] < 1e-11:
                if values[0] > 1e-6:
                    return peak, information
                raise NotEstimableError(
                    "The likelihood is too flat to have one peak: the data says too little."
                )
        raise NotEstimableError(FLAT)
