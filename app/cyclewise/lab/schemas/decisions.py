"""Decisions, their evidence and the log."""

from datetime import datetime
from typing import Any, ClassVar, Literal

from pydantic import AliasChoices, BaseModel, Field

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.common import Bounded, Page

REASONS = """
| To stop | Meaning |
|---|---|
| `low_information` | More cycles would teach little, or the B-life or the spec is settled |
| `outperformed` | In a screen, its design is unlikely to be the best |
| `sudden_death` | Another cell of its batch has failed |
| `failed`, `horizon`, `manual` | It has failed, has reached the horizon, or was stopped by a manager |
| `ended`, `replaced` | It was taken off test, or another cell took its channel |
| `failure_withdrawn` | It was stopped for a failure that the data no longer shows |

| To continue | Meaning |
|---|---|
| `informative`, `beyond_tested` | More cycles still teach something, or no finished cell has come this far |
| `likely_early_failure`, `near_failure` | It may be one of the first to fail, or it is about to fail |
| `sentinel` | It looks strong, but runs on to check that such cells last |
| `leading`, `contending` | In a screen, its design leads, or may yet overtake |
| `unlabelled` | In a screen, it names no design |
| `before_warranty` | It has not yet reached the spec's age |
| `ranking_in_doubt` | Cells that looked strong at this age went on to fail early |
| `warming_up` | It is too early to judge |
| `first_on_channel` | The `divergence` rule runs each channel's first cell to the end |
| `no_rule`, `model_unavailable` | The campaign has no rule, or its model could not be fitted |
| `batch_running`, `waiting_for_batch` | It leaves together with its batch |
| `confirming_failure` | It is past its limit, but not yet for long enough |
| `suspect_reading`, `starts_below_limit`, `doubtful_start` | Its latest or its first readings are in doubt |
| `held`, `excluded` | A manager holds it, or has left it out of the fits |
| `released` | A manager has set the rule's stop aside, until its next checkpoint |
| `failed` | It has failed, but a hold or `at_failure: false` keeps it cycling |
"""


class Decision(Aged):
    """What a station is told. The figures are from the last checkpoint that the rule has judged."""

    campaign: str
    channel: str | None = Field(description="Null once another cell has taken the channel.")
    cell: str
    # Stored decisions of the first releases have only the names in cycles.
    age: float = Field(validation_alias=AliasChoices("age", "cycle"))
    action: Literal["continue", "stop"]
    reason: str = Field(description=REASONS)
    message: str = Field(description="For the operator. Its wording may change, so go by `reason`.")
    rule: str
    kl: float | None = Field(description="How much more testing of this cell would teach.")
    threshold: float | None = Field(description="The rule may stop the cell once `kl` is below this.")
    predicted_life: Bounded | None = Field(
        None,
        validation_alias=AliasChoices("predicted_life", "predicted_life_cycles"),
        description="With a 90% interval. Under `early_failure` and `screening`, until the cell outlives it.",
    )
    early_failure_probability: float | None = Field(
        None, description="That the cell is among the early failures that set the target B-life."
    )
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
