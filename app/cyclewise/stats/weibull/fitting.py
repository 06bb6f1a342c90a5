"""One entry to every two-parameter estimator and kind of bounds."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import numpy as np

from cyclewise.stats.weibull.bounds import (
    BootstrapBounds,
    Bounds,
    FisherBounds,
    LikelihoodBounds,
    small_sample_factor,
)
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.location_scale import LocationScaleFit
from cyclewise.stats.weibull.mle import RightCensoredFit
from cyclewise.stats.weibull.model import WeibullFit
from cyclewise.stats.weibull.ranks import rank_regression

Estimator = Literal["mle", "rry", "rrx"]
BoundsKind = Literal["likelihood", "adjusted", "fisher", "bootstrap"]

BOOTSTRAP_SAMPLES = 500
MIN_FAILURES_FOR_BOOTSTRAP = 5
MIN_FAILURES_FOR_CORRECTION = 3


def maximum_likelihood(data: LifeData) -> RightCensoredFit | LocationScaleFit:
    return LocationScaleFit(data) if len(data.intervals) else RightCensoredFit(data)


def fit_weibull(
    data: LifeData,
    method: Estimator = "mle",
    bounds: BoundsKind = "likelihood",
    *,
    correct_bias: bool = False,
) -> WeibullFit:
    """Raises NotEstimableError where no fit exists.

    Likelihood and Fisher bounds belong to the data, not to the estimator, so they are the same for every
    method. The bootstrap needs five failures, and the correction three; with fewer they are left out.
    """
    peak = maximum_likelihood(data)

    def estimate(sample: LifeData) -> tuple[float, float]:
        if method != "mle":
            return rank_regression(sample, time_on_rank=method == "rrx")
        fit = peak if sample is data else maximum_likelihood(sample)
        return fit.beta, fit.log_eta

    beta, log_eta = estimate(data)
    limits: Bounds = LikelihoodBounds(
        peak.edge, small_sample_factor(data.failure_count) if bounds == "adjusted" else 1.0
    )
    if bounds == "fisher":
        limits = FisherBounds(peak.beta, peak.log_eta, peak.covariance())
    elif bounds == "bootstrap" and data.failure_count >= MIN_FAILURES_FOR_BOOTSTRAP:
        limits = _bootstrap(data, estimate)
    if correct_bias and method == "mle" and data.failure_count >= MIN_FAILURES_FOR_CORRECTION:
        beta *= shape_correction(data.failure_count, data.count)
        log_eta = peak.best_log_eta(beta) if isinstance(peak, RightCensoredFit) else log_eta
    return WeibullFit(beta, log_eta, limits)


def shape_correction(failures: int, count: int) -> float:
    """The factor that makes the maximum-likelihood shape right on average.

    It joins Ross's approximation for complete samples to the exact limit under heavy censoring.
    """
    return (failures - 2) / (failures - 0.68 * failures / count)


def _bootstrap(data: LifeData, estimate: Callable[[LifeData], tuple[float, float]]) -> BootstrapBounds:
    rng, refits = np.random.default_rng(0), []
    for _ in range(BOOTSTRAP_SAMPLES):
        with suppress(NotEstimableError):
            refits.append(estimate(data.resampled(rng)))
    if len(refits) < BOOTSTRAP_SAMPLES / 2:
        raise NotEstimableError("Most bootstrap samples have no fit. Use likelihood bounds.")
    beta, log_eta = np.transpose(refits)
    return BootstrapBounds.from_refits(*estimate(data), (beta, log_eta))
