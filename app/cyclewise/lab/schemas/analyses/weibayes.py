"""Weibayes plans and verdicts."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.analyses.lives import Estimability, Lives, Shape, Time
from cyclewise.lab.schemas.common import Bounded, Confidence, Count, Cycle, Input, Number
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE


class PlanOptions(Input):
    cells: Count
    failures: Cycle = Field(0, description="How many the test may see and still pass.")
    confidence: Confidence = Field(DEFAULT_CONFIDENCE, description="One-sided.")
    improvement: Annotated[Number, Field(ge=0.01, le=100)] = Field(
        1.0, description="1.2 asks for 20% more life."
    )

    @model_validator(mode="after")
    def _some_survive(self) -> Self:
        if self.failures >= self.cells:
            raise ValueError("cells must be more than failures")
        return self


class PlanRequest(PlanOptions):
    beta: Shape
    eta: Time


class Plan(Aged):
    status: Estimability
    age: float | None
    cells: int
    failures: int
    confidence: float
    beta: float | None
    eta: float | None = Field(description="The scale that passing demonstrates.")
    warnings: list[str]

    cycles: ClassVar[Any] = in_cycles("age")


class WeibayesRequest(Lives):
    beta: Shape
    eta: Time = Field(description="The baseline's scale.")
    improvement: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    confidence: Confidence = Field(DEFAULT_CONFIDENCE, description="One-sided.")


class Weibayes(Aged):
    verdict: Literal["better", "worse", "undecided"]
    confidence: float
    confidence_better: float | None = None
    beta: float | None = None
    required_eta: float | None = None
    eta: Bounded | None = Field(None, description="Each bound is one-sided.")
    age_to_decide: float | None = Field(None, description="The age that cells on test must reach unfailed.")
    warnings: list[str]

    cycles_to_decide: ClassVar[Any] = in_cycles("age_to_decide")
