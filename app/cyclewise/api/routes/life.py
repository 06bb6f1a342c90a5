"""A campaign's life figures."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query

from cyclewise.api.parameters import Confidence, InSeries, Margin, Paging, Percents, Seen, TheLab, Wait
from cyclewise.lab.figures import forecasts, life, ranking, savings, schedule
from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH, Page
from cyclewise.lab.schemas.figures import (
    DEFAULT_CONFIDENCE,
    DEFAULT_PERCENTS,
    Curve,
    FailurePdf,
    Life,
    Method,
    PastEstimate,
    Savings,
)
from cyclewise.lab.schemas.ranking import Ranking
from cyclewise.lab.schemas.schedule import Schedule

router = APIRouter(prefix="/campaigns/{campaign}", tags=["life"])


@router.get("/life")
def get_life(
    lab: TheLab,
    campaign: str,
    view: Seen,
    b: Percents = DEFAULT_PERCENTS,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    method: Method | None = None,
    cells_in_series: InSeries = 1,
    wait: Wait = False,
) -> Life:
    """B-lives with intervals. Without `method`, the best answer for the data so far."""
    view = replace(view, cells_in_series=cells_in_series)
    return life.life(lab, campaign, percents=b, confidence=confidence, method=method, wait=wait, view=view)


@router.get("/life/history")
def get_life_history(lab: TheLab, campaign: str, window: Paging, wait: Wait = False) -> Page[PastEstimate]:
    """The headline estimate each time a cell failed or left, oldest first."""
    return life.life_history(lab, campaign, window, wait=wait)


@router.get("/failure-pdf")
def get_failure_pdf(
    lab: TheLab,
    campaign: str,
    view: Seen,
    method: Method | None = None,
    as_slice: Annotated[bool, Query(alias="slice", description="The papers' variant of `gp`.")] = False,
    cells_in_series: InSeries = 1,
    wait: Wait = False,
) -> FailurePdf:
    """The distribution behind `/life`, as arrays to plot."""
    view = replace(view, cells_in_series=cells_in_series)
    return life.failure_pdf(lab, campaign, method=method, as_slice=as_slice, wait=wait, view=view)


@router.get("/curve")
def get_curve(
    lab: TheLab, campaign: str, view: Seen, confidence: Confidence = DEFAULT_CONFIDENCE, wait: Wait = False
) -> Curve:
    """The campaign's GP curve, with the band in which a single cell lies."""
    return forecasts.campaign_curve(lab, campaign, confidence=confidence, wait=wait, view=view)


@router.get("/curves")
def list_curves(lab: TheLab, campaign: str, window: Paging, view: Seen) -> Page[CellCurve]:
    """Each included cell's own curve, at its checkpoints."""
    return life.cell_curves(lab, campaign, window, view)


@router.get("/ranking")
def get_ranking(
    lab: TheLab,
    campaign: str,
    window: Paging,
    by: Annotated[
        str | None,
        Query(max_length=MAX_NAME_LENGTH, description="A label. Default: the rule's, or `design`."),
    ] = None,
    margin: Margin = None,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    wait: Wait = False,
) -> Ranking:
    """A label's groups, the longest-lived first, each with its chance of being the best."""
    return ranking.part_of(
        ranking.ranking(lab, campaign, by=by, margin=margin, confidence=confidence, wait=wait), window
    )


@router.get("/schedule")
def get_schedule(lab: TheLab, campaign: str, window: Paging, wait: Wait = False) -> Schedule:
    """When each channel should come free, and the campaign end. Null until the pace is known."""
    return schedule.schedule(lab, campaign, window, wait=wait)


@router.get("/savings")
def get_savings(lab: TheLab, campaign: str) -> Savings:
    """The channel time that stopping early has saved."""
    return savings.savings(lab, campaign)
