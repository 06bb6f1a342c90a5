"""Cell-to-cell variability."""

from typing import Annotated

from pydantic import BaseModel, Field, StrictBool

from cyclewise.lab.schemas.analyses.curves import Curves
from cyclewise.lab.schemas.analyses.lives import Estimability
from cyclewise.lab.schemas.common import Bounded, Confidence, Count, Input, Number
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.stats.variability.cell_fits import FadeModel
from cyclewise.stats.variability.population import Subsampling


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
    spread_precision: Annotated[Number, Field(ge=0.01, le=1)] = Field(
        0.25, description="For `cells_for_precision`: 0.25 asks for the spread to ±25%."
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
    cells_for_precision: int | None


class ModelVariability(BaseModel):
    model: FadeModel
    cells_needed: int | None = Field(description="By Dechent's criterion: the mean over its parameters.")
    cells_for_precision: int | None = Field(
        description="To know every parameter's spread to `spread_precision`."
    )
    parameters: list[ParameterSpread]
    cells: list[CellParameters]
    left_out: list[str]


class Variability(BaseModel):
    status: Estimability
    models: list[ModelVariability]
    warnings: list[str]
