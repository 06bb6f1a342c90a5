"""Compares a fit at raised stress with the fit at the lowest stress."""

import math

from scipy.special import ndtr, ndtri

from cyclewise.stats.life import Estimate


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """Of two independent figures. Each bound combines the sides of their intervals that push towards it."""
    if not (top.value and bottom.value):
        return Estimate(None)
    value = top.value / bottom.value
    lower = upper = None
    if top.lower and bottom.upper:
        lower = value * math.exp(
            -math.hypot(math.log(top.value / top.lower), math.log(bottom.upper / bottom.value))
        )
    if top.upper and bottom.lower:
        above = math.hypot(math.log(top.upper / top.value), math.log(bottom.value / bottom.lower))
        upper = value * math.exp(above) if above < 300 else None
    return Estimate(value, lower, upper)


def p_value_against_one(found: Estimate, confidence: float) -> float | None:
    """Two-sided, and consistent with the interval: below `1 - confidence` just when that excludes 1."""
    if not (found.value and found.lower and found.upper):
        return None
    reach = abs(math.log((found.lower if found.value > 1 else found.upper) / found.value))
    return float(2 * ndtr(-abs(math.log(found.value)) / reach * ndtri((1 + confidence) / 2)))
