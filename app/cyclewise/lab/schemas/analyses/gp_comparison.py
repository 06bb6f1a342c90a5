"""The comparison of fade GP designs."""

from pydantic import BaseModel, Field, StrictBool

from cyclewise.lab.schemas.analyses.curves import Curves
from cyclewise.lab.schemas.analyses.lives import Estimability
from cyclewise.lab.schemas.campaigns import Failure, GPDesign
from cyclewise.lab.schemas.common import Input
from cyclewise.lab.schemas.figures import Knee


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
