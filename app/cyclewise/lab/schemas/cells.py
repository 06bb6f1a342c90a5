"""Cells, and what a manager can do to them."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StrictInt

from cyclewise.lab.schemas.common import MAX_CYCLE, Bounded, Input, Name, Reason, Value
from cyclewise.lab.schemas.decisions import Decision


class End(Input):
    reason: Literal["stopped", "failed", "removed"] = "removed"


class Override(Input):
    action: Literal["hold", "stop", "release"] = Field(
        description="`hold` keeps the cell on test, `stop` stops it, `release` hands it back to the rule."
    )
    reason: Reason


class Exclusion(Input):
    reason: Reason


class CellUpdate(Input):
    """Only the fields that are sent change."""

    name: Name | None = Field(None, description="Renames it. Onto a cell that exists, it merges the two.")
    campaign: Name | None = Field(None, description="Moves it there.")
    initial_value: Value | None = Field(None, description="Null goes back to the cell's own.")
    cycle_offset: Annotated[StrictInt, Field(ge=-MAX_CYCLE, le=MAX_CYCLE)] | None = Field(
        None, description="Added to the cycle numbers posted from now on, and to those behind a jump."
    )
    reason: Reason | None = Field(None, description="For the log.")


class CellTrend(BaseModel):
    """The cell's own GP at its latest reading that counts, with 90% intervals."""

    cycle: int
    health: Bounded
    fade_per_cycle: Bounded = Field(description="The health that is lost with each cycle.")


class Cell(BaseModel):
    name: str
    channel: str | None
    batch: int = Field(description="For the `sudden_death` rule.")
    state: Literal["running", "failed", "suspended"]
    last_cycle: int
    initial_value: float | None
    health: float | None = Field(description="Its smoothed value over its initial value.")
    health_cycle: int | None = Field(description="Of the last reading that counts, where `health` stands.")
    offset: float = Field(description="The share by which it reads too high since steps that were ruled out.")
    failure_cycle: float | None
    failure_between: tuple[int, int] | None = Field(description="The readings on each side of the failure.")
    ended_reason: str | None
    held: bool
    excluded_reason: str | None
    decision: Decision
    stated_initial_value: float | None
    cycle_offset: int
    trend: CellTrend | None
    doubts: list[str] = Field(description="What is unsettled about the cell; the alerts say more.")
    ruled_on: bool = Field(description="A manager has settled a doubt about it.")


class CellCurve(BaseModel):
    """Health at the cell's checkpoints, as the fits see it. Empty until it has an initial value."""

    name: str
    state: Literal["running", "failed", "suspended"]
    cycles: list[float] = []
    health: list[float] = []
    failure_health: float | None = None


class Excluded(BaseModel):
    cell: str
    cycle: int | None = Field(description="Null where the whole cell is excluded.")
    reason: str


class Channel(BaseModel):
    name: str
    campaign: str | None
    cell: str | None = Field(description="Null while the channel is free.")
    last_posted_at: datetime | None = Field(description="When the cell's latest new measurement arrived.")
    quiet: bool = Field(description="Its cell should be cycling, but data is overdue.")
