"""The classical accelerated-life fit."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from cyclewise.lab.schemas.analyses.lives import MAX_LIVES, Estimability, Lives
from cyclewise.lab.schemas.analyses.weibull import Percentile
from cyclewise.lab.schemas.common import Bounded, Confidence, Input, Name, Number, Percents, Reason
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS
from cyclewise.stats.stress.scales import Law

MAX_STRESSES = 8

Distribution = Literal["weibull", "lognormal"]
Conditions = Annotated[
    dict[Name, Annotated[Number, Field(ge=-1e15, le=1e15)] | Reason], Field(max_length=100)
]


class Group(Lives):
    conditions: Conditions


class AcceleratedLifeRequest(Input):
    groups: list[Group] = Field(min_length=2, max_length=1000)
    distribution: Distribution = "weibull"
    at: Conditions | None = Field(
        None, description="The conditions of use. Without them, there are no B-lives."
    )
    b: Annotated[Percents, Field(max_length=20)] = DEFAULT_PERCENTS
    confidence: Confidence = DEFAULT_CONFIDENCE

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if sum(group.data.count for group in self.groups) > MAX_LIVES:
            raise ValueError(f"at most {MAX_LIVES} lives in all")
        return self


class StressEffect(BaseModel):
    name: str
    law: Law
    coefficient: Bounded = Field(
        description="Of log life: on 1/kT in eV, on the stress's log, or on the stress."
    )


class AcceleratedLife(BaseModel):
    status: Estimability
    distribution: Distribution
    confidence: float
    b_lives: list[Percentile] = []
    extrapolated: bool | None = Field(None, description="`at` lies outside the tested conditions.")
    log_likelihood: float | None = None
    activation_energy_ev: Bounded | None = None
    sigma: Bounded | None = Field(None, description="The scale of log life.")
    beta: Bounded | None = Field(None, description="The Weibull shape: one over sigma.")
    effects: list[StressEffect] = []
    warnings: list[str]
