"""Life data, in any unit of time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cyclewise.stats.arrays import Floats


class NotEstimableError(ValueError):
    """The data has no fit. The message says why."""


@dataclass(frozen=True)
class LifeData:
    """`intervals` has shape (n, 2): failures known to lie after one time (or 0) and by another."""

    failures: Floats
    suspensions: Floats
    intervals: Floats

    @classmethod
    def of(
        cls, failures: ArrayLike = (), suspensions: ArrayLike = (), intervals: ArrayLike = ()
    ) -> "LifeData":
        data = cls(
            np.asarray(failures, dtype=float),
            np.asarray(suspensions, dtype=float),
            np.asarray(intervals, dtype=float).reshape(-1, 2),
        )
        after, by = data.intervals.T
        times = np.concatenate([data.failures, data.suspensions, by - after])
        if not (np.isfinite(times) & (times > 0)).all() or (after < 0).any():
            raise ValueError("Times must be finite and above zero, and intervals must end after they start.")
        return data

    @property
    def failure_count(self) -> int:
        return len(self.failures) + len(self.intervals)

    @property
    def count(self) -> int:
        return self.failure_count + len(self.suspensions)

    @property
    def longest(self) -> float:
        return float(np.concatenate([self.failures, self.suspensions, self.intervals[:, 1]]).max(initial=0.0))

    def at_midpoints(self) -> "LifeData":
        """For methods that need a time for every failure."""
        return LifeData(
            np.append(self.failures, self.intervals.mean(axis=1)), self.suspensions, self.intervals[:0]
        )

    def until(self, time: float) -> "LifeData":
        """What was known at `time`, had all units started together."""
        known = self.intervals[:, 1] <= time
        last_seen = np.concatenate(
            [self.suspensions, self.failures[self.failures > time], self.intervals[~known, 0]]
        )
        suspensions = np.minimum(last_seen, time)
        return LifeData(
            self.failures[self.failures <= time], suspensions[suspensions > 0], self.intervals[known]
        )

    def resampled(self, rng: np.random.Generator) -> "LifeData":
        times = np.bincount(rng.integers(self.count, size=self.count), minlength=self.count)
        failed, suspended, bracketed = np.split(times, np.cumsum([len(self.failures), len(self.suspensions)]))
        return LifeData(
            self.failures.repeat(failed),
            self.suspensions.repeat(suspended),
            self.intervals.repeat(bracketed, axis=0),
        )

    def check_estimable(self) -> None:
        if not self.failure_count:
            raise NotEstimableError(
                "Nothing has failed, so there is no Weibull fit. With a known shape, a Weibayes "
                "analysis gives a lower bound."
            )
        reached = np.concatenate([self.failures, self.suspensions, self.intervals[:, 0]]).max()
        if reached <= np.append(self.failures, self.intervals[:, 1]).min() * (1 + 1e-9):
            raise NotEstimableError(
                "All failures could be at one time that nothing has outlived, so the shape has no finite "
                "estimate. With a known shape, use a Weibayes analysis."
            )
