"""Cells, and what a manager can do to them."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, Field, StrictBool, StrictInt

from cyclewise.cyclers.options import MAX_LABELS
from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.common import MAX_CYCLE, Bounded, Input, Name, Reason, Value
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.labels import Label

MAX_CONFIRMED = 1000
MAX_LABELLED = 10_000


class End(Input):
    reason: Literal["stopped", "failed", "removed"] = Field(
        "removed", description="`failed` is for a fault that the curve does not show."
    )


class Confirmation(Input):
    cells: list[Name] = Field(min_length=1, max_length=MAX_CONFIRMED)
    only_advised: StrictBool = Field(False, description="Refuse them all if one is now told to continue.")


class Override(Input):
    action: Literal["hold", "stop", "release"] = Field(
        description="`hold` keeps the cell on test, and `stop` stops it. `release` lifts a hold, so that a "
        "stop beneath it comes back. Without a hold it sets the stop aside, until the rule's next "
        "checkpoint. "
        "A hold also puts back a cell that was ended or replaced by mistake, if its channel is free."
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
    labels: dict[Name, Label | None] = Field(
        {}, max_length=2 * MAX_LABELS, description='As in {"lot": "17"}. Null removes one; the others stay.'
    )
    reason: Reason | None = Field(None, description="For the log.")


class CellsUpdate(Input):
    cells: list[Name] | None = Field(
        None,
        min_length=1,
        max_length=MAX_LABELLED,
        description="Default: all. In a name, `*` stands for anything.",
    )
    labels: dict[Name, Label | None] = Field(
        min_length=1,
        max_length=2 * MAX_LABELS,
        description='As in {"lot": "17"}. Null removes one; the others stay.',
    )
    reason: Reason | None = Field(None, description="For the log.")


class CellTrend(Aged):
    """Where the cell stands at its latest reading that counts, with 90% intervals."""

    age: float
    health: Bounded
    fade_rate: Bounded = Field(
        description="The health that is lost for each unit of age, over the last 30% of its age."
    )

    cycle: ClassVar[Any] = in_cycles("age", int)
    fade_per_cycle: ClassVar[Any] = in_cycles("fade_rate", Bounded)


class Cell(Aged):
    name: str
    channel: str | None
    labels: dict[str, str]
    batch: int = Field(description="For the `sudden_death` rule.")
    state: Literal["running", "failed", "suspended"]
    last_age: float
    initial_value: float | None
    health: float | None = Field(description="Its smoothed value over its initial value.")
    health_age: float | None = Field(description="Of the last reading that counts, where `health` stands.")
    offset: float = Field(description="The share by which it reads too high since steps that were ruled out.")
    failure_age: float | None
    failure_cause: str | None = Field(description="The metric that ended its life, or `reported`.")
    failure_between: tuple[int | float, int | float] | None = Field(
        description="The readings on each side of the failure."
    )
    ended_reason: str | None
    stopped_early: bool = Field(description="It left the test unfailed, as the rule had advised.")
    held: bool
    excluded_reason: str | None
    decision: Decision
    stated_initial_value: float | None
    cycle_offset: int
    trend: CellTrend | None
    doubts: list[str] = Field(description="What is unsettled about the cell; the alerts say more.")
    ruled_on: bool = Field(description="A manager has settled a doubt about it.")

    last_cycle: ClassVar[Any] = in_cycles("last_age", int)
    health_cycle: ClassVar[Any] = in_cycles("health_age", int)
    failure_cycle: ClassVar[Any] = in_cycles("failure_age")


class CellCurve(Aged):
    """Health at the cell's checkpoints, as the fits see it. Empty until it has an initial value."""

    name: str
    state: Literal["running", "failed", "suspended"]
    ages: list[float] = Field([])
    health: list[float] = Field([])
    failure_health: float | None = None

    cycles: ClassVar[Any] = in_cycles("ages", list[float])


class Excluded(Aged):
    cell: str
    age: float | None = Field(description="Null where the whole cell is excluded.")
    reason: str

    cycle: ClassVar[Any] = in_cycles("age", int)


class Channel(BaseModel):
    name: str
    campaign: str | None
    cell: str | None = Field(description="Null while the channel is free.")
    last_posted_at: datetime | None = Field(description="When the cell's latest new measurement arrived.")
    quiet: bool = Field(description="Its cell should be cycling, but data is overdue.")
