"""A Bayesian chain of regressions, one for each band of the ladder.

With `u[k]` the log of the cycles a cell spends in band `k`, and `v[k]` the log of its age on leaving
it, both relative to the typical cell:

    u[k] = a[k] + pace[k] * v[k-1] + momentum[k] * (u[k-1] - v[k-1]) + sigma[k] * noise

`pace` carries over how slow the cell has been so far, `momentum` how far it has lately changed. Each
step depends only on what had been seen of the cell, so stopping on the curve does not bias the fit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.passage.ladder import Ladder, Progress

BURN_IN_SWEEPS = 7
DRAWS_PER_CHAIN = 5
# Priors, as (mean, sd shared by all bands, sd of each band). Sharing lets a few cells teach all bands.
INTERCEPT_PRIOR = (0.0, 0.4, 0.3)
PACE_PRIOR = (0.85, 0.15, 0.2)
MOMENTUM_PRIOR = (0.6, 0.4, 0.25)
TYPICAL_SIGMA = 0.15
FIRST_BAND_SIGMA = 0.15
SIGMA_PRIOR_CELLS = 4.0
FIRST_BAND_PRIOR_CELLS = 1.0
PART_BAND_DOUBT = 1.5
MAX_LOG_DEVIATION = 4.0


@dataclass(frozen=True)
class Chain:
    """Posterior draws: `coefficients` has shape (draws, bands, 3) and `sigma` (draws, bands)."""

    ladder: Ladder
    coefficients: StoredFloats
    sigma: StoredFloats

    def passage_cycles(self, progress: Progress, rng: np.random.Generator) -> Floats:
        """The age at which each cell reaches each level; shape (draws, cells, bands)."""
        bands = _Bands(self.ladder, progress)
        shape = (len(self.sigma), len(progress.age_cycles))
        age, pace, momentum = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        ages = np.empty((*shape, len(self.ladder.levels)))
        for k, present in enumerate(bands.present.T):
            a, by_pace, by_momentum = self.coefficients[:, k].T[:, :, None]
            mean, sigma = a + by_pace * pace + by_momentum * momentum, self.sigma[:, k, None]
            spent = mean + sigma * rng.standard_normal(shape)
            if present.any():
                spent[:, present] = bands.draw_present(present, mean[:, present], sigma, rng)
            spent = np.where(
                bands.passed[:, k], bands.spent[:, k], spent.clip(-MAX_LOG_DEVIATION, MAX_LOG_DEVIATION)
            )
            age += bands.typical_spent[k] * np.exp(spent)
            pace = np.log(age / bands.typical_ages[k])
            momentum, ages[:, :, k] = spent - pace, age
        return ages


class _Bands:
    """Cells' progress in the chain's terms. Shapes are (cells, bands) unless noted."""

    def __init__(self, ladder: Ladder, progress: Progress) -> None:
        self.typical_ages = ladder.typical_age(np.array(ladder.levels))  # (bands,)
        self.typical_spent = np.diff(self.typical_ages, prepend=0.0)
        passages = progress.passage_cycles
        self.passed = np.isfinite(passages)
        self.present = np.arange(passages.shape[1]) == progress.band[:, None]
        entered = np.nan_to_num(np.column_stack([np.zeros(len(passages)), passages[:, :-1]]))
        until = np.where(self.passed, passages, progress.age_cycles[:, None])
        self.spent = np.log(np.maximum((until - entered) / self.typical_spent, np.exp(-MAX_LOG_DEVIATION)))
        pace = np.log(np.maximum(until, 1e-9) / self.typical_ages)
        self.predictors = np.zeros((*passages.shape, 3))
        self.predictors[:, :, 0] = 1.0
        self.predictors[:, 1:, 1] = pace[:, :-1]
        self.predictors[:, 1:, 2] = (self.spent - pace)[:, :-1]
        self.predictors *= (self.passed | self.present)[:, :, None]
        self._spent_so_far = (self.spent * self.present).sum(axis=1)  # (cells,)
        # How far into the first band a cell is says little: most of that band is the early gain.
        self._share = np.clip(progress.share_of_band * (progress.band > 0), 1e-6, 0.98)

    def draw_present(
        self, cells: NDArray[Any], mean: Floats, sigma: Floats, rng: np.random.Generator
    ) -> Floats:
        """`u` for the band that `cells` are in: more than they have spent, and in line with their pace."""
        so_far, share = self._spent_so_far[cells], self._share[cells]
        weight = share / (share + PART_BAND_DOUBT**2 * (1 - share))
        mean = mean + weight * (so_far - np.log(np.maximum(share, 0.1)) - mean)
        sigma = sigma * np.sqrt(1 - weight)
        log_tail = log_ndtr((mean - so_far) / sigma) + np.log1p(-rng.random(mean.shape))
        return mean - sigma * ndtri_exp(np.minimum(log_tail, -1e-16))


def fit_chain(ladder: Ladder, progress: Progress, draws: int, rng: np.random.Generator) -> Chain:
    """Gibbs sampling, in many short chains at once. A cell inside a band is a censored observation."""
    bands, chains, kept = _Bands(ladder, progress), draws // DRAWS_PER_CHAIN, []
    count, x, seen = len(ladder.levels), bands.predictors, bands.passed | bands.present
    inside, inside_band = bands.present.nonzero()
    prior_mean, prior_precision = _coefficient_prior(count)
    known = np.where(bands.passed, bands.spent, 0.0)
    gram = np.einsum("nki,nkj->kij", x, x)
    known_moment, known_squares = np.einsum("nki,nk->ki", x, known), (known**2).sum(axis=0)
    membership = bands.present[inside].astype(float)
    spread = (membership[:, :, None] * x[inside]).reshape(len(inside), 3 * count)
    diagonal = np.arange(count)

    coefficients = np.tile(prior_mean.reshape(count, 3), (chains, 1, 1))
    sigma, shared_variance = np.full((chains, count), 2 * TYPICAL_SIGMA), np.full(chains, TYPICAL_SIGMA**2)
    prior_cells = np.append(FIRST_BAND_PRIOR_CELLS, np.full(count - 1, SIGMA_PRIOR_CELLS))
    for _ in range(BURN_IN_SWEEPS + DRAWS_PER_CHAIN):
        expected = coefficients.reshape(chains, -1) @ spread.T
        completed = bands.draw_present(inside, expected, sigma[:, inside_band], rng)
        moment = known_moment + (completed @ spread).reshape(chains, count, 3)
        squares = known_squares + completed**2 @ membership

        precision = np.tile(prior_precision, (chains, 1, 1))
        blocks = precision.reshape(chains, count, 3, count, 3)
        blocks[:, diagonal, :, diagonal, :] += gram[:, None] / sigma.T[:, :, None, None] ** 2
        target = prior_precision @ prior_mean + (moment / sigma[:, :, None] ** 2).reshape(chains, -1)
        shock = np.linalg.cholesky(precision) @ rng.standard_normal((chains, 3 * count, 1))
        coefficients = np.linalg.solve(precision, target[:, :, None] + shock).reshape(chains, count, 3)

        fitted = ((coefficients[:, :, None] @ gram)[:, :, 0] * coefficients).sum(axis=2)
        residual = np.maximum(squares - 2 * (coefficients * moment).sum(axis=2) + fitted, 0.0)
        prior_variance = np.column_stack(
            [np.full(chains, FIRST_BAND_SIGMA**2), *[shared_variance] * (count - 1)]
        )
        chi_square = rng.chisquare(prior_cells + seen.sum(axis=0), (chains, count))
        sigma = np.sqrt((prior_cells * prior_variance + residual) / chi_square)
        rate = 1 / TYPICAL_SIGMA**2 + SIGMA_PRIOR_CELLS / 2 * (sigma[:, 1:] ** -2).sum(axis=1)
        shared_variance = np.maximum(rng.gamma(1 + SIGMA_PRIOR_CELLS / 2 * (count - 1), 1 / rate), 1e-4)
        kept.append((coefficients, sigma))
    # Rounded, as the draws are stored as text with every refit.
    return Chain(
        ladder, *(np.concatenate(part).round(4) for part in zip(*kept[BURN_IN_SWEEPS:], strict=True))
    )


def _coefficient_prior(bands: int) -> tuple[Floats, Floats]:
    """Mean and precision of the coefficients, flattened band by band."""
    mean, shared, own = np.array([INTERCEPT_PRIOR, PACE_PRIOR, MOMENTUM_PRIOR]).T
    covariance = np.kron(np.ones((bands, bands)), np.diag(shared**2)) + np.kron(
        np.eye(bands), np.diag(own**2)
    )
    return np.tile(mean, bands), np.linalg.inv(covariance)
