"""Corrections, and what they change."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field, model_validator

from cyclewise.cyclers.options import Kind
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.cells import Cell
from cyclewise.lab.schemas.common import Age, Cycle, Input, Name, Reason
from cyclewise.lab.schemas.measurements import Amount


class Intent(BaseModel):
    """What every correction takes in its query."""

    dry_run: bool = Field(False, description="Say what would change, and change nothing.")
    reason: Reason | None = Field(None, description="For the log.")
    wait: bool = Field(False, description="Finish any refit that is due before answering.")

    def because(self, reason: str | None) -> Self:
        return self.model_copy(update={"reason": reason or self.reason})


class AgeRange(Input):
    first: Age = Field(alias="from")
    last: Age = Field(alias="to", description="Included.")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.last < self.first:
            raise ValueError("`to` cannot lie before `from`")
        return self


class CycleRange(AgeRange):
    first: Cycle = Field(alias="from")
    last: Cycle = Field(alias="to", description="Included.")


class MeasurementsUpdate(Input):
    """Only the fields that are sent change."""

    cells: list[Name] | None = Field(None, min_length=1, max_length=10_000, description="Default: all.")
    cycles: CycleRange | None = None
    ages: AgeRange | None = Field(None, description="In place of `cycles`, in the campaign's unit.")
    kind: Kind | None = None
    excluded_reason: Reason | None = Field(None, description="Null takes them back in.")
    capacity_ah: Amount | None = Field(None, description="Replaces one reading of one cell.")
    energy_wh: Amount | None = Field(None, description="Replaces one reading of one cell.")
    resistance_ohm: Amount | None = Field(None, description="Replaces one reading of one cell.")
    reason: Reason | None = Field(None, description="For the log.")


class Correction(BaseModel):
    id: int
    kind: str
    at: datetime
    by: str | None = Field(description="The name of the key that was used.")
    reason: str | None
    summary: str
    undone_by: int | None = Field(description="The correction that undid it.")


class Effect(BaseModel):
    id: int | None = Field(description="To undo it by. Null for a dry run, or with nothing to undo.")
    dry_run: bool
    message: str = Field(description="All of this in words.")
    measurements: int = Field(description="Changed, moved or withdrawn.")
    stopped: list[str] = Field(description="Cells that are told to stop. A dry run asks the rule too.")
    resumed: list[str] = Field(description="Cells whose stop is taken back.")
    failures_changed: list[str] = Field(description="Cells whose failure comes, goes or moves.")


class EditedCampaign(Campaign):
    effect: Effect


class EditedCell(Cell):
    effect: Effect
