"""The two-parameter Weibull analysis, and how its parameters converge."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import cell_counts
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import cells, few_failures_warnings, stopping_warnings
from cyclewise.lab.fits.views import View
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.analyses.lives import MAX_LIVES_REFITTED
from cyclewise.lab.schemas.analyses.weibull import (
    AtTime,
    CampaignWeibull,
    Convergence,
    Percentile,
    PlotPoint,
    Step,
    WeibullOptions,
    WeibullRequest,
    WeibullResult,
)
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.labels import Labels
from cyclewise.stats.life import Estimate
from cyclewise.stats.weibull import weibayes
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.fitting import (
    MIN_FAILURES_FOR_BOOTSTRAP,
    MIN_FAILURES_FOR_CORRECTION,
    fit_weibull,
    maximum_likelihood,
)
from cyclewise.stats.weibull.goodness import Goodness, assess
from cyclewise.stats.weibull.model import WeibullFit
from cyclewise.stats.weibull.pooled import pool
from cyclewise.stats.weibull.ranks import plot_points

SIGNIFICANCE = 0.05
CLEARLY_BETTER_AIC = 4.0
MAX_STEPS = 50
POOLED_BOOTSTRAPS = 5


def analyse(request: WeibullRequest) -> WeibullResult:
    data = request.data
    if request.method != "mle" and request.intervals:
        raise InvalidInputError("method: rank regression needs exact failure times. Use mle with intervals.")
    try:
        result = _describe(_fit([data], request), data, request)
    except NotEstimableError as error:
        result = _no_fit(str(error), request)
    if request.beta is not None and data.count:
        result.weibayes_eta = Bounded.of(weibayes.scale(data, request.beta, request.confidence))
    return result


def of_campaign(
    lab: Lab,
    name: str,
    options: WeibullOptions,
    *,
    wait: bool = False,
    labels: Labels = (),
    stopped: Literal["predicted", "suspended"] = "predicted",
) -> CampaignWeibull:
    fitted, stale = read_fit(lab, name, wait=wait, view=View(labels=labels))
    if stopped == "suspended":
        result = _plain_fit(fitted, options)
    else:
        result = _fit_with_predicted_lives(fitted, options)
    result.warnings += fitted.caveats.warnings(fitted.unit)
    return CampaignWeibull(**dict(result), stale=stale, cells=cell_counts(fitted)).counted_in(fitted.unit)


def _plain_fit(fitted: CampaignFit, options: WeibullOptions) -> WeibullResult:
    """The fit that other programs give for `lives.csv`: each cell has one age, and has failed or not."""
    data = fitted.lives.without_intervals().observed
    try:
        result = _describe(_fit([data], options), data, options)
    except NotEstimableError as error:
        return _no_fit(str(error), options)
    if fitted.stopped_by_rule:
        result.warnings.insert(
            0,
            f"{cells(fitted.stopped_by_rule)} told to stop for what the curves showed, which biases this "
            "plain fit.",
        )
    return result


def _fit_with_predicted_lives(fitted: CampaignFit, options: WeibullOptions) -> WeibullResult:
    lives = fitted.lives if options.method == "mle" else fitted.lives.without_intervals()
    try:
        plain = (options.method, options.bounds, options.correct_bias) == ("mle", "likelihood", False)
        fit = fitted.weibull if plain and isinstance(fitted.weibull, WeibullFit) else None
        result = _describe(
            fit or _fit(lives.completions, options), lives.typical, options, len(fitted.failures)
        )
        result.warnings[:0] = stopping_warnings(fitted)
        if fitted.lives.predicted is not None:  # they set the ranks, but are no observations to plot
            seen = lives.observed.at_midpoints().failures
            result.plot_points = [point for point in result.plot_points if point.age in seen]
    except NotEstimableError as error:
        return _no_fit(str(error), options)
    return result


def convergence(data: LifeData, confidence: float) -> Convergence:
    """The fit as it stood at each failure, had all units started together."""
    _check_size(data, "convergence")
    times = np.unique(np.append(data.failures, data.intervals[:, 1]))
    steps = []
    for time in times[
        np.unique(np.linspace(0, len(times) - 1, min(len(times), MAX_STEPS)).round().astype(int))
    ]:
        known = data.until(time)
        step = Step(failures=known.failure_count, age=time, beta=None, eta=None, b10=None)
        with suppress(NotEstimableError):
            fit = fit_weibull(known)
            figures = fit.shape(confidence), fit.scale(confidence), fit.b_life(0.1, confidence)
            step.beta, step.eta, step.b10 = map(Bounded.of, figures)
        steps.append(step)
    if not any(step.beta for step in steps):
        return Convergence(status="not_estimable", steps=steps, warnings=["Too few failures for any fit."])
    thinned = [f"Only {MAX_STEPS} of the failures are shown."] if len(times) > MAX_STEPS else []
    return Convergence(status="ok", steps=steps, warnings=thinned)


def campaign_convergence(lab: Lab, name: str, confidence: float, *, wait: bool = False) -> Convergence:
    fitted, _ = read_fit(lab, name, wait=wait)
    result = convergence(fitted.lives.observed, confidence).counted_in(fitted.unit)
    if fitted.stopped_by_rule:
        result.warnings.append(
            "Cells stopped on their curves count as plain suspensions, which biases later steps."
        )
    return result


def _check_size(data: LifeData, what: str) -> None:
    if data.count > MAX_LIVES_REFITTED:
        raise InvalidInputError(f"{what}: takes at most {MAX_LIVES_REFITTED} lives, not {data.count}.")


def _fit(completions: Sequence[LifeData], options: WeibullOptions) -> WeibullFit:
    if options.bounds == "bootstrap":
        _check_size(completions[0], "bounds=bootstrap")
        completions = completions[:POOLED_BOOTSTRAPS]
    return pool(
        [
            fit_weibull(d, options.method, options.bounds, correct_bias=options.correct_bias)
            for d in completions
        ]
    )


def _no_fit(reason: str, options: WeibullOptions) -> WeibullResult:
    return WeibullResult(
        status="not_estimable",
        method=options.method,
        bounds=options.bounds,
        confidence=options.confidence,
        warnings=[reason],
    )


def _describe(
    fit: WeibullFit, data: LifeData, options: WeibullOptions, failures: int | None = None
) -> WeibullResult:
    """`failures` counts those really seen, where `data` also holds predicted ones."""
    confidence, points, goodness = options.confidence, plot_points(data), assess(data)

    def percentile(percent: float) -> Percentile:
        found = fit.b_life(percent / 100, confidence)
        return Percentile(percent=percent, value=found.value, lower=found.lower, upper=found.upper)

    def at_time(age: float) -> AtTime:
        failed = fit.failed_by(age, confidence)
        survival = Estimate(*(1 - (share or 0.0) for share in (failed.value, failed.upper, failed.lower)))
        return AtTime(age=age, survival=Bounded.of(survival), hazard=Bounded.of(fit.hazard(age, confidence)))

    b_lives = [percentile(percent) for percent in options.b]
    warnings = few_failures_warnings(
        data.failure_count if failures is None else failures, confidence, options.bounds
    )
    if far := [f"B{b.percent:g}" for b in b_lives if b.value is None or b.value > data.longest]:
        warnings.append(f"Beyond the longest time tested: {', '.join(far)}.")
    resampled = options.bounds != "bootstrap" or data.failure_count >= MIN_FAILURES_FOR_BOOTSTRAP
    return WeibullResult(
        status="ok",
        method=options.method,
        bounds=options.bounds if resampled else "likelihood",
        confidence=confidence,
        beta=Bounded.of(fit.shape(confidence)),
        eta=Bounded.of(fit.scale(confidence)),
        b_lives=b_lives,
        mean_life=Bounded.of(fit.mean_life(confidence)),
        hazard_coefficient=fit.hazard_coefficient,
        at=[at_time(age) for age in options.at],
        log_likelihood=maximum_likelihood(data).log_likelihood,
        goodness=goodness,
        plot_points=[
            PlotPoint(age=age, rank=rank, fraction=fraction)
            for age, rank, fraction in zip(points.times, points.ranks, points.fractions, strict=True)
        ],
        warnings=warnings + _option_warnings(options, data.failure_count) + _fit_warnings(goodness),
    )


def _option_warnings(options: WeibullOptions, failures: int) -> list[str]:
    warnings = []
    if options.bounds == "bootstrap" and failures < MIN_FAILURES_FOR_BOOTSTRAP:
        warnings.append("The bootstrap needs five failures, so these are likelihood bounds.")
    elif options.method != "mle" and options.bounds != "bootstrap":
        warnings.append(
            "These bounds lie around the likelihood's peak; bounds=bootstrap follows the regression."
        )
    if options.correct_bias and (options.method != "mle" or failures < MIN_FAILURES_FOR_CORRECTION):
        warnings.append("The shape is not corrected: that needs method mle and three failures.")
    return warnings


def _fit_warnings(goodness: Goodness) -> list[str]:
    warnings = []
    if goodness.curvature_p_value is not None and goodness.curvature_p_value < SIGNIFICANCE:
        warnings.append(
            f"The Weibull plot is curved (p = {goodness.curvature_p_value:.3f}). That suggests several "
            "failure modes, or a time before which nothing fails; early B-lives can then be far off."
        )
    aic = {fit.distribution: fit.aic for fit in goodness.distributions}
    if "weibull" in aic and aic["weibull"] > min(aic.values()) + CLEARLY_BETTER_AIC:
        warnings.append(f"A {goodness.distributions[0].distribution} distribution fits clearly better.")
    return warnings
