"""When channels come free."""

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

    cycles_per_day: ClassVar[Any] = in_cycles("age_per_day")


class Schedule(Page[Slot]):
    ends_at: When = Field(description="Of the cells on test: those that wait for a channel are not known.")
