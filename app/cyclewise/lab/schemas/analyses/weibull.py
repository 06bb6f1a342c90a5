"""The two-parameter Weibull fit and its convergence."""

from typing import Any, ClassVar

from pydantic import Field, StrictBool

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.analyses.lives import Estimability, Lives, Shape, Time
from cyclewise.lab.schemas.common import Bounded, Confidence, Input, Percents
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS, CellCounts
from cyclewise.stats.weibull.fitting import BoundsKind, Estimator
from cyclewise.stats.weibull.goodness import Goodness


class WeibullOptions(Input):
    method: Estimator = Field(
        "mle",
        description="Maximum likelihood, or rank regression as Y on X (`rry`) or X on Y (`rrx`). Regression "
        "uses Johnson's adjusted ranks and Benard's positions. It takes no intervals, so a campaign's lives "
        "are interpolated between check-ups.",
    )
    bounds: BoundsKind = Field(
        "likelihood",
        description="`adjusted` widens the likelihood bounds for few failures. `fisher` uses the "
        "likelihood's curvature on the log scale. `bootstrap` (bootstrap-t, 500 resamples) needs five "
        "failures, and alone depends on `method`; the others move only to include the estimate.",
    )
    confidence: Confidence = DEFAULT_CONFIDENCE
    correct_bias: StrictBool = Field(
        False,
        description="Small samples overstate the `mle` shape. With r failures among n cells, this multiplies "
        "it by (r - 2) / (r - 0.68 r / n). It needs three failures.",
    )
    b: Percents = DEFAULT_PERCENTS
    at: list[Time] = Field([], max_length=100, description="Times at which to give survival and hazard.")


class WeibullRequest(Lives, WeibullOptions):
    beta: Shape | None = Field(None, description="A known shape, for a Weibayes bound where no fit exists.")


class Percentile(Aged):
    percent: float
    value: float | None
    lower: float | None
    upper: float | None

    cycles: ClassVar[Any] = in_cycles("value")


class AtTime(Aged):
    age: float
    survival: Bounded
    hazard: Bounded

    cycles: ClassVar[Any] = in_cycles("age")


class PlotPoint(Aged):
    """On Weibull paper, `log(age)` against `log(-log(1 - fraction))`."""

    age: float
    rank: float
    fraction: float

    cycles: ClassVar[Any] = in_cycles("age")


class WeibullResult(Aged):
    status: Estimability
    method: Estimator
    bounds: BoundsKind
    confidence: float
    beta: Bounded | None = None
    eta: Bounded | None = None
    b_lives: list[Percentile] = Field([])
    mean_life: Bounded | None = None
    hazard_coefficient: float | None = Field(None, description="`c` in `hazard = c * t ** (beta - 1)`.")
    at: list[AtTime] = Field([])
    log_likelihood: float | None = Field(None, description="At the maximum, whatever the method.")
    goodness: Goodness | None = None
    plot_points: list[PlotPoint] = Field([])
    weibayes_eta: Bounded | None = Field(None, description="Under the given `beta`; each bound is one-sided.")
    warnings: list[str]


class CampaignWeibull(WeibullResult):
    stale: bool
    cells: CellCounts


class ConvergenceRequest(Lives):
    confidence: Confidence = DEFAULT_CONFIDENCE


class Step(Aged):
    failures: int
    age: float
    beta: Bounded | None
    eta: Bounded | None
    b10: Bounded | None

    cycles: ClassVar[Any] = in_cycles("age")


class Convergence(Aged):
    status: Estimability
    steps: list[Step]
    warnings: list[str]
