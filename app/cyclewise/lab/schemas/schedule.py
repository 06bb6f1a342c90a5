"""When channels come free, and which cells they then take."""

from datetime import datetime
from typing import Any, ClassVar

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.common import Page


class When(BaseModel):
    """An expected time between an early and a late one. Null stands for what the data cannot give."""

    value: datetime | None = None
    lower: datetime | None = None
    upper: datetime | None = None


class Slot(Aged):
    channel: str | None
    cell: str
    free_at: When = Field(description="For a cell that is told to stop, when it was told.")
    age_per_day: float | None
    held: bool = Field(False, description="A held cell has no date.")

    cycles_per_day: ClassVar[Any] = in_cycles("age_per_day")


class Schedule(Page[Slot]):
    ends_at: When = Field(description="Of the cells on test and those that wait, but without held ones.")
    waiting_cells: int
    warnings: list[str]


class QueuedCell(BaseModel):
    campaign: str
    number: int = Field(description="Among the campaign's planned cells, from 1.")
    channel: str | None = Field(description="If all goes as expected. Null where none is known to come free.")
    load_at: When
    free_at: datetime | None = Field(description="When it should leave that channel again.")


class Queue(Page[QueuedCell]):
    warnings: list[str]
