"""A campaign's settings."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, model_validator

from cyclewise.lab.schemas.common import Count, Cycle, Input, Name, Number, Reason, Value
from cyclewise.stats.gp.kernels import KernelName
from cyclewise.stats.gp.means import MeanName
from cyclewise.stats.gp.noises import NoiseName
from cyclewise.stats.gp.prior import Design, Training
from cyclewise.stats.health.record import Criterion

DEFAULT_FAILURE_FRACTION = 0.8
MAX_PASTS = 20

Metric = Literal["capacity_ah", "energy_wh"]
RuleName = Literal["early_failure", "divergence", "sudden_death", "none"]


class Failure(Input):
    """A `fraction` of the cell's own initial value, or an absolute `value` in the metric's unit."""

    fraction: Annotated[Number, Field(gt=0, lt=1)] | None = None
    value: Value | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_of_the_two(cls, given: Any) -> Any:
        if isinstance(given, dict):
            if given.get("fraction") is None and given.get("value") is None:
                return {**given, "fraction": DEFAULT_FAILURE_FRACTION}
            if given.get("fraction") is not None and given.get("value") is not None:
                raise ValueError("give either fraction or value, not both")
        return given

    @property
    def criterion(self) -> Criterion:
        return Criterion(self.fraction, self.value)


class Stopping(Input):
    rule: RuleName = "early_failure"
    fraction: Annotated[Number, Field(ge=0, le=1)] = Field(0.5, description="Higher stops cells sooner.")
    at_failure: StrictBool = Field(True, description="False keeps failed cells cycling to the horizon.")
    whole_batch: StrictBool = Field(
        False, description="Stop cells only when the rule would stop all on test."
    )
    batch_size: Count | None = Field(None, description="For `sudden_death`. Default: cells on test together.")


class GPDesign(Input):
    """The fade GP, for `/curve`, `method=gp` and the `divergence` rule."""

    mean: MeanName = "two_piece_linear"
    pieces: Annotated[Count, Field(ge=2, le=5)] = Field(2, description="Of `piecewise_power_law`.")
    noise: NoiseName = "power_law"
    kernel: KernelName = "squared_exponential"
    training: Training = "mle"

    @property
    def design(self) -> Design:
        return Design(**dict(self))


class Target(Input):
    """What the campaign is meant to show."""

    percent: Annotated[Number, Field(ge=0.001, le=99.9)] = Field(10.0, description="The B-life that matters.")
    precision: Annotated[Number, Field(ge=0.001, le=1)] = Field(0.1, description="0.1 asks for ±10% on it.")
    warranty_cycles: Annotated[Cycle, Field(ge=1)] | None = Field(None, description="To demonstrate instead.")


class CampaignSettings(Input):
    metric: Metric = "capacity_ah"
    failure: Failure = Failure()
    nominal_value: Value | None = Field(
        None, description="The initial value of every cell, in place of its own."
    )
    judged_on: Literal["ageing", "reference"] = Field("ageing", description="The kind of cycle that counts.")
    horizon_cycles: Annotated[Cycle, Field(ge=1)] | None = None
    stopping: Stopping = Stopping()
    target: Target = Target()
    gp: GPDesign = GPDesign()
    learn_from: list[Name] = Field(
        [], max_length=MAX_PASTS, description="Earlier campaigns of a similar cell."
    )
    description: Reason | None = Field(None, description="What is tested and how, for the report.")
    conditions: dict[Name, Number | Reason] = Field(
        {}, max_length=100, description='As in {"temperature_c": 45}.'
    )
    archived: StrictBool = Field(False, description="Off the lab's page. Its data and figures stay.")


class CampaignCreate(CampaignSettings):
    name: Name


class CampaignUpdate(CampaignSettings):
    """Only the fields that are sent change, within `stopping`, `target` and `gp` too."""

    name: Name | None = Field(None, description="Must be the present name: stations post to it.")
    reason: Reason | None = Field(None, description="For the log.")


class Campaign(CampaignCreate):
    created_at: datetime
