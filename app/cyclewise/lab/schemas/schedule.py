"""When channels come free."""

from datetime import datetime

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.common import Page


class When(BaseModel):
    """An expected time between an early and a late one. Null stands for what the data cannot give."""

    value: datetime | None = None
    lower: datetime | None = None
    upper: datetime | None = None


class Slot(BaseModel):
    channel: str | None
    cell: str
    free_at: When = Field(description="For a cell that is told to stop, when it was told.")
    cycles_per_day: float | None


class Schedule(Page[Slot]):
    ends_at: When = Field(description="Of the cells on test: those that wait for a channel are not known.")
