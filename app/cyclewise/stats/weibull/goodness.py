"""How well a Weibull distribution fits lives, beside the lognormal and the normal."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.location_scale import LOGNORMAL, NORMAL, WEIBULL, Family, LocationScaleFit
from cyclewise.stats.weibull.ranks import plot_points

SIMULATIONS = 999
MIN_DISTINCT_FAILURES = 5
MAX_PLOT_POINTS = 200


@dataclass(frozen=True)
class FamilyFit:
    """`r_squared` is the probability plot's; `p_value` is the chance of one as poor if the family holds."""

    distribution: str
    log_likelihood: float
    aic: float
    b10: float
    r_squared: float | None
    p_value: float | None


@dataclass(frozen=True)
class Goodness:
    distributions: list[FamilyFit]  # best first
    curvature_p_value: float | None  # of the Weibull plot


def assess(data: LifeData) -> Goodness:
    """P-values come from simulated plots at the same ranks. Fitted parameters cancel out of them."""
    points = plot_points(data)
    kept = np.unique(
        np.linspace(0, len(points.times) - 1, min(len(points.times), MAX_PLOT_POINTS)).astype(int)
    )
    times, fractions = points.times[kept], points.fractions[kept]
    testable = not len(data.intervals) and len(np.unique(times)) >= MIN_DISTINCT_FAILURES
    gaps = np.diff(points.ranks[kept], prepend=0.0, append=points.count + 1.0)
    spacings = np.random.default_rng(0).gamma(gaps, size=(SIMULATIONS, len(gaps))).cumsum(axis=1)
    simulated = spacings[:, :-1] / spacings[:, -1:]

    def plots(family: Family) -> tuple[Floats, Floats]:
        """Times as the family scales them, the data in row 0; and their places on its paper."""
        observed = np.log(times) if family.in_logs else times
        return np.vstack([observed, family.quantile(simulated)]), family.quantile(fractions)

    fits = []
    for family in (WEIBULL, LOGNORMAL, NORMAL):
        with suppress(NotEstimableError):
            fit, r_squared, p_value = LocationScaleFit(data, family), None, None
            if testable:
                straightness = _share_explained(*plots(family), degree=1)
                r_squared, p_value = float(straightness[0]), float(np.mean(straightness <= straightness[0]))
            aic = 4 - 2 * fit.log_likelihood
            fits.append(
                FamilyFit(family.name, fit.log_likelihood, aic, fit.quantile(0.1), r_squared, p_value)
            )
    curvature = None
    if testable:
        bend = _share_explained(*plots(WEIBULL), degree=3) - _share_explained(*plots(WEIBULL), degree=1)
        curvature = float(np.mean(bend >= bend[0]))
    return Goodness(sorted(fits, key=lambda fit: fit.aic), curvature)


def _share_explained(rows: Floats, paper: Floats, degree: int) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    basis = np.linalg.qr(np.vander(paper - paper.mean(), degree + 1))[0]
    return ((centred @ basis) ** 2).sum(axis=1) / (centred**2).sum(axis=1)
