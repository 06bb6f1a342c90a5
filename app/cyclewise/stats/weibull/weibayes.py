"""Weibayes: with the shape taken as known, even a test without failures bounds the scale.

Confidence is one-sided here, as the question is whether cells are at least as good as a mark.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import bdtrc, betaincinv, gammainc, gammaincinv, logsumexp

from cyclewise.stats.life import Estimate
from cyclewise.stats.weibull.data import LifeData

ROUNDING = 2e-4  # a plan's cycles are copied to a decimal or so


@dataclass(frozen=True)
class Judgement:
    verdict: Literal["better", "worse", "undecided"]
    confidence_better: float


def _hazard_needed(confidence: float, failures: int) -> float:
    """The failures that the mark must lead one to expect, for so few to speak against it."""
    return float(gammaincinv(failures + 1, confidence))


def age_to_demonstrate(beta: float, eta: float, cells: int, confidence: float, failures: int = 0) -> float:
    """How long `cells` must run for a scale of at least `eta`, with no more than `failures` failing."""
    survival = 1 - _worst_fraction(cells, failures, confidence)
    return eta * (-math.log(survival)) ** (1 / beta)


def _worst_fraction(cells: int, failures: int, confidence: float) -> float:
    """The exact binomial upper limit on the fraction failed."""
    return float(betaincinv(failures + 1, cells - failures, confidence))


def _log_exposure(data: LifeData, beta: float) -> float:
    """The log of the sum of time ** beta. A failure in an interval is known to have lasted to its start."""
    times = np.concatenate([data.failures, data.suspensions, data.intervals[:, 0]])
    return float(logsumexp(beta * np.log(times[times > 0]))) if times.any() else -math.inf


def _count_at_end(data: LifeData) -> tuple[float, int] | None:
    """How far all survivors came, and how many cells failed short of that."""
    if not len(data.suspensions):
        return None
    end = float(data.suspensions.min())
    return end, int((data.failures < end).sum() + (data.intervals[:, 0] < end).sum())


def scale(data: LifeData, beta: float, confidence: float) -> Estimate:
    """Without a failure there is only a lower bound."""
    failures, log_exposure = data.failure_count, _log_exposure(data, beta)

    def at(hazard: float) -> float:
        return math.exp(min((log_exposure - math.log(hazard)) / beta, 300.0))

    lower = at(_hazard_needed(confidence, failures))
    if not failures:
        return Estimate(None, lower, None)
    if counted := _count_at_end(data):
        lower = max(lower, counted[0] / age_to_demonstrate(beta, 1.0, data.count, confidence, counted[1]))
    log_exposure = _log_exposure(data.at_midpoints(), beta)
    value = at(failures)
    return Estimate(max(value, lower), lower, max(at(float(gammaincinv(failures, 1 - confidence))), lower))


def judge(data: LifeData, beta: float, eta: float, confidence: float) -> Judgement:
    """By the time on test or, as a plan does, by the count of failures: whichever shows more."""
    expected_failures = math.exp(min(_log_exposure(data, beta) - beta * math.log(eta), 300.0))
    better = float(gammainc(data.failure_count + 1, expected_failures))
    if counted := _count_at_end(data):
        hazard = math.exp(min(beta * math.log(counted[0] * (1 + ROUNDING) / eta), 300.0))
        better = max(better, float(bdtrc(counted[1], data.count, -math.expm1(-hazard))))
    if better >= confidence:
        return Judgement("better", better)
    upper = scale(data, beta, confidence).upper
    return Judgement("worse" if upper is not None and upper < eta else "undecided", better)


def age_to_decide(
    data: LifeData, running: list[float], beta: float, eta: float, confidence: float
) -> float | None:
    """The age that the `running` cells, which are among the suspensions, must reach without a failure."""
    if not running:
        return None
    ages = np.array(running) / eta
    settled = math.exp(min(_log_exposure(data, beta) - beta * math.log(eta), 300.0))
    missing = _hazard_needed(confidence, data.failure_count) - settled
    if missing <= 0:
        return None
    hazards = ages**beta
    level = brentq(lambda h: np.maximum(h - hazards, 0.0).sum() - missing, 0.0, hazards.max() + 2 * missing)
    age = float(eta * level ** (1 / beta))
    if len(running) == len(data.suspensions):
        return min(age, age_to_demonstrate(beta, eta, data.count, confidence, data.failure_count))
    return age
