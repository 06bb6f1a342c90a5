"""Whether lives look like those of two populations."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cyclewise.stats.arrays import Floats

LEAST_LIVES = 10
MOST_LIVES = 200  # more are thinned: with very many, any departure from the usual shapes would count
LEAST_SHARE, LEAST_CELLS = 0.1, 3  # of the smaller population
SHARED_SPREAD_CELLS = 4.0  # steadies the spread of a small group
NEIGHBOURS, LEAST_GAP = 3, 0.1  # on each side of a gap; in log life
SIMULATIONS, FALSE_ALARMS, FALSE_GAPS = 1000, 0.005, 0.02


@dataclass(frozen=True)
class Split:
    early_cells: int
    early_age: float  # the median life
    late_cells: int
    late_age: float


def two_populations(lives: Floats) -> Split | None:
    """A cut must beat nearly all that Weibull or lognormal samples allow, or else a gap must stand out."""
    ordered = np.sort(lives[lives > 0])
    if len(ordered) < LEAST_LIVES or ordered[-1] <= 1.05 * ordered[0]:
        return None
    kept = ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), MOST_LIVES)).round().astype(int)]
    gains = _gains(np.log(kept)[None])[0]
    if gains.max() <= _usual_gain(len(kept)):
        gains = np.where(np.isfinite(gains), _gaps(np.log(kept)), 0.0)
        # A gap exceeds `x` times the sum of `k` like it with the chance `(1 + x) ** -k`.
        if len(kept) * (1 + gains.max()) ** (-2.0 * NEIGHBOURS) > FALSE_GAPS:
            return None
    early, late = np.split(ordered, [np.searchsorted(ordered, kept[gains.argmax()], side="right")])
    return (
        Split(len(early), float(np.median(early)), len(late), float(np.median(late))) if len(late) else None
    )


def _gains(rows: Floats) -> Floats:
    """In log likelihood per cell, from cutting each sorted row after each place into two normal groups."""
    count = rows.shape[1]
    before, centred = np.arange(1, count), rows - rows.mean(axis=1, keepdims=True)
    sums, squares = centred.cumsum(axis=1)[:, :-1], (centred**2).cumsum(axis=1)
    total, sizes = squares[:, -1:], np.array([before, count - before])[:, None]
    within = np.array([squares[:, :-1], total - squares[:, :-1]]) - sums**2 / sizes
    variances = (within + SHARED_SPREAD_CELLS * within.sum(axis=0) / count) / (sizes + SHARED_SPREAD_CELLS)
    shares = sizes / count
    gains = (shares * (np.log(shares) - np.log(np.maximum(variances * count / total, 1e-12)) / 2)).sum(axis=0)
    return np.where(
        np.minimum(before, count - before) >= max(LEAST_CELLS, LEAST_SHARE * count), gains, -np.inf
    )


def _gaps(logs: Floats) -> Floats:
    """Each over the sum of its neighbours. Several tight groups show here, which no one cut explains."""
    gaps = np.diff(logs)
    around = np.convolve(gaps, np.ones(2 * NEIGHBOURS + 1), "same") - gaps
    return np.where((gaps > LEAST_GAP) & (around > 1e-9), gaps / np.maximum(around, 1e-9), 0.0)


@lru_cache(maxsize=MOST_LIVES)
def _usual_gain(count: int) -> float:
    rng, size = np.random.default_rng(0), (SIMULATIONS, count)
    samples = np.log(rng.exponential(size=size)), rng.normal(size=size)
    return max(float(np.quantile(_gains(np.sort(s)).max(axis=1), 1 - FALSE_ALARMS)) for s in samples)
