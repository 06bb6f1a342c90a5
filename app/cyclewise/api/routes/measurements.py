"""Measurements."""

from typing import Annotated

from fastapi import APIRouter, Path
from fastapi.concurrency import run_in_threadpool

from cyclewise.ages import MAX_AGE
from cyclewise.api.large_posts import LargePostRoute
from cyclewise.api.parameters import Paging, TheLab, TheMetrics, Wait
from cyclewise.lab.corrections.measurements import exclude_measurement as set_exclusion
from cyclewise.lab.intake import posts
from cyclewise.lab.records import cells
from cyclewise.lab.schemas.cells import Cell, Exclusion
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.measurements import Measurement, Post, Receipt

router = APIRouter(prefix="/campaigns/{campaign}", tags=["measurements"], route_class=LargePostRoute)

CycleInPath = Annotated[float, Path(ge=0, le=MAX_AGE, description="Its age, in the campaign's unit.")]


@router.post("/measurements")
async def post_measurements(
    lab: TheLab, metrics: TheMetrics, campaign: str, body: Post, wait: Wait = False
) -> Receipt:
    """Stores a post whole or not at all, and gives a decision for each cell. A retry is always safe."""
    # For a plain function, FastAPI would go to a thread twice: to run it, and to check its answer.
    with metrics.decision_seconds.time():
        receipt = await run_in_threadpool(
            posts.post_measurements, lab, campaign, body.measurements, wait=wait
        )
    metrics.count(receipt)
    return receipt


@router.get("/cells/{cell}/measurements")
def list_measurements(lab: TheLab, campaign: str, cell: str, window: Paging) -> Page[Measurement]:
    """By age, with flags and exclusions."""
    return cells.list_measurements(lab, campaign, cell, window)


@router.put("/cells/{cell}/measurements/{cycle}/exclusion")
def exclude_measurement(
    lab: TheLab, campaign: str, cell: str, cycle: CycleInPath, body: Exclusion, wait: Wait = False
) -> Cell:
    """Leaves a measurement out of the cell's curve. It stays stored."""
    return set_exclusion(lab, campaign, cell, cycle, body.reason, wait=wait)


@router.delete("/cells/{cell}/measurements/{cycle}/exclusion")
def include_measurement(
    lab: TheLab, campaign: str, cell: str, cycle: CycleInPath, wait: Wait = False
) -> Cell:
    """Undoes an exclusion."""
    return set_exclusion(lab, campaign, cell, cycle, None, wait=wait)
