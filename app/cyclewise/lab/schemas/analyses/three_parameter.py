"""The three-parameter Weibull fit."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from cyclewise.lab.schemas.analyses.lives import MAX_LIVES_REFITTED, Estimability, Time
from cyclewise.lab.schemas.common import Count, Cycle, Input, Name
from cyclewise.stats.weibull.fit_tests import FitTest


class ThreeParameterOptions(Input):
    bins: Annotated[Count, Field(ge=4, le=200)] | None = Field(
        None, description="Of the symmetry-based estimate."
    )
    simulations: Annotated[Count, Field(ge=19, le=1999)] = Field(199, description="Behind each p-value.")


class ThreeParameterRequest(ThreeParameterOptions):
    values: list[Time] = Field(
        max_length=MAX_LIVES_REFITTED, description="Capacities, or lives that ended in failure."
    )
    suspensions: list[Time] = Field(
        [], max_length=MAX_LIVES_REFITTED, description="With any, only `mle` is fitted."
    )
    names: list[Name] = Field([], max_length=MAX_LIVES_REFITTED, description="One for each value.")

    @model_validator(mode="after")
    def _a_name_for_each(self) -> Self:
        if self.names and len(self.names) != len(self.values):
            raise ValueError("names must be as many as values")
        return self


class SpreadOptions(ThreeParameterOptions):
    cycle: Cycle


class ThreeParameterFit(BaseModel):
    beta: float
    eta: float
    location: float
    location_at_bound: Literal["zero", "smallest_value"] | None
    tests: list[FitTest]


class Outlier(BaseModel):
    index: int
    name: str | None
    value: float
    found_by: list[Literal["symmetry", "distance"]]


class ThreeParameter(BaseModel):
    status: Estimability
    count: int
    mle: ThreeParameterFit | None
    symmetry: ThreeParameterFit | None
    bins: int
    outliers: list[Outlier]
    warnings: list[str]
