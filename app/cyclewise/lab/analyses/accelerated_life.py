"""The classical accelerated-life fit, on posted lives."""

import math

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.analyses.accelerated_life import (
    AcceleratedLife,
    AcceleratedLifeRequest,
    StressEffect,
)
from cyclewise.lab.schemas.analyses.weibull import Percentile
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.studies.conditions import Stresses, shape_warnings
from cyclewise.stats.life import Estimate
from cyclewise.stats.stress.regression import NO_PEAK, StressRegression
from cyclewise.stats.stress.scales import Design
from cyclewise.stats.weibull.bounds import true_confidence
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.fitting import maximum_likelihood
from cyclewise.stats.weibull.location_scale import LOGNORMAL, WEIBULL

FAMILIES = {"weibull": WEIBULL, "lognormal": LOGNORMAL}
FEW_FAILURES_PER_COEFFICIENT = 8
MAX_LOG = 300.0


def analyse(request: AcceleratedLifeRequest) -> AcceleratedLife:
    groups = {f"groups[{at}]": group for at, group in enumerate(request.groups) if group.data.count}
    stresses = Stresses.of({key: group.conditions for key, group in groups.items()})
    for name, lacking in stresses.lacking.items():
        raise InvalidInputError(
            f"{named(lacking)}: conditions lack a number for {name}, which the others vary."
        )
    result = AcceleratedLife(
        status="not_estimable", distribution=request.distribution, confidence=request.confidence, warnings=[]
    )
    if not stresses.ranges:
        return result.model_copy(update={"warnings": [stresses.why_none()]})
    design, data = stresses.design([g.conditions for g in groups.values()]), [g.data for g in groups.values()]
    place = None if request.at is None else stresses.place(design, request.at)
    result.warnings, failures = stresses.warnings(design), sum(some.failure_count for some in data)
    try:
        if failures <= len(design.scales) + 1:
            raise NotEstimableError(NO_PEAK)
        fit = StressRegression(design.points, data, FAMILIES[request.distribution])
    except NotEstimableError as error:
        result.warnings.append(str(error))
        return result
    _describe(result, fit, design)
    result.warnings += shape_warnings(design, list(groups), [_shape_of(some) for some in data])
    if failures < FEW_FAILURES_PER_COEFFICIENT * (coefficients := len(design.scales) + 1):
        held = true_confidence(request.confidence, round(2 * failures / (coefficients + 1)))
        result.warnings.append(
            f"With {failures} failures, these bounds hold only about {held:.0%} of the time."
        )
    if place is not None and request.at is not None:
        for percent in request.b:
            value, lower, upper = (
                _exp(x) for x in vars(fit.log_life(place, percent / 100, request.confidence)).values()
            )
            result.b_lives.append(Percentile(percent=percent, value=value, lower=lower, upper=upper))
        beyond = stresses.extrapolation(design, request.at)
        result.extrapolated, result.warnings = bool(beyond), result.warnings + beyond
    return result


def _describe(result: AcceleratedLife, fit: StressRegression, design: Design) -> None:
    result.status, result.log_likelihood, sigma = "ok", fit.log_likelihood, fit.sigma(result.confidence)
    result.sigma = Bounded.of(sigma)
    if result.distribution == "weibull":
        result.beta = Bounded.of(Estimate(*(x and 1 / x for x in (sigma.value, sigma.upper, sigma.lower))))
    for at, (scale, spread) in enumerate(zip(design.scales, design.spreads.tolist(), strict=True)):
        slope = Bounded.of(
            Estimate(*(x and x / spread for x in vars(fit.slope(at, result.confidence)).values()))
        )
        result.effects.append(StressEffect(name=scale.name, law=scale.law, coefficient=slope))
        if scale.law == "arrhenius" and result.activation_energy_ev is None:
            result.activation_energy_ev = slope
            result.warnings.append(
                "A battery's life often peaks near room temperature, which Arrhenius' law cannot show. A "
                "study can."
            )


def _shape_of(data: LifeData) -> tuple[float, int] | None:
    try:
        return maximum_likelihood(data).beta, data.failure_count
    except NotEstimableError:
        return None


def _exp(log: float | None) -> float | None:
    return math.exp(log) if log is not None and log < MAX_LOG else None
