"""The population behind one parameter of many cells, and how many cells it takes to know it.

Each cell's estimate is normal around the cell's true value, and those are normal with mean `mu` and
spread `sigma`. With flat priors on `mu` and `sigma ** 2`, `mu` integrates out and `sigma` goes on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate

MIN_CELLS = 5  # with fewer, the posterior mean of the spread is infinite
MIN_CELLS_TO_SUBSAMPLE = 12
SPREADS = np.geomspace(0.01, 30, 400)  # in sample standard deviations; a flat prior needs some end
TOLERANCE = 0.1
MAX_SUBSAMPLE = 120  # bounds the time that it takes


@dataclass(frozen=True)
class Subsampling:
    """How much the estimated spread scatters between random sub-samples of each size."""

    sizes: list[int]
    bayesian_scatter: list[float]
    sample_scatter: list[float]
    cells_needed: int


class Population:
    def __init__(self, values: Floats, variances: Floats) -> None:
        self._centre = float(values.mean())
        self._unit = float(np.sqrt(values.var(ddof=1) + np.median(variances))) or 1e-12
        self._values = (values - self._centre) / self._unit
        self._precision = 1 / (variances[:, None] / self._unit**2 + SPREADS**2)  # (cells, spreads)

    def spread(self, confidence: float) -> Estimate:
        weights = self._posterior(np.ones((1, len(self._values))))[0][0]
        tails = np.interp(
            [(1 - confidence) / 2, (1 + confidence) / 2], weights.cumsum() - weights / 2, SPREADS
        )
        return Estimate(*(self._unit * np.array([weights @ SPREADS, *tails])).tolist())

    def mean(self, confidence: float) -> Estimate:
        weights, means, precisions = (x[0] for x in self._posterior(np.ones((1, len(self._values)))))

        def quantile(fraction: float) -> float:
            return brentq(lambda x: weights @ ndtr((x - means) * np.sqrt(precisions)) - fraction, -1e3, 1e3)

        figures = [weights @ means, quantile((1 - confidence) / 2), quantile((1 + confidence) / 2)]
        return Estimate(*(self._centre + self._unit * np.array(figures)).tolist())

    def subsample(self, repeats: int, largest: int | None = None) -> Subsampling | None:
        """Enough is where the log scatter comes within 10% of its line through the larger half of sizes."""
        count, rng = len(self._values), np.random.default_rng(0)
        if count < MIN_CELLS_TO_SUBSAMPLE:
            return None
        sizes, bayesian, plain = np.arange(3, min(count - 3, largest or count, MAX_SUBSAMPLE) + 1), [], []
        for size in sizes:
            drawn = rng.multinomial(size, np.full(count, 1 / count), repeats).astype(float)
            squares = drawn @ self._values**2 - (drawn @ self._values) ** 2 / size
            bayesian.append(self._unit * max(float((self._posterior(drawn)[0] @ SPREADS).std()), 1e-12))
            plain.append(self._unit * float(np.sqrt(np.maximum(squares, 0.0) / (size - 1)).std()))
        half = len(sizes) // 2
        line = np.polyval(np.polyfit(sizes[half:], np.log(bayesian[half:]), 1), sizes)
        settled = np.log(bayesian) - line <= np.log1p(TOLERANCE)
        return Subsampling(sizes.tolist(), bayesian, plain, int(sizes[settled.argmax()]))

    def _posterior(self, drawn: Floats) -> tuple[Floats, Floats, Floats]:
        """For rows of counts of each cell: the spreads' weights, and `mu`'s mean and precision at each."""
        precision, weighted = drawn @ self._precision, (drawn * self._values) @ self._precision
        misfit = (drawn * self._values**2) @ self._precision - weighted**2 / precision
        log_density = (drawn @ np.log(self._precision) - np.log(precision) - misfit) / 2 + 2 * np.log(SPREADS)
        return softmax(log_density, axis=1), weighted / precision, precision
