"""Adaptive Metropolis sampling under a flat prior inside bounds."""

from collections.abc import Callable

import numpy as np

from cyclewise.stats.arrays import Floats

TUNING_STEPS = 1500
KEPT_STEPS = 2500
TUNING_BLOCK = 250
TARGET_ACCEPTANCE = 0.25


def metropolis(log_density: Callable[[Floats], float], start: Floats, bounds: Floats) -> Floats:
    """Samples of shape (KEPT_STEPS, parameters). Proposals learn their shape first, and are then frozen."""
    rng, (low, high) = np.random.default_rng(0), bounds.T
    point = np.clip(
        start, low + 1e-3 * (high - low), high - 1e-3 * (high - low)
    )  # peaks often sit on a bound
    height, samples = log_density(point), np.empty((TUNING_STEPS + KEPT_STEPS, len(start)))
    shape, log_scale = np.diag(0.01 * (high - low)), 0.0
    for step in range(len(samples)):
        proposal = point + np.exp(log_scale) * shape @ rng.standard_normal(len(point))
        proposed = log_density(proposal) if ((low <= proposal) & (proposal <= high)).all() else -np.inf
        if accepted := np.log1p(-rng.random()) < proposed - height:
            point, height = proposal, proposed
        samples[step] = point
        if step < TUNING_STEPS:
            log_scale += 0.1 * (accepted - TARGET_ACCEPTANCE)
            if (step + 1) % TUNING_BLOCK == 0 and step + TUNING_BLOCK < TUNING_STEPS:
                covariance = np.atleast_2d(np.cov(samples[step // 3 : step].T))
                floor = 0.05 * np.diag(covariance) + (1e-5 * (high - low)) ** 2
                shape, log_scale = (
                    np.linalg.cholesky(covariance + np.diag(floor)),
                    np.log(2.4 / np.sqrt(len(point))),
                )
    return samples[TUNING_STEPS:]
