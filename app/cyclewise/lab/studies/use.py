"""Life under a profile of use, from a study's storage and cycling tests."""

import math
from collections.abc import Sequence

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.fits.b_lives import on_packs
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import BLife
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.use import CriterionInUse, HealthAtAge, LossShares, StudyUse, UseRequest
from cyclewise.lab.studies.fade_check import misfit_warnings
from cyclewise.lab.studies.fade_fitting import FadeFit, MetricFit, fit_fade
from cyclewise.lab.studies.profiles import Profile, labels_in
from cyclewise.stats.arrays import Floats
from cyclewise.stats.fade.checks import as_read
from cyclewise.stats.fade.forecast import Forecast, b_life, tails
from cyclewise.stats.packs import cell_fraction

CURVE_SHARES = np.linspace(0.03, 1, 30) ** 2  # of the age; closer at first, where a power of time bends most
UNKNOWN = Bounded(value=None, lower=None, upper=None)
NEW_AGEING = (
    "The figures assume that the fade goes on as in the tests. A new kind of ageing could make the lives "
    "much shorter."
)


def life_in_use(lab: Lab, name: str, asked: UseRequest, *, wait: bool = False) -> StudyUse:
    study = fit_fade(lab, name, labels_in(asked.profile), wait=wait)
    is_cycled = any(part.share and part.efc_per_day for part in asked.profile)
    if study.kind == "cycling" and study.metrics:
        raise InvalidInputError(
            "This study has no storage test, so the loss by time cannot be told from that by cycling. Add a "
            "campaign of stored cells, whose age is in days."
        )
    if study.kind == "storage" and is_cycled:
        raise InvalidInputError(
            "profile: it has cycles, and this study has no cycling test. Add a campaign of cycled cells "
            "whose readings give both days and equivalent full cycles, or set the cycles per day to 0."
        )
    return forecast_use(study, asked)


def forecast_use(study: FadeFit, asked: UseRequest) -> StudyUse:
    efc_per_day = sum(part.share * part.efc_per_day for part in asked.profile)
    found = StudyUse(
        status="insufficient_data",
        stale=study.stale,
        confidence=asked.confidence,
        days=asked.days,
        efc=asked.days * efc_per_day,
        cells_in_series=asked.cells_in_series,
        health=UNKNOWN,
        fraction_failed=UNKNOWN,
        b_lives=[BLife(percent=p, extrapolated=True, assumed_tail=True, **vars(UNKNOWN)) for p in asked.b],
        warnings=list(study.warnings),
    )
    fits = [fit for fit in study.metrics if fit.fade.last_efc or not efc_per_day]
    if not fits or fits[0].limit != study.limits[0]:
        if study.metrics:
            found.warnings.insert(
                0, "No cycling test can be used yet: it needs two check-ups with days and efc."
            )
        return found.counted_in(study.unit)
    profile, days = Profile(study, asked.profile), fits[0].fade.days_around(asked.days)
    forecasts = [fit.fade.forecast(profile.uses(), days, seed) for seed, fit in enumerate(fits)]
    _add_health(found, fits, forecasts)
    beyond = profile.extrapolation()
    _add_failures(found, study, forecasts, tested_days=0 if beyond else _tested_days(fits[0], profile))
    beyond += _beyond_tested_ages(found, fits[0], study.unit)
    found.status = "extrapolated" if beyond else "ok"
    found.warnings[:0] = [
        *_on_unmeasured_limits(study, fits),
        *misfit_warnings(study),
        *_on_knees(fits, forecasts, asked.days),
        *beyond,
        *profile.assumptions(),
    ]
    found.warnings += _on_tails(study, fits[0], asked)
    return found.counted_in(study.unit)


def _add_health(found: StudyUse, fits: Sequence[MetricFit], forecasts: Sequence[Forecast]) -> None:
    ages, at = found.days * CURVE_SHARES, forecasts[0].column(found.days)
    for fit, forecast in zip(fits, forecasts, strict=True):
        [health] = _health(forecast.losses[:, [at]], fit.sign, found.confidence)
        life = Bounded.of(b_life(forecast.days, forecast.log_survivals, 0.5, found.confidence))
        found.criteria.append(CriterionInUse(metric=fit.limit.metric, health=health, life=life))
    own, first = forecasts[0], min(found.criteria, key=lambda criterion: criterion.life.value or math.inf)
    found.health = found.criteria[0].health
    found.first_criterion = first.metric if first.life.value else None
    healths = _health(own.losses_at(ages), fits[0].sign, found.confidence)
    found.curve = [HealthAtAge(age=age, **vars(h)) for age, h in zip(ages.tolist(), healths, strict=True)]
    by_time = float(np.median(own.by_time[:, at] / (own.by_time + own.by_throughput)[:, at]))
    found.loss_shares = LossShares(time=by_time, cycling=1 - by_time)


