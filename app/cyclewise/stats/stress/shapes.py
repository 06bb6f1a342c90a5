"""Whether the Weibull shape changes with stress, which Harris and Noack take as the limit of acceleration."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, digamma, polygamma

from cyclewise.stats.arrays import Floats

SIGNIFICANCE = 0.025  # for each of the two tests
LEAST_FAILURES = 3
# Of a shape's bias and variance under heavy censoring. Campaigns lie between that and none, where it is 0.6.
CENSORING_FACTOR = 0.85


@dataclass(frozen=True)
class ShapeChange:
    stress: int | None  # None where the shapes differ without following any stress
    p_value: float


def shape_change(points: Floats, betas: Floats, failures: Floats) -> ShapeChange | None:
    """`points` is (campaigns, stresses). `betas` are maximum-likelihood shapes, from three or more failures.

    Weighted least squares on the log shapes gives a test for a trend in each stress, and Cochran's Q one for
    any difference.
    """
    if len(betas) < 2:
        return None
    # With `r` failures among many cells, a shape is the true one times `2 r / chi-square(2 r - 2)` (Bain and
    # Engelhardt, Statistical Analysis of Reliability and Life-Testing Models, 1991).
    bias, variance = np.log(failures) - digamma(failures - 1), polygamma(1, failures - 1)
    logs, weights = np.log(betas) - CENSORING_FACTOR * bias, 1 / (CENSORING_FACTOR * variance)
    logs, centred = (
        logs - np.average(logs, weights=weights),
        points - np.average(points, axis=0, weights=weights),
    )
    trends = ((weights * logs) @ centred) ** 2 / np.maximum(weights @ centred**2, 1e-12)
    by_stress, overall = chdtrc(1, trends.max()) * len(trends), chdtrc(len(logs) - 1, weights @ logs**2)
    if by_stress < SIGNIFICANCE:
        return ShapeChange(int(trends.argmax()), float(by_stress))
    return ShapeChange(None, float(overall)) if overall < SIGNIFICANCE else None
