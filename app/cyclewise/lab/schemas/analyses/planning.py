"""Planning a test."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.analyses.lives import Estimability
from cyclewise.lab.schemas.common import MAX_CYCLE, Confidence, Count, Cycle, Input, Lifetime, Name, Number
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE


class TestPlanRequest(Input):
    percent: Annotated[Number, Field(ge=0.1, le=90)] = Field(10.0, description="The B-life that matters.")
    precision: Annotated[Number, Field(ge=0.001, le=1)] | None = Field(
        None, description="Default: 0.1, for ±10%."
    )
    warranty_cycles: Annotated[Cycle, Field(ge=1)] | None = Field(
        None, description="To show, in place of that."
    )
    confidence: Confidence = Field(DEFAULT_CONFIDENCE, description="Of a two-sided interval.")
    target_confidence: Annotated[Number, Field(ge=0.5, le=0.9999)] | None = Field(
        None,
        description="In its place, a contract's one-sided confidence, as a campaign's `target.confidence`. "
        "Without either, a spec takes that of `like`.",
    )
    life_cycles: Annotated[Number, Field(ge=10, le=MAX_CYCLE)] | None = Field(
        None, description="A guess at the median."
    )
    beta: Annotated[Number, Field(ge=0.5, le=100)] = Field(
        6.0, description="The Weibull shape, with that guess."
    )
    like: Name | None = Field(None, description="A past campaign, in place of the guess.")
    channels: Count
    hours_per_cycle: Annotated[Number, Field(gt=0, le=10_000)] | None = None
    age_unit: AgeUnit | None = Field(None, description="Default: that of `like`, or cycles.")
    warranty_age: Lifetime | None = Field(None, description="`warranty_cycles`, in that unit.")
    life: Lifetime | None = Field(None, description="`life_cycles`, in that unit.")
    hours_per_unit: Annotated[Number, Field(gt=0, le=1e6)] | None = Field(
        None, description="Not needed for days."
    )

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.median_life is None) == (self.like is None):
            raise ValueError("give either life_cycles, a guess at the median life, or like, a past campaign")
        if self.precision is not None and self.warranty is not None:
            raise ValueError("give either precision or warranty_cycles, not both")
        if self.target_confidence is not None and "confidence" in self.model_fields_set:
            raise ValueError("give either confidence or target_confidence, not both")
        return self

    @property
    def median_life(self) -> float | None:
        return self.life or self.life_cycles

    @property
    def warranty(self) -> float | None:
        return self.warranty_age or self.warranty_cycles


class PlannedEffort(Aged):
    cells: int
    age: float = Field(description="Of all cells together.")
    weeks: float
    channel_days: float

    cycles: ClassVar[Any] = in_cycles("age", int)


class TestPlan(Aged):
    status: Estimability
    b_life: float | None = Field(None, description="As the guess or the past campaign has it.")
    with_rule: PlannedEffort | None = None
    without_rule: PlannedEffort | None = Field(None, description="Every cell runs to failure.")
    allowed_failures: int | None = Field(None, description="Before the warranty's end.")
    chance_to_pass: float | None = Field(None, description="Of showing the warranty, if the guess is right.")
    warnings: list[str]

    b_life_cycles: ClassVar[Any] = in_cycles("b_life")
