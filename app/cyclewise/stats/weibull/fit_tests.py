"""Chi-square, Anderson-Darling and Lilliefors tests of a fitted three-parameter Weibull distribution.

Tables assume known parameters and would pass almost any fit. Here each p-value comes from samples that
are simulated from the fit and fitted again in the same way.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.data import NotEstimableError
from cyclewise.stats.weibull.three_parameter import ShiftedWeibull

NAMES = ("chi_square", "anderson_darling", "lilliefors")
MIN_VALUES = 8
Fitter = Callable[[Floats], tuple[ShiftedWeibull, Floats]]  # gives the fit and the values that it keeps


@dataclass(frozen=True)
class FitTest:
    name: str
    statistic: float
    p_value: float


def statistics(fit: ShiftedWeibull, values: Floats) -> Floats:
    """In the order of NAMES. The chi-square's classes are equally likely."""
    count = len(values)
    fractions, ranks = np.clip(fit.cdf(np.sort(values)), 1e-12, 1 - 1e-12), np.arange(1, count + 1)
    classes = int(np.clip(count // 5, 4, 20))
    observed = np.bincount((fractions * classes).astype(int), minlength=classes)
    return np.array(
        [
            ((observed - count / classes) ** 2).sum() / (count / classes),
            -count - ((2 * ranks - 1) * (np.log(fractions) + np.log1p(-fractions[::-1]))).mean(),
            max((ranks / count - fractions).max(), (fractions - (ranks - 1) / count).max()),
        ]
    )


def run_tests(values: Floats, fitter: Fitter, simulations: int) -> list[FitTest]:
    if len(values) < MIN_VALUES:
        return []
    fit, kept = fitter(values)
    observed, rng, simulated = statistics(fit, kept), np.random.default_rng(0), []
    for _ in range(simulations):
        with suppress(NotEstimableError):
            sample = np.maximum(fit.quantile(rng.random(len(values))), 1e-12 * values.max())
            simulated.append(statistics(*fitter(sample)))
    as_poor = (np.reshape(simulated, (-1, len(NAMES))) >= observed * (1 - 1e-9)).sum(axis=0)
    p_values = (as_poor + 1) / (len(simulated) + 1)
    return [FitTest(*test) for test in zip(NAMES, observed.tolist(), p_values.tolist(), strict=True)]
