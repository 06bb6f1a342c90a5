"""When each cell on test should leave its channel."""

import math
from datetime import datetime, timedelta

from sqlalchemy import select

from cyclewise.lab.decide.decision import stored_decision
from cyclewise.lab.figures.forecasts import forecast_of
from cyclewise.lab.figures.pace import Pace, paces
from cyclewise.lab.fits.b_lives import b_lives_of
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife
from cyclewise.lab.schemas.schedule import Slot, When
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.stats.life import Estimate
from cyclewise.stopping.early_failure import early_share
from cyclewise.stopping.expectations import release_ages
from cyclewise.store.tables import CellRow

FURTHEST_DAYS = 50 * 365
RUN_TO_FAILURE = ("likely_early_failure", "near_failure", "leading", "unlabelled")
ON_TEST = CellRow.ended_reason.is_(None)

Ages = tuple[float, float, float]  # expected, early and late; infinite where nothing sets an end
ENDLESS: Ages = (math.inf, math.inf, math.inf)


def slots(lab: Lab, name: str, *, wait: bool = False) -> dict[int, Slot]:
    """Of the cells on test, by their rising ids."""
    with lab.viewing_fit(name, wait=wait) as campaign:
        fitted, pace_of = lab.fits.campaign_fit(campaign), paces(campaign, ON_TEST)
        percent = 100 * early_share(campaign.settings.target.percent)
        [b] = b_lives_of(fitted, answer_by(fitted, None), [percent], DEFAULT_CONFIDENCE)
        on_test = select(CellRow).where(CellRow.campaign_id == campaign.row.id, ON_TEST).order_by(CellRow.id)
        return {
            row.id: _slot(campaign, row, pace_of.get(row.id), fitted, b)
            for row in campaign.session.scalars(on_test).all()
        }


def _slot(campaign: CampaignState, row: CellRow, pace: Pace | None, fitted: CampaignFit, b: BLife) -> Slot:
    free_at = When()
    if row.stop_reason is not None:
        told_at = stored_decision(row).decided_at
        free_at = When(value=told_at, lower=told_at, upper=told_at)
    elif pace is not None and not row.held:
        horizon = campaign.settings.horizon or math.inf
        ends = (_failure(campaign, row, fitted), _release(campaign, row, b), (horizon,) * 3)
        value, early, late = (
            max(min(ages), row.last_age + campaign.unit.finest) for ages in zip(*ends, strict=True)
        )
        free_at = When(
            value=_time_of(value, pace, pace.usual),
            lower=_time_of(min(early, value), pace, pace.quick),
            upper=_time_of(max(late, value), pace, pace.slow),
        )
    per_day = pace and timedelta(days=1) / pace.usual
    return Slot(
        unit=campaign.unit,
        channel=row.channel,
        cell=row.name,
        free_at=free_at,
        age_per_day=per_day,
        held=row.held and row.stop_reason is None,
    )


def _failure(campaign: CampaignState, row: CellRow, fitted: CampaignFit) -> Ages:
    if not campaign.settings.stopping.at_failure:
        return ENDLESS
    life = stored_decision(row).predicted_life
    if life is None or (life.value or 0) <= row.last_age:
        life = forecast_of(CellState.of(campaign, row), fitted).life
    return (
        (life.value or math.inf, life.lower or 0, life.upper or math.inf) if life else (math.inf, 0, math.inf)
    )


def _release(campaign: CampaignState, row: CellRow, b: BLife) -> Ages:
    """When the rule lets the cell go."""
    stopping, reason = campaign.settings.stopping, stored_decision(row).reason
    is_judged = row.excluded_reason is None and row.start_doubt is None
    if stopping.rule == "none" or not is_judged or reason in RUN_TO_FAILURE:
        return ENDLESS
    if stopping.rule != "early_failure" or not stopping.fraction:
        return math.inf, 0, math.inf
    b_life, warranty = Estimate(b.value, b.lower, b.upper), campaign.settings.target.warranty or 0
    return release_ages(b_life, row.last_age, warranty, is_sentinel=reason == "sentinel")


def _time_of(age: float, pace: Pace, unit_time: timedelta) -> datetime | None:
    days = (age - pace.age) * (unit_time / timedelta(days=1))
    return (pace.at + timedelta(days=days)).replace(microsecond=0) if days < FURTHEST_DAYS else None
