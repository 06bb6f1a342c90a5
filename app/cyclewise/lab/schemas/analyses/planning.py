"""Planning a test."""

from typing import Annotated, Self

from pydantic import BaseModel, Field, model_validator

from cyclewise.lab.schemas.analyses.lives import Estimability
from cyclewise.lab.schemas.common import MAX_CYCLE, Confidence, Count, Cycle, Input, Name, Number
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE


class TestPlanRequest(Input):
    percent: Annotated[Number, Field(ge=0.1, le=90)] = Field(10.0, description="The B-life that matters.")
    precision: Annotated[Number, Field(ge=0.001, le=1)] | None = Field(
        None, description="Default: 0.1, for ±10%."
    )
    warranty_cycles: Annotated[Cycle, Field(ge=1)] | None = Field(
        None, description="To show, in place of that."
    )
    confidence: Confidence = DEFAULT_CONFIDENCE
    life_cycles: Annotated[Number, Field(ge=10, le=MAX_CYCLE)] | None = Field(
        None, description="A guess at the median."
    )
    beta: Annotated[Number, Field(ge=0.5, le=100)] = Field(
        6.0, description="The Weibull shape, with that guess."
    )
    like: Name | None = Field(None, description="A past campaign, in place of the guess.")
    channels: Count
    hours_per_cycle: Annotated[Number, Field(gt=0, le=10_000)]

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.life_cycles is None) == (self.like is None):
            raise ValueError("give either life_cycles, a guess at the median life, or like, a past campaign")
        if self.precision is not None and self.warranty_cycles is not None:
            raise ValueError("give either precision or warranty_cycles, not both")
        return self


class PlannedEffort(BaseModel):
    cells: int
    cycles: int = Field(description="Of all cells together.")
    weeks: float
    channel_days: float


class TestPlan(BaseModel):
    status: Estimability
    b_life_cycles: float | None = Field(None, description="As the guess or the past campaign has it.")
    with_rule: PlannedEffort | None = None
    without_rule: PlannedEffort | None = Field(None, description="Every cell runs to failure.")
    allowed_failures: int | None = Field(None, description="Before the warranty's cycle.")
    chance_to_pass: float | None = Field(None, description="Of showing the warranty, if the guess is right.")
    warnings: list[str]
