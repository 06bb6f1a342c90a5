"""A campaign's settings."""

from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.common import Count, Cycle, Input, Lifetime, Name, Number, Reason, Value
from cyclewise.stats.gp.kernels import KernelName
from cyclewise.stats.gp.means import MeanName
from cyclewise.stats.gp.noises import NoiseName
from cyclewise.stats.gp.prior import Design, Training
from cyclewise.stats.health.record import Criterion
from cyclewise.stats.verdict import two_sided

DEFAULT_FAILURE_FRACTION = 0.8
MAX_PLANNED_CELLS, MAX_CHANNEL_PATTERNS = 20_000, 500
MAX_PASTS = 20
DESIGN_LABEL = "design"

Metric = Literal["capacity_ah", "energy_wh", "resistance_ohm"]
METRIC_UNITS = {"capacity_ah": "Ah", "energy_wh": "Wh", "resistance_ohm": "Ω"}
RISES_WITH_WEAR = "resistance_ohm"
RuleName = Literal["early_failure", "divergence", "sudden_death", "screening", "none"]
RANKING_RULES = ("early_failure", "screening")  # which go by the life predictor, and so by cells on test too


class Level(Input):
    """A `fraction` of the cell's own initial value, or an absolute `value` in the metric's unit."""

    fraction: Annotated[Number, Field(gt=0)] | None = Field(None, description="Above 1 for resistance.")
    value: Value | None = Field(None, description="In the metric's unit, such as 0.88 for 0.88 Ah.")

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.fraction is not None and self.value is not None:
            raise ValueError("give either fraction or value, not both")
        return self


class Limit(Level):
    metric: Metric

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        if self.fraction is None and self.value is None:
            raise ValueError("give a fraction or a value")
        return self

    @property
    def criterion(self) -> Criterion:
        return Criterion(self.fraction, self.value, sign=-1 if self.metric == RISES_WITH_WEAR else 1)

    def check_side(self, field: str) -> None:
        if self.fraction is not None and self.criterion.sign * (1 - self.fraction) <= 0:
            wanted = "below 1, as in 0.8" if self.criterion.sign > 0 else "above 1, as in 1.3 for +30%"
            raise ValueError(f"{field}: for {self.metric} it must be {wanted} (got {self.fraction:g})")


@lru_cache(1024)  # every post asks for it
def _limit(metric: Metric, fraction: float | None, value: float | None) -> Limit:
    return Limit(metric=metric, fraction=fraction, value=value)


class Failure(Level):
    """The level of the campaign's own metric. A cell fails by whichever limit it passes first."""

    also: tuple[Limit, ...] = Field((), max_length=2, description="Limits on other metrics.")

    @model_validator(mode="after")
    def _with_default(self) -> Self:
        if self.fraction is None and self.value is None:
            vars(self)["fraction"] = DEFAULT_FAILURE_FRACTION  # so that an edit can tell it was not sent
        return self


class Stopping(Input):
    rule: RuleName = Field(
        "early_failure",
        description="`early_failure` protects the target B-life, and `screening` finds the best design. "
        "`divergence` stops cells that follow the average curve, and `sudden_death` a batch at its first "
        "failure.",
    )
    fraction: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.5, description="Higher stops cells sooner, and 0 stops none early."
    )
    at_failure: StrictBool = Field(True, description="False keeps failed cells cycling to the horizon.")
    whole_batch: StrictBool = Field(
        False, description="Stop cells only when the rule would stop all on test."
    )
    batch_size: Count | None = Field(None, description="For `sudden_death`. Default: cells on test together.")
    by: Name | None = Field(
        None,
        description="A label. For `screening`, that of the designs, by default `design`. The default rule "
        "treats each of its groups, such as lots, as a test of its own.",
    )
    margin: Annotated[Number, Field(ge=0, le=0.9)] = Field(
        0.1, description="For `screening` and the ranking: a design within this share of the best will do."
    )

    @property
    def group_label(self) -> str | None:
        """The label by which the rule parts the cells, if it does."""
        if self.rule == "screening":
            return self.by or DESIGN_LABEL
        return self.by if self.rule == "early_failure" else None


