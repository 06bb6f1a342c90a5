"""Alerts, and how a manager settles one."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.common import Input, Name, Reason

Ruling = Literal["real", "leave_out", "usual_value", "count_on", "release"]


class Choice(BaseModel):
    ruling: Ruling
    label: str
    effect: str


class Alert(BaseModel):
    id: int
    kind: str
    campaign: str
    cells: list[str]
    since: datetime
    message: str = Field(description="What was seen, what the service did, and what to check.")
    choices: list[Choice] = Field(description="The rulings that settle it.")
    open: bool


class Settlement(Input):
    ruling: Ruling
    reason: Reason | None = Field(None, description="For the log.")
    cells: list[Name] | None = Field(None, max_length=10_000, description="Default: all of the alert's.")
