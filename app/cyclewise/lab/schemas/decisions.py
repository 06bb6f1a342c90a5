"""Decisions, their evidence and the log."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.common import Bounded, Page


class Decision(BaseModel):
    campaign: str
    channel: str | None = Field(description="Null once another cell has taken the channel.")
    cell: str
    cycle: int
    action: Literal["continue", "stop"]
    reason: str
    message: str
    rule: str
    kl: float | None
    threshold: float | None
    predicted_life_cycles: Bounded | None = Field(None, description="With a 90% interval.")
    early_failure_probability: float | None = None
    cycles_freed: int | None = Field(None, description="Channel cycles that stopping now would free.")
    model_version: int
    decided_at: datetime


class DecisionChange(Decision):
    id: int


class DecisionFeed(Page[DecisionChange]):
    cursor: str = Field(description="Pass it in the next poll to get only what has changed since.")


class Evaluation(BaseModel):
    """The rule's figures at one checkpoint."""

    cycle: int
    rule: str
    kl: float
    threshold: float
    model_version: int


class Event(BaseModel):
    id: int
    at: datetime
    kind: str
    cell: str | None
    by: str | None = Field(description="The name of the key that was used.")
    details: dict[str, Any]
