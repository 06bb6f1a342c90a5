"""How long a campaign's waiting cells should each hold a channel."""

import math
from dataclasses import dataclass
from datetime import timedelta
from statistics import median

import numpy as np
from sqlalchemy import select

from cyclewise.ages import AgeUnit
from cyclewise.errors import NotFoundError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.figures.pace import paces
from cyclewise.lab.fits.b_lives import b_lives_of
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.stats.arrays import Floats
from cyclewise.stats.planning import cohort_of
from cyclewise.stopping.early_failure import early_share
from cyclewise.stopping.expectations import expected_end, leaving_ages
from cyclewise.store.tables import CellRow

TYPICAL_CELLS = cohort_of(64)
PACED_CELLS = 24  # the latest, whose pace the waiting ones are given
UNBOUNDED_FACTOR = 2.5  # stands in for a bound that the data does not give
EARLIEST_STOP_SHARE = 0.5  # of a life, under a rule whose stops cannot be foreseen


@dataclass(frozen=True)
class Stays:
    """The days of some typical cells: as expected, and if all lives are at either end of their interval."""

    expected: Floats
    early: Floats
    late: Floats
    has_late_bound: bool


def stays_of(lab: Lab, campaign: Campaign, *, wait: bool = False) -> Stays | str:
    """Or else what is missing, in words."""
    if (days_per_unit := _days_per_unit(lab, campaign)) is None:
        return "its pace is not known. Give its hours per cycle"
    horizon = campaign.horizon or math.inf
    fitted = _fit_with_lives(lab, campaign, wait) if campaign.stopping.at_failure else None
    if fitted is not None:
        ages = _ages(campaign, fitted)
    elif campaign.horizon is not None:
        full = np.full(len(TYPICAL_CELLS), horizon)
        may_leave_sooner = campaign.stopping.at_failure or campaign.stopping.rule != "none"
        ages = Stays(full, full / UNBOUNDED_FACTOR if may_leave_sooner else full, full, has_late_bound=True)
    else:
        return "the length of its tests is not known yet. Give it a planned end, or a campaign to learn from"
    in_days = (days_per_unit * np.minimum(each, horizon) for each in (ages.expected, ages.early, ages.late))
    expected, early, late = in_days
    return Stays(expected, early, late, ages.has_late_bound or campaign.horizon is not None)


def _days_per_unit(lab: Lab, campaign: Campaign) -> float | None:
    """As its cells have run, or else as it states."""
    if campaign.age_unit is AgeUnit.DAYS:
        return 1.0
    with lab.viewing(campaign.name) as state:
        latest = select(CellRow.id).filter_by(campaign_id=state.row.id).order_by(CellRow.id.desc())
        is_latest = CellRow.id.in_(state.session.scalars(latest.limit(PACED_CELLS)).all())
        known = [pace.usual / timedelta(days=1) for pace in paces(state, is_latest).values()]
    if known:
        return median(known)
    return campaign.hours_per_cycle / 24 if campaign.hours_per_cycle and campaign.age_unit.is_whole else None


def _fit_with_lives(lab: Lab, campaign: Campaign, wait: bool) -> CampaignFit | None:
    """Its own, or until that has lives, that of a campaign which it learns from."""
    for name in (campaign.name, *campaign.learn_from):
        try:
            fitted, _ = read_fit(lab, name, wait=wait)
        except NotFoundError:
            continue
        if fitted.passage_life is not None and fitted.unit == campaign.age_unit:
            return fitted
    return None


def _ages(campaign: Campaign, fitted: CampaignFit) -> Stays:
    """In the campaign's unit, and without its horizon."""
    assert fitted.passage_life is not None
    stopping, target, life_at = campaign.stopping, campaign.target, fitted.passage_life.life_at
    stops_early = stopping.rule != "none" and stopping.fraction > 0
    is_default_rule = stops_early and stopping.rule == "early_failure"
    deciding_percent = 100 * early_share(target.percent) if is_default_rule else 50.0
    [b] = b_lives_of(fitted, answer_by(fitted, None), [deciding_percent], DEFAULT_CONFIDENCE)
    early = b.lower / b.value if b.lower and b.value else 1 / UNBOUNDED_FACTOR
    late = b.upper / b.value if b.upper and b.value else UNBOUNDED_FACTOR
    if stops_early and not is_default_rule:
        early *= EARLIEST_STOP_SHARE

    def ages_if(factor: float) -> Floats:
        lives, cells = factor * life_at(TYPICAL_CELLS), campaign.planned_cells or 1
        if not is_default_rule:
            return lives
        end = factor * expected_end(life_at, cells, target.percent)
        return np.maximum(
            leaving_ages(lives, end, cells, target.percent), np.minimum(lives, target.warranty or 0)
        )

    return Stays(ages_if(1.0), ages_if(early), ages_if(late), has_late_bound=b.upper is not None)
