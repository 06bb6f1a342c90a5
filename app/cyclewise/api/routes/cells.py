"""Cells."""

from fastapi import APIRouter

from cyclewise.api.parameters import Confidence, Paging, TheLab, Wait
from cyclewise.lab.corrections import cells as corrections
from cyclewise.lab.figures import forecasts
from cyclewise.lab.records import cells, overrides
from cyclewise.lab.schemas.cells import Cell, End, Exclusion, Override
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Forecast

router = APIRouter(prefix="/campaigns/{campaign}/cells", tags=["cells"])


@router.get("")
def list_cells(lab: TheLab, campaign: str, window: Paging, wait: Wait = False) -> Page[Cell]:
    """In order of arrival."""
    return cells.list_cells(lab, campaign, window, wait=wait)


@router.get("/{cell}")
def get_cell(lab: TheLab, campaign: str, cell: str, wait: Wait = False) -> Cell:
    """A cell's state, health, failure and decision."""
    return cells.get_cell(lab, campaign, cell, wait=wait)


@router.delete("/{cell}/rulings")
def forget_rulings(lab: TheLab, campaign: str, cell: str, wait: Wait = False) -> Cell:
    """Undoes what was ruled on the cell's steps, jumps and first readings."""
    return corrections.forget_rulings(lab, campaign, cell, wait=wait)


@router.get("/{cell}/forecast")
def get_forecast(
    lab: TheLab, campaign: str, cell: str, confidence: Confidence = DEFAULT_CONFIDENCE, wait: Wait = False
) -> Forecast:
    """The cell's own curve ahead, with a band, and its remaining life."""
    return forecasts.cell_forecast(lab, campaign, cell, confidence=confidence, wait=wait)


@router.post("/{cell}/end")
def end_cell(lab: TheLab, campaign: str, cell: str, body: End, wait: Wait = False) -> Cell:
    """Takes a cell off test. `failed` records a failure that the curve does not show."""
    return overrides.end_cell(lab, campaign, cell, body, wait=wait)


@router.delete("/{cell}/end")
def undo_end(lab: TheLab, campaign: str, cell: str, wait: Wait = False) -> Cell:
    """Undoes an end, also one as `failed`. The cell goes back on its channel if that is free."""
    return corrections.undo_end(lab, campaign, cell, wait=wait)


@router.post("/{cell}/override")
def override_cell(lab: TheLab, campaign: str, cell: str, body: Override, wait: Wait = False) -> Cell:
    """Holds a cell on test, stops it by hand, or hands it back to the rule."""
    return overrides.override_cell(lab, campaign, cell, body, wait=wait)


@router.put("/{cell}/exclusion")
def exclude_cell(lab: TheLab, campaign: str, cell: str, body: Exclusion, wait: Wait = False) -> Cell:
    """Leaves a cell out of every fit. Its data stays stored."""
    return corrections.exclude_cell(lab, campaign, cell, body.reason, wait=wait)


@router.delete("/{cell}/exclusion")
def include_cell(lab: TheLab, campaign: str, cell: str, wait: Wait = False) -> Cell:
    """Undoes an exclusion."""
    return corrections.exclude_cell(lab, campaign, cell, None, wait=wait)