def _health(losses: Floats, sign: int, confidence: float) -> list[Bounded]:
    """`losses` is (draws, ages). The bounds allow for a check-up's error."""
    values = np.exp(-sign * np.median(losses, axis=0)).tolist()
    bounds = np.quantile(np.exp(-sign * as_read(losses)), tails(confidence)[1:], axis=0).T.tolist()
    return [Bounded(value=v, lower=low, upper=high) for v, (low, high) in zip(values, bounds, strict=True)]


def _add_failures(found: StudyUse, study: FadeFit, forecasts: Sequence[Forecast], tested_days: float) -> None:
    """A cell fails by whichever limit comes first, and is taken to reach each independently."""
    days, log_survivals = forecasts[0].days, np.sum([each.log_survivals for each in forecasts], axis=0)
    failed = -np.expm1(found.cells_in_series * log_survivals[:, forecasts[0].column(found.days)])
    value, lower, upper = np.quantile(failed, tails(found.confidence)).tolist()
    found.fraction_failed = Bounded(value=value + 0.0, lower=lower + 0.0, upper=upper + 0.0)
    for b in found.b_lives:
        of_cells = cell_fraction(b.percent / 100, found.cells_in_series)
        life = b_life(days, log_survivals, of_cells, found.confidence)
        b.value, b.lower, b.upper = life.value, life.lower, life.upper
        b.extrapolated = not study.cells.failed or (life.value or math.inf) > tested_days
        b.assumed_tail = of_cells * _cell_count(study) < 1


def _cell_count(study: FadeFit) -> int:
    return study.cells.failed + study.cells.suspended + study.cells.running


def _tested_days(fit: MetricFit, profile: Profile) -> float:
    """How long this profile stays within the tests' time and throughput."""
    if not profile.efc_per_day:
        return fit.fade.last_days
    return min(fit.fade.last_days, fit.fade.last_efc / profile.efc_per_day)


def _beyond_tested_ages(found: StudyUse, fit: MetricFit, unit: AgeUnit) -> list[str]:
    warnings, last_days, last_efc = [], fit.fade.last_days, fit.fade.last_efc
    if found.days > last_days:
        warnings.append(
            f"Extrapolated: this age is {found.days / last_days:,.1f} times the longest test, of "
            f"{unit.amount(last_days)}."
        )
    if found.efc > last_efc:
        warnings.append(
            f"Extrapolated: {found.efc:,.0f} equivalent full cycles are {found.efc / last_efc:,.1f} times "
            f"the most that a cell has run."
        )
    return warnings


def _on_unmeasured_limits(study: FadeFit, fits: Sequence[MetricFit]) -> list[str]:
    forecast = {fit.limit.metric for fit in fits}
    return [
        f"The limit on {limit.metric} is not forecast, so the lives may be shorter: the storage tests and "
        "the cycling tests must both measure it."
        for limit in study.limits
        if limit.metric not in forecast
    ]


def _on_knees(fits: Sequence[MetricFit], forecasts: Sequence[Forecast], days: float) -> list[str]:
    warnings = []
    for fit, forecast in zip(fits, forecasts, strict=True):
        if (knees := fit.fade.knees) is not None and forecast.by_throughput.any():
            names = [
                fit.members[at].campaign for at, met in zip(knees.campaigns, knees.met, strict=True) if met
            ]
            chance = forecast.met_knee[:, forecast.column(days)].mean()
            warnings.append(
                f"Cells of {named(names)} met a knee in {fit.limit.metric}, and their lives bound this "
                f"answer. The chance that a typical cell is past such a knee by then is {chance:.0%}."
            )
    return warnings


def _on_tails(study: FadeFit, fit: MetricFit, asked: UseRequest) -> list[str]:
    warnings = [NEW_AGEING]
    kinds = 2 if any(part.efc_per_day for part in asked.profile) else 1
    if assumed := [scatter.sd for scatter in fit.fade.model.scatters[:kinds] if scatter.is_assumed]:
        warnings.append(
            f"Few conditions have more than one cell, so cells are assumed to differ by {assumed[0]:.0%} in "
            "their loss. Every B-life but B50 rests on that."
        )
    return warnings + on_packs(asked.cells_in_series, min(asked.b, default=10), _cell_count(study))
