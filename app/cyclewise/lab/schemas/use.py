"""A profile of use, and the life that a study forecasts for it."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from cyclewise.lab.schemas.ages import Aged
from cyclewise.lab.schemas.campaigns import Metric
from cyclewise.lab.schemas.common import (
    MAX_CELLS_IN_SERIES,
    Bounded,
    Confidence,
    Count,
    Input,
    Lifetime,
    Name,
    Number,
    Percents,
)
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS, BLife, Fitted, Status

MAX_PARTS, MAX_CONDITIONS = 24, 32
MAX_EFC_PER_DAY = 1000
SHARE_TOLERANCE = 0.011  # so that thirds may be written as 0.33


class UsePart(Input):
    share: Annotated[Number, Field(ge=0, le=1, description="Of the time.")]
    efc_per_day: Annotated[Number, Field(ge=0, le=MAX_EFC_PER_DAY, description="During this part.")] = 0
    at: dict[Name, Number | Name] = Field(
        default_factory=dict,
        max_length=MAX_CONDITIONS,
        description="A stress that is left out may be any that was tested.",
    )


class UseRequest(Input):
    days: Lifetime
    profile: list[UsePart] = Field(min_length=1, max_length=MAX_PARTS)
    cells_in_series: Annotated[Count, Field(le=MAX_CELLS_IN_SERIES)] = 1
    b: Percents = DEFAULT_PERCENTS
    confidence: Confidence = DEFAULT_CONFIDENCE

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        if abs((whole := sum(part.share for part in self.profile)) - 1) > SHARE_TOLERANCE:
            raise ValueError(f"profile: the shares add up to {whole:g} ({whole:.0%}), and must add up to 1")
        return self


class CriterionInUse(BaseModel):
    metric: Metric
    health: Bounded = Field(description="The share of its initial value that a typical cell has at that age.")
    life: Bounded = Field(description="The days until a typical cell reaches this limit.")


class LossShares(BaseModel):
    """Of the typical cell's loss at that age. They add up to 1."""

    time: float
    cycling: float


class HealthAtAge(Bounded):
    age: float


class StudyUse(Fitted, Aged):
    method: Literal["study"] = "study"
    status: Status = Field(description="`extrapolated` outside the tested conditions or ages.")
    confidence: float
    days: float
    efc: float = Field(description="The equivalent full cycles by then.")
    cells_in_series: int
    health: Bounded = Field(description="The share of its initial value that a typical cell has at that age.")
    fraction_failed: Bounded = Field(description="Of the cells, or of the packs, by that age.")
    b_lives: list[BLife]
    loss_shares: LossShares | None = None
    first_criterion: Metric | None = Field(None, description="The limit that a typical cell reaches first.")
    criteria: list[CriterionInUse] = Field(default_factory=list)
    curve: list[HealthAtAge] = Field(default_factory=list, description="Health up to that age.")
