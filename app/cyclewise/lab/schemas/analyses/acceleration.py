"""Shapes across stresses and campaigns."""

from typing import Self

from pydantic import BaseModel, Field, model_validator

from cyclewise.lab.schemas.ages import Aged
from cyclewise.lab.schemas.analyses.lives import Estimability, Lives
from cyclewise.lab.schemas.common import Bounded, Confidence, Input, Name, Number
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, CellCounts


class StressGroup(Lives):
    """Posted lives, or a `campaign` that has them."""

    stress: Number
    campaign: Name | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.campaign is not None and self.data.count:
            raise ValueError("give either a campaign or lives, not both")
        return self


class AccelerationRequest(Input):
    groups: list[StressGroup] = Field(min_length=2, max_length=12)
    confidence: Confidence = DEFAULT_CONFIDENCE

    @model_validator(mode="after")
    def _stresses_differ(self) -> Self:
        if len({group.stress for group in self.groups}) < len(self.groups):
            raise ValueError("groups need different values of stress")
        return self


class StressLevel(BaseModel):
    """Ratios are against the lowest stress."""

    stress: float
    campaign: str | None
    failures: int
    beta: Bounded | None = None
    eta: Bounded | None = None
    acceleration_factor: Bounded | None = None
    shape_ratio: Bounded | None = None
    p_value: float | None = None
    shape_changed: bool | None = None


class Acceleration(BaseModel):
    status: Estimability
    confidence: float
    highest_unchanged_stress: float | None
    levels: list[StressLevel]
    warnings: list[str]


class CampaignShape(Aged):
    campaign: str
    stale: bool
    cells: CellCounts
    beta: Bounded | None
    eta: Bounded | None
