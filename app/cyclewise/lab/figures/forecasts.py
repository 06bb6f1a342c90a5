"""Fade curves: the campaign's, and each cell's own ahead."""

from dataclasses import asdict
from itertools import zip_longest

import numpy as np
from scipy.special import ndtri

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import gp_warnings, no_gp_warning
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Curve, Forecast, Knee
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.cell import CellState
from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import health_from_wear
from cyclewise.stats.gp.campaign import MIN_READINGS, CampaignGP
from cyclewise.stats.gp.forecast import forecast_from_gp
from cyclewise.store.queries import cell_named

CURVE_POINTS = 201


def campaign_curve(
    lab: Lab, name: str, *, confidence: float = DEFAULT_CONFIDENCE, wait: bool = False
) -> Curve:
    fitted, stale = read_fit(lab, name, wait=wait)
    gp, limit = fitted.gp, fitted.limit_health
    if gp is None or limit is None:
        return Curve(
            status="insufficient_data", stale=stale, confidence=confidence, warnings=[no_gp_warning(fitted)]
        )
    median_life = fitted.gp_life.b_life(0.5, confidence).value if fitted.gp_life else None
    cycles = np.linspace(0, max(gp.extent_cycles, median_life or 2 * gp.extent_cycles), CURVE_POINTS)
    mean, variance = gp.marginal(cycles)
    margin = ndtri((1 + confidence) / 2) * np.sqrt(variance + gp.prior.noise(cycles))
    least_wear = _strong_edge(gp, cycles, mean - margin)
    return Curve(
        status="ok" if fitted.failures else "extrapolated",
        stale=stale,
        confidence=confidence,
        cycles=cycles.tolist(),
        health=health_from_wear(mean, limit).tolist(),
        lower=health_from_wear(mean + margin, limit).tolist(),
        upper=health_from_wear(np.minimum(least_wear, mean), limit).tolist(),
        failure_health=limit,
        initial_value=fitted.initial_value,
        tested_cycles=gp.extent_cycles,
        knees=knees_of(gp),
        log_likelihood=gp.log_likelihood,
        warnings=gp_warnings(fitted),
    )


def _strong_edge(gp: CampaignGP, cycles: Floats, gaussian: Floats) -> Floats:
    """Weak cells widen a Gaussian on both sides. But no cell beat the strongest, or regains capacity."""
    least, edge = gp.groups.least, gaussian.copy()
    if least:
        edge = np.maximum(edge, np.interp(cycles, gp.groups.cycles[: len(least)], least))
    best = int(edge[: CURVE_POINTS // 5].argmin())
    edge[best:] = np.maximum.accumulate(edge[best:])
    return edge


def knees_of(gp: CampaignGP) -> list[Knee]:
    knees = zip_longest(gp.prior.knee_cycles, gp.knee_ranges, fillvalue=(None, None))
    return [
        Knee.model_validate({"cycle": cycle, "lower": ends[0], "upper": ends[1]}) for cycle, ends in knees
    ]


def cell_forecast(
    lab: Lab, name: str, cell_name: str, *, confidence: float = DEFAULT_CONFIDENCE, wait: bool = False
) -> Forecast:
    fitted, stale = read_fit(lab, name, wait=wait)
    with lab.viewing(name) as campaign:
        cell = CellState.of(campaign, cell_named(campaign.session, campaign.row, cell_name))
    return forecast_of(cell, fitted, confidence, stale=stale)


def forecast_of(
    cell: CellState, fitted: CampaignFit, confidence: float = DEFAULT_CONFIDENCE, *, stale: bool = False
) -> Forecast:
    record = cell.record()
    curve, age = record.curve, record.age_cycles
    answer = Forecast(
        status="insufficient_data",
        stale=stale,
        confidence=confidence,
        cell=cell.row.name,
        last_cycle=cell.row.last_cycle,
        initial_value=cell.track.initial_value,
        failure_health=curve.limit_health if curve else None,
        as_of_cycle=round(age),
        warnings=[],
    )
    if record.failed:
        between = (cell.crossing.above_age, cell.crossing.below_age) if cell.crossing else (age, age)
        answer.status, answer.remaining_cycles = "ok", Bounded(value=0, lower=0, upper=0)
        answer.life_cycles = Bounded(value=age, lower=min(between[0], age), upper=between[1])
        answer.warnings.append(f"The cell failed at cycle {age:.0f}, so there is nothing to forecast.")
        return answer
    if cell.doubted_from_cycle is not None:
        answer.warnings.append(
            f"The readings from cycle {cell.doubted_from_cycle} on are in doubt. This forecast rests on "
            f"those up to cycle {age:.0f}."
        )
    if curve is not None and fitted.passage is not None and fitted.passage.predictor.knows(curve):
        answer.method, forecast = "passage", fitted.passage.predictor.forecast(curve, confidence)
    elif curve is not None and curve.reading_count >= MIN_READINGS and fitted.gp is not None:
        forecast = forecast_from_gp(fitted.gp, curve, confidence)
    else:
        answer.warnings.append("Too little data: a forecast needs at least four readings or eight cycles.")
        return answer

    life = {key: cycle and max(cycle, age) for key, cycle in asdict(forecast.life).items()}
    cycles = np.linspace(age, max(life["upper"] or life["value"] or 2 * age, 1.05 * age), CURVE_POINTS)
    answer.cycles = cycles.tolist()
    answer.health, answer.lower, answer.upper = (
        health_from_wear(np.interp(cycles, forecast.cycles, wear), curve.limit_health).tolist()
        for wear in (forecast.wear, forecast.fast, forecast.slow)
    )
    borrowed = answer.method == "passage" and fitted.borrowing.leans_on_past
    if not fitted.failures and not borrowed:
        life["upper"] = None
    answer.life_cycles = Bounded(**life)
    answer.remaining_cycles = Bounded(**{key: cycle and cycle - age for key, cycle in life.items()})
    answer.status = "ok" if fitted.failures else "extrapolated"
    if borrowed:
        answer.warnings.append(
            f"This forecast leans on past campaigns: {named(fitted.borrowing.pasts_in_use)}."
        )
    elif not fitted.failures:
        answer.warnings.append(
            "No cell has failed yet: a knee in the curve would make this life much shorter."
        )
    if life["value"] is None:
        answer.warnings.append("The cell has faded too little to say when it will fail.")
    return answer
