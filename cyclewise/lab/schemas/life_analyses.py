"""Requests and results of the analyses of lives. Times may be in any one unit."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, Field, StrictBool, model_validator

from cyclewise.lab.schemas.common import Bounded, Confidence, Count, Cycle, Input, Name, Number, Percents
from cyclewise.lab.schemas.reports import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS, CellCounts
from cyclewise.stats.weibull.data import LifeData
from cyclewise.stats.weibull.fitting import BoundsKind, Estimator
from cyclewise.stats.weibull.goodness import Goodness
from cyclewise.stats.weibull.sudden_death import Option

MAX_LIVES = 20_000
MAX_INTERVALS = 2000
MAX_LIVES_REFITTED = 1000  # for analyses that fit the sample hundreds of times
MAX_PLANNED_LIVES = 5_000_000  # cells times runs


def _check_time(time: float) -> float:
    if not 1e-30 <= time <= 1e30:
        raise ValueError(
            "a time must be above zero" if time <= 0 else "a time must lie between 1e-30 and 1e30"
        )
    return time


def _check_interval(interval: tuple[float, float]) -> tuple[float, float]:
    if not (interval[0] == 0 or 1e-30 <= interval[0] <= interval[1] * (1 - 1e-9)):
        raise ValueError(
            "an interval starts at 0 or later and ends after that; list an exact time as a failure"
        )
    return interval


Time = Annotated[Number, AfterValidator(_check_time)]
Times = Annotated[tuple[Time, ...], Field(max_length=MAX_LIVES)]
Shape = Annotated[Number, Field(ge=0.05, le=200)]
Estimability = Literal["ok", "not_estimable"]


class Lives(Input):
    failures: Times = ()
    suspensions: Times = ()
    intervals: list[Annotated[tuple[Number, Time], AfterValidator(_check_interval)]] = Field(
        [],
        max_length=MAX_INTERVALS,
        description="Failures known only to lie between two times; the first may be 0.",
    )

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if len(self.failures) + len(self.suspensions) + len(self.intervals) > MAX_LIVES:
            raise ValueError(f"at most {MAX_LIVES} lives in all")
        return self

    @property
    def data(self) -> LifeData:
        return LifeData.of(self.failures, self.suspensions, self.intervals)


class WeibullOptions(Input):
    method: Estimator = "mle"
    bounds: BoundsKind = "likelihood"
    confidence: Confidence = DEFAULT_CONFIDENCE
    correct_bias: StrictBool = Field(
        False, description="Lowers the `mle` shape, which small samples overstate."
    )
    b: Percents = DEFAULT_PERCENTS
    at: list[Time] = Field([], max_length=100, description="Times at which to give survival and hazard.")


class WeibullRequest(Lives, WeibullOptions):
    beta: Shape | None = Field(None, description="A known shape, for a Weibayes bound where no fit exists.")


class Percentile(BaseModel):
    percent: float
    cycles: float | None
    lower: float | None
    upper: float | None


class AtTime(BaseModel):
    cycles: float
    survival: Bounded
    hazard: Bounded


class PlotPoint(BaseModel):
    """On Weibull paper, `log(cycles)` against `log(-log(1 - fraction))`."""

    cycles: float
    rank: float
    fraction: float


class WeibullResult(BaseModel):
    status: Estimability
    method: Estimator
    bounds: BoundsKind
    confidence: float
    beta: Bounded | None = None
    eta: Bounded | None = None
    b_lives: list[Percentile] = []
    mean_life: Bounded | None = None
    hazard_coefficient: float | None = Field(None, description="`c` in `hazard = c * t ** (beta - 1)`.")
    at: list[AtTime] = []
    log_likelihood: float | None = Field(None, description="At the maximum, whatever the method.")
    goodness: Goodness | None = None
    plot_points: list[PlotPoint] = []
    weibayes_eta: Bounded | None = Field(None, description="Under the given `beta`; each bound is one-sided.")
    warnings: list[str]


class CampaignWeibull(WeibullResult):
    stale: bool
    cells: CellCounts


class ConvergenceRequest(Lives):
    confidence: Confidence = DEFAULT_CONFIDENCE


class Step(BaseModel):
    failures: int
    cycles: float
    beta: Bounded | None
    eta: Bounded | None
    b10: Bounded | None


class Convergence(BaseModel):
    status: Estimability
    steps: list[Step]
    warnings: list[str]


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


class Plan(BaseModel):
    status: Estimability
    cycles: float | None
    cells: int
    failures: int
    confidence: float
    beta: float | None
    eta: float | None = Field(description="The scale that passing demonstrates.")
    warnings: list[str]


class WeibayesRequest(Lives):
    beta: Shape
    eta: Time = Field(description="The baseline's scale.")
    improvement: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    confidence: Confidence = Field(DEFAULT_CONFIDENCE, description="One-sided.")


class Weibayes(BaseModel):
    verdict: Literal["better", "worse", "undecided"]
    confidence: float
    confidence_better: float | None = None
    beta: float | None = None
    required_eta: float | None = None
    eta: Bounded | None = Field(None, description="Each bound is one-sided.")
    cycles_to_decide: float | None = Field(
        None, description="The age that cells on test must reach unfailed."
    )
    warnings: list[str]


class SuddenDeathOptions(Input):
    machines: list[Count] = Field([], max_length=20, description="Default: those of 1 to 12 that fit.")
    runs: Annotated[Count, Field(ge=100, le=10_000)] = 2000
    b: Annotated[Percents, Field(max_length=10)] = (1.0, 2.0, 5.0)


class SuddenDeathRequest(SuddenDeathOptions):
    """Either lives to rearrange, or `beta`, `eta` and `cells` to simulate."""

    failures: Times = ()
    suspensions: Times = ()
    beta: Shape | None = None
    eta: Time | None = None
    cells: Count | None = None

    @property
    def cell_count(self) -> int:
        return self.cells or len(self.failures) + len(self.suspensions)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [value is not None for value in (self.beta, self.eta, self.cells)]
        if given != [not (self.failures or self.suspensions)] * 3:
            raise ValueError("give either failures and suspensions, or all of beta, eta and cells")
        if self.cell_count * self.runs > MAX_PLANNED_LIVES:
            raise ValueError(f"cells times runs may be at most {MAX_PLANNED_LIVES}; lower runs")
        if max(self.machines, default=1) > self.cell_count:
            raise ValueError("machines cannot be more than the cells")
        return self


class SuddenDeath(BaseModel):
    status: Estimability
    reference: Literal["all_lives", "population"] = Field(description="What the errors are measured against.")
    options: list[Option]
    warnings: list[str]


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


class CampaignShape(BaseModel):
    campaign: str
    stale: bool
    cells: CellCounts
    beta: Bounded | None
    eta: Bounded | None
