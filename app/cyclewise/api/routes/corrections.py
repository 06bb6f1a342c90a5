"""Corrections. Each takes `dry_run`, is logged, and can be undone."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from cyclewise.api.parameters import Paging, TheLab
from cyclewise.lab.corrections import campaigns, cells, correcting, measurements, undoing
from cyclewise.lab.schemas.campaigns import CampaignUpdate
from cyclewise.lab.schemas.cells import CellsUpdate, CellUpdate
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.corrections import (
    Correction,
    EditedCampaign,
    EditedCell,
    Effect,
    Intent,
    MeasurementsUpdate,
)

router = APIRouter(prefix="/campaigns/{campaign}", tags=["corrections"])

TheIntent = Annotated[Intent, Query()]
Id = Annotated[int, Path(ge=0, lt=2**31)]


@router.patch("")
def edit_campaign(lab: TheLab, campaign: str, body: CampaignUpdate, intent: TheIntent) -> EditedCampaign:
    """Changes the fields sent. Cells are read again, and the stops that rested on the old ones reviewed."""
    return campaigns.update_campaign(lab, campaign, body, intent)


@router.post("/end")
def end_campaign(lab: TheLab, campaign: str, intent: TheIntent) -> Effect:
    """Takes all its cells off test."""
    return campaigns.end_campaign(lab, campaign, intent)


@router.patch("/cells")
def label_cells(lab: TheLab, campaign: str, body: CellsUpdate, intent: TheIntent) -> Effect:
    """Sets or removes labels, such as the lot, on many cells at once."""
    return cells.label_cells(lab, campaign, body, intent)


@router.patch("/cells/{cell}")
def edit_cell(lab: TheLab, campaign: str, cell: str, body: CellUpdate, intent: TheIntent) -> EditedCell:
    """Renames, moves or merges the cell, or states its initial value or its counter's offset."""
    return cells.update_cell(lab, campaign, cell, body, intent)


@router.delete("/cells/{cell}")
def withdraw_cell(lab: TheLab, campaign: str, cell: str, intent: TheIntent) -> Effect:
    """Frees its name and its channel. Its data is kept, and an undo brings it back."""
    return cells.withdraw_cell(lab, campaign, cell, intent)


@router.patch("/measurements")
def edit_measurements(lab: TheLab, campaign: str, body: MeasurementsUpdate, intent: TheIntent) -> Effect:
    """Relabels or excludes a range of cycles over many cells, or replaces one wrong reading."""
    return measurements.update_measurements(lab, campaign, body, intent)


@router.delete("/imports/{id}")
def undo_import(lab: TheLab, campaign: str, id: Id, intent: TheIntent) -> Effect:
    """Withdraws what the import added, and puts back what it changed."""
    return undoing.undo(lab, campaign, id, intent, kind="import")


@router.get("/corrections")
def list_corrections(lab: TheLab, campaign: str, window: Paging) -> Page[Correction]:
    """Corrections and imports, oldest first."""
    return correcting.list_corrections(lab, campaign, window)


@router.delete("/corrections/{id}")
def undo_correction(lab: TheLab, campaign: str, id: Id, intent: TheIntent) -> Effect:
    """Undoes it. The undo is a correction too, so that it can be undone in its turn."""
    return undoing.undo(lab, campaign, id, intent)
