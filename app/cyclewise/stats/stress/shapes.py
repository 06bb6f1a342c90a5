"""Whether the Weibull shape changes with stress, which Harris and Noack take as the limit of acceleration."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from cyclewise.stats.arrays import Floats

SIGNIFICANCE = 0.025  # for each of the two tests
LEAST_FAILURES = 3


@dataclass(frozen=True)
class ShapeChange:
    stress: int | None  # None where the shapes differ without following any stress
    p_value: float


def shape_change(points: Floats, betas: Floats, failures: Floats) -> ShapeChange | None:
    """From the maximum-likelihood shapes of campaigns with at least three failures."""
    if len(betas) < 2:
        return None
    # Such a shape is about the true one times `2 r / chi-square(2 r - 2)`, or tighter without censoring.
    logs, weights = np.log(betas) - 1.4 / (failures - 0.5), (failures - 1.5) / 0.8
    logs, centred = (
        logs - np.average(logs, weights=weights),
        points - np.average(points, axis=0, weights=weights),
    )
    trends = ((weights * logs) @ centred) ** 2 / np.maximum(weights @ centred**2, 1e-12)
    by_stress, overall = chdtrc(1, trends.max()) * len(trends), chdtrc(len(logs) - 1, weights @ logs**2)
    if by_stress < SIGNIFICANCE:
        return ShapeChange(int(trends.argmax()), float(by_stress))
    return ShapeChange(None, float(overall)) if overall < SIGNIFICANCE else None
