"""The population behind one parameter of many cells, and how many cells it takes to know it.

Each cell's estimate is normal around the cell's true value, and those are normal with mean `mu` and
spread `sigma`. With flat priors on `mu` and `sigma ** 2`, `mu` integrates out and `sigma` goes on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, softmax

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate

MIN_CELLS = 5  # with fewer, the posterior mean of the spread is infinite
MIN_CELLS_TO_SUBSAMPLE = 12
SPREADS = np.geomspace(0.01, 30, 400)  # in sample standard deviations; a flat prior needs some end
COARSE = np.arange(0, len(SPREADS), 3)  # enough for the mean of a sub-sample's posterior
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
        self._noise = float(np.median(variances)) / self._unit**2
        precision, column = 1 / (variances[:, None] / self._unit**2 + SPREADS**2), self._values[:, None]
        self._terms = np.array([precision, precision * column, precision * column**2, np.log(precision)])

    def spread(self, confidence: float) -> Estimate:
        weights = _posterior(self._terms.sum(axis=1), SPREADS)[0]
        tails = np.interp(
            [(1 - confidence) / 2, (1 + confidence) / 2], weights.cumsum() - weights / 2, SPREADS
        )
        return Estimate(*(self._unit * np.array([weights @ SPREADS, *tails])).tolist())

    def mean(self, confidence: float) -> Estimate:
        weights, means, precisions = _posterior(self._terms.sum(axis=1), SPREADS)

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
        # Each sub-sample grows by one cell at a time, so a size costs the same however many cells there are.
        drawn, sums = rng.integers(count, size=(sizes[-1], repeats)), np.zeros((4, repeats, len(COARSE)))
        terms = np.ascontiguousarray(self._terms[:, :, COARSE])
        for size, added in enumerate(drawn, 1):
            sums += terms[:, added]
            if size >= sizes[0]:
                spreads = _posterior(sums, SPREADS[COARSE])[0] @ SPREADS[COARSE]
                bayesian.append(self._unit * max(float(spreads.std()), 1e-12))
                plain.append(self._unit * float(self._values[drawn[:size]].std(axis=0, ddof=1).std()))
        half = len(sizes) // 2
        line = np.polyval(np.polyfit(sizes[half:], np.log(bayesian[half:]), 1), sizes)
        settled = np.log(bayesian) - line <= np.log1p(TOLERANCE)
        return Subsampling(sizes.tolist(), bayesian, plain, int(sizes[settled.argmax()]))

    def cells_for_precision(self, precision: float, confidence: float) -> int | None:
        """For the spread's interval to be that share of it either way. None if noise hides the spread."""
        seen, noise = float(self._values.var(ddof=1)), self._noise
        if seen <= noise:
            return None
        kurtosis = max(float((self._values**4).mean() / self._values.var() ** 2), 3.0)
        relative_sd = np.sqrt(kurtosis - 1) / 2 * seen / (seen - noise)
        return int(min(np.ceil(1 + (ndtri((1 + confidence) / 2) * relative_sd / precision) ** 2), 1e9))


def _posterior(sums: Floats, spreads: Floats) -> tuple[Floats, Floats, Floats]:
    """From sums of the cells' terms: the spreads' weights, and `mu`'s mean and precision at each."""
    precision, weighted, squares, log_precision = sums
    misfit = squares - weighted**2 / precision
    log_density = (log_precision - np.log(precision) - misfit) / 2 + 2 * np.log(spreads)
    return softmax(log_density, axis=-1), weighted / precision, precision
