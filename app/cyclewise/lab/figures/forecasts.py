"""Fade curves: the campaign's, and each cell's own ahead."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np
from scipy.special import ndtri

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import gp_warnings, no_gp_warning
from cyclewise.lab.fits.views import OWN_VIEW, View
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Curve, Forecast, Knee
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import health_from_wear
from cyclewise.stats.gp.campaign import CampaignGP
from cyclewise.stats.prediction.forecast import wear_ahead
from cyclewise.store.queries import cell_named

CURVE_POINTS = 201
DEEPEST_WEAR = 2.0  # nothing is known of what lies further past the limit
TOO_YOUNG = (
    "Too little data: a forecast needs a cell that has run 20 cycles or days, and a twentieth of the oldest "
    "cell's age, and a campaign in which some cell has used 5% of its allowed fade."
)


def campaign_curve(
    lab: Lab, name: str, *, confidence: float = DEFAULT_CONFIDENCE, wait: bool = False, view: View = OWN_VIEW
) -> Curve:
    fitted, stale = read_fit(lab, name, wait=wait, view=view)
    gp, limit = fitted.gp, fitted.limit_health
    if gp is None or limit is None:
        return Curve(
            unit=fitted.unit,
            status="insufficient_data",
            stale=stale,
            confidence=confidence,
            warnings=[no_gp_warning(fitted)],
        )
    median_life = fitted.gp_life.b_life(0.5, confidence).value if fitted.gp_life else None
    ages = np.linspace(0, max(gp.extent, median_life or 2 * gp.extent), CURVE_POINTS)
    mean, variance = gp.marginal(ages)
    margin = ndtri((1 + confidence) / 2) * np.sqrt(variance + gp.prior.noise(ages))
    least_wear = _strong_edge(gp, ages, mean - margin)
    weak, strong = (health_from_wear(wear, limit) for wear in (mean + margin, np.minimum(least_wear, mean)))
    return Curve(
        status="ok" if fitted.failures else "extrapolated",
        stale=stale,
        confidence=confidence,
        ages=ages.tolist(),
        health=health_from_wear(mean, limit).tolist(),
        lower=np.minimum(weak, strong).tolist(),
        upper=np.maximum(weak, strong).tolist(),
        failure_health=limit,
        initial_value=fitted.initial_value,
        tested_age=gp.extent,
        knees=knees_of(gp),
        log_likelihood=gp.log_likelihood,
        warnings=gp_warnings(fitted),
    ).counted_in(fitted.unit)


def _strong_edge(gp: CampaignGP, ages: Floats, gaussian: Floats) -> Floats:
    """Weak cells widen a Gaussian on both sides. But no cell beat the strongest, or regains capacity."""
    least, edge = gp.groups.least, gaussian.copy()
    if least:
        edge = np.maximum(edge, np.interp(ages, gp.groups.ages[: len(least)], least))
    best = int(edge[: CURVE_POINTS // 5].argmin())
    edge[best:] = np.maximum.accumulate(edge[best:])
    return edge


def knees_of(gp: CampaignGP) -> list[Knee]:
    knees = zip_longest(gp.prior.knee_ages, gp.knee_ranges, fillvalue=(None, None))
    return [Knee.model_validate({"age": age, "lower": ends[0], "upper": ends[1]}) for age, ends in knees]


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
    record = cell_record(cell)
    curve, age, unit = record.curve, record.age, cell.campaign.unit
    answer = Forecast(
        unit=unit,
        status="insufficient_data",
        stale=stale,
        confidence=confidence,
        cell=cell.row.name,
        last_age=cell.row.last_age,
        initial_value=cell.track.initial_value,
        failure_health=curve.limit_health if curve else None,
        as_of_age=unit.rounded(age),
        warnings=[],
    )
    if record.failed:
        between = (cell.crossing.above_age, cell.crossing.below_age) if cell.crossing else (age, age)
        answer.status, answer.remaining_life = "ok", Bounded(value=0, lower=0, upper=0)
        answer.life = Bounded(value=age, lower=min(between[0], age), upper=between[1])
        answer.warnings.append(f"The cell failed at {unit.point(age)}, so there is nothing to forecast.")
        return answer
    if cell.doubted_from_age is not None:
        answer.warnings.append(
            f"The readings from {unit.point(cell.doubted_from_age)} on are in doubt. This forecast rests on "
            f"those up to {unit.point(age)}."
        )
    predictor = fitted.prediction and fitted.prediction.predictor
    if curve is None or not predictor or not predictor.can_predict(curve):
        answer.warnings.append(TOO_YOUNG)
        return answer

    tails = [0.5, (1 - confidence) / 2, (1 + confidence) / 2]
    lives = np.maximum(np.quantile(predictor.lives(curve), tails), age).tolist()
    ages = np.linspace(age, max(lives[-1], 1.05 * age), CURVE_POINTS)
    # Another criterion may end the life long before this curve meets its own limit.
    alone = np.quantile(predictor.lives(replace(curve, others=())), tails) if curve.others else lives
    healths = [
        health_from_wear(np.minimum(wear_ahead(curve, each, ages), DEEPEST_WEAR), curve.limit_health)
        for each in np.maximum(lives, alone)
    ]
    answer.ages, answer.health = ages.tolist(), healths[0].tolist()
    answer.lower, answer.upper = np.min(healths, axis=0).tolist(), np.max(healths, axis=0).tolist()
    life, borrowed = dict(zip(Bounded.model_fields, lives, strict=True)), fitted.borrowing.leans_on_past
    if not fitted.failures and not borrowed:
        life["upper"] = None
    answer.life = Bounded(**life)
    answer.remaining_life = Bounded(**{key: end and end - age for key, end in life.items()})
    answer.status = "ok" if fitted.failures else "extrapolated"
    if borrowed:
        answer.warnings.append(
            f"This forecast leans on past campaigns: {named(fitted.borrowing.pasts_in_use)}."
        )
    elif not fitted.failures:
        answer.warnings.append(
            "No cell has failed yet: a knee in the curve would make this life much shorter."
        )
    return answer
