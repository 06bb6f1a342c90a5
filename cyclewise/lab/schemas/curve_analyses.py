"""Requests and results of the analyses of capacities and fade curves."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, StrictBool, model_validator

from cyclewise.lab.schemas.campaigns import Failure, GPDesign
from cyclewise.lab.schemas.common import Bounded, Confidence, Count, Cycle, Input, Name, Number
from cyclewise.lab.schemas.life_analyses import MAX_LIVES_REFITTED, Estimability, Time
from cyclewise.lab.schemas.measurements import Amount
from cyclewise.lab.schemas.reports import DEFAULT_CONFIDENCE, Knee
from cyclewise.stats.variability.cell_fits import FadeModel
from cyclewise.stats.variability.population import Subsampling
from cyclewise.stats.weibull.fit_tests import FitTest

MAX_CELLS = 1000
MAX_READINGS = 2_000_000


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


class Series(Input):
    """One cell's readings, in any unit."""

    name: Name
    cycles: list[Cycle]
    values: list[Amount]

    @model_validator(mode="after")
    def _a_value_for_each_cycle(self) -> Self:
        if len(self.cycles) != len(self.values) or len(set(self.cycles)) < len(self.cycles):
            raise ValueError("cycles must differ from each other and be as many as values")
        return self


class Curves(Input):
    cells: list[Series] = Field(max_length=MAX_CELLS)

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if sum(len(cell.cycles) for cell in self.cells) > MAX_READINGS:
            raise ValueError(f"at most {MAX_READINGS} readings in all")
        return self


class GPComparisonOptions(Input):
    designs: list[GPDesign] = Field(
        [], max_length=20, description="Default: each option in turn, on the default."
    )


class GPComparisonRequest(Curves, GPComparisonOptions):
    failure: Failure = Failure()
    stopped_on_curves: StrictBool = Field(
        False, description="Corrects for cells having been stopped by a rule."
    )


class DesignScore(BaseModel):
    design: GPDesign
    log_likelihood: float
    parameters: int
    bic: float
    knees: list[Knee]
    b5: float | None
    b50: float | None


class GPComparison(BaseModel):
    status: Estimability
    designs: list[DesignScore] = Field(description="Highest marginal likelihood first.")
    warnings: list[str]


class VariabilityOptions(Input):
    models: list[FadeModel] = Field(["linear1", "linear2", "linexp"], min_length=1, max_length=3)
    before_knee: StrictBool = Field(False, description="Fit the linear models only up to each cell's knee.")
    down_to_health: Annotated[Number, Field(ge=0, lt=1)] = Field(
        0.7, description="Leave out readings from the first below this: past a knee, fade slows again."
    )
    largest_subsample: Annotated[Count, Field(ge=9)] | None = Field(
        None, description="Default: all but three, up to 120."
    )
    nominal_value: Annotated[Number, Field(ge=1e-12)] | None = Field(
        None, description="100% for `linear2`. Default: the cells' median initial value."
    )
    repeats: Annotated[Count, Field(ge=100, le=2000)] = 1000
    confidence: Confidence = DEFAULT_CONFIDENCE


class VariabilityRequest(Curves, VariabilityOptions):
    pass


class CellParameters(BaseModel):
    name: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    rms_percent: float


class ParameterSpread(BaseModel):
    name: str
    sample_mean: float
    sample_sd: float
    population_mean: Bounded
    population_sd: Bounded
    subsampling: Subsampling | None


class ModelVariability(BaseModel):
    model: FadeModel
    cells_needed: int | None = Field(description="The most that any of its parameters needs.")
    parameters: list[ParameterSpread]
    cells: list[CellParameters]
    left_out: list[str]


class Variability(BaseModel):
    status: Estimability
    models: list[ModelVariability]
    warnings: list[str]
