"""Decisions, their evidence and the log."""

from datetime import datetime
from typing import Any, ClassVar, Literal

from pydantic import AliasChoices, BaseModel, Field

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.common import Bounded, Page


class Decision(Aged):
    campaign: str
    channel: str | None = Field(description="Null once another cell has taken the channel.")
    cell: str
    # Stored decisions of the first releases have only the names in cycles.
    age: float = Field(validation_alias=AliasChoices("age", "cycle"))
    action: Literal["continue", "stop"]
    reason: str
    message: str
    rule: str
    kl: float | None
    threshold: float | None
    predicted_life: Bounded | None = Field(
        None,
        validation_alias=AliasChoices("predicted_life", "predicted_life_cycles"),
        description="With a 90% interval.",
    )
    early_failure_probability: float | None = None
    overtaking_probability: float | None = Field(
        None, description="In a screen: that the cell's design outlasts the leader by more than the margin."
    )
    age_freed: float | None = Field(
        None,
        validation_alias=AliasChoices("age_freed", "cycles_freed"),
        description="How much longer it would run.",
    )
    model_version: int
    decided_at: datetime

    cycle: ClassVar[Any] = in_cycles("age", int)
    predicted_life_cycles: ClassVar[Any] = in_cycles("predicted_life", Bounded)
    cycles_freed: ClassVar[Any] = in_cycles("age_freed", int)


class DecisionChange(Decision):
    id: int


class DecisionFeed(Page[DecisionChange]):
    cursor: str = Field(description="Pass it in the next poll to get only what has changed since.")


class Evaluation(Aged):
    """The rule's figures at one checkpoint."""

    age: float
    rule: str
    kl: float
    threshold: float
    model_version: int

    cycle: ClassVar[Any] = in_cycles("age", int)


class Event(BaseModel):
    id: int
    at: datetime
    kind: str
    cell: str | None
    by: str | None = Field(description="The name of the key that was used.")
    details: dict[str, Any]