class GPDesign(Input):
    """The fade GP, for `/curve`, `method=gp` and the `divergence` rule."""

    mean: MeanName = Field("two_piece_linear", description="The basic shape of the average curve.")
    pieces: Annotated[Count, Field(ge=2, le=5)] = Field(2, description="Of `piecewise_power_law`.")
    noise: NoiseName = Field("power_law", description="How the spread between cells grows with age.")
    kernel: KernelName = Field(
        "squared_exponential",
        description="How smoothly the curve leaves its shape. `matern` has the order 3/2, and `deep` "
        "stretches the axis of age with a small neural network (1-5-5-1, ReLU).",
    )
    training: Training = Field(
        "mle",
        description="`mcmc` draws 2,500 sets of parameters and uses the most central one. That gives the "
        "knees 90% bounds, but a refit takes seconds, and it explores the deep kernel's 46 weights poorly.",
    )

    @property
    def design(self) -> Design:
        return Design(**dict(self))


class Target(Input):
    """What the campaign is meant to show."""

    percent: Annotated[Number, Field(ge=0.001, le=99.9)] = Field(10.0, description="The B-life that matters.")
    precision: Annotated[Number, Field(ge=0.001, le=1)] = Field(0.1, description="0.1 asks for ±10% on it.")
    warranty_cycles: Annotated[Cycle, Field(ge=1)] | None = Field(
        None, description="The spec: the cycles that the target B-life must reach."
    )
    warranty_age: Lifetime | None = Field(None, description="The same, where age is not in cycles.")
    confidence: Annotated[Number, Field(ge=0.5, le=0.9999)] = Field(
        0.95, description="With which the spec must be shown. It is one-sided: 0.9 with B10 is R90/C90."
    )

    @property
    def interval_confidence(self) -> float:
        """That of the two-sided interval whose low end the spec is judged by."""
        return two_sided(self.confidence)

    @property
    def warranty(self) -> float | None:
        return self.warranty_age or self.warranty_cycles


class _Settings(Input):
    age_unit: AgeUnit = Field(AgeUnit.CYCLES, description="It cannot change once there are cells.")
    metric: Metric = Field("capacity_ah", description="Capacity and energy are those of the discharge.")
    failure: Failure = Failure()
    nominal_value: Value | None = Field(
        None, description="The initial value of every cell, in place of its own."
    )
    judged_on: Literal["ageing", "reference"] = Field("ageing", description="The kind of cycle that counts.")
    horizon_cycles: Annotated[Cycle, Field(ge=1)] | None = Field(
        None, description="The planned end of each cell's test."
    )
    horizon_age: Lifetime | None = Field(None, description="The same, where age is not in cycles.")
    hours_per_cycle: Annotated[Number, Field(ge=0.001, le=8000)] | None = Field(
        None, description="Gives dates where the measurements have no times."
    )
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
    planned_cells: Annotated[Count, Field(le=MAX_PLANNED_CELLS)] | None = Field(
        None, description="How many it is to test in all. Those that have not started wait for a channel."
    )
    channels: list[Name] = Field(
        [],
        max_length=MAX_CHANNEL_PATTERNS,
        description="Where they can run, as in `arbin-2:*`. Default: anywhere.",
    )
    priority: Annotated[StrictInt, Field(ge=-1_000_000, le=1_000_000)] = Field(
        0, description="A higher one gets a free channel first; then the older campaign does."
    )
    archived: StrictBool = Field(
        False, description="Off the lab's page and the metrics. It keeps its data, and takes posts."
    )


class CampaignSettings(_Settings):
    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        own, *others = self.limits
        own.check_side("failure.fraction")
        for limit in others:
            limit.check_side("failure.also.fraction")
        if len({limit.metric for limit in self.limits}) <= len(others):
            raise ValueError("failure.also: each metric can have one limit, and the campaign's own has one")
        wrong, right = ("age", "cycles") if self.age_unit.is_whole else ("cycles", "age")
        for holder, name in ((self, "horizon"), (self.target, "warranty")):
            if getattr(holder, f"{name}_{wrong}") is not None:
                raise ValueError(f"{name}_{wrong}: age is counted in {self.age_unit}, so give {name}_{right}")
        return self

    @property
    def limits(self) -> tuple[Limit, ...]:
        """That of the campaign's own metric first."""
        failure = self.failure
        return _limit(self.metric, failure.fraction, failure.value), *failure.also

    @property
    def horizon(self) -> float | None:
        return self.horizon_age or self.horizon_cycles


class CampaignCreate(CampaignSettings):
    name: Name


class CampaignUpdate(_Settings):
    """Only the fields that are sent change, within `failure`, `stopping`, `target` and `gp` too."""

    name: Name | None = Field(None, description="Must be the present name: stations post to it.")
    reason: Reason | None = Field(None, description="For the log.")


class Campaign(CampaignCreate):
    created_at: datetime
