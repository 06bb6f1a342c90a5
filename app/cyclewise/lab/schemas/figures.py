"""What dashboards poll."""

from datetime import datetime
from typing import Any, ClassVar, Literal

from pydantic import AliasChoices, BaseModel, Field

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.common import Bounded

DEFAULT_PERCENTS = (1.0, 2.0, 5.0, 10.0, 50.0)
DEFAULT_CONFIDENCE = 0.9

Method = Literal["passage", "gp", "weibull", "trend"]
Status = Literal["ok", "extrapolated", "insufficient_data"]


class CellCounts(BaseModel):
    """Excluded cells are not counted."""

    failed: int
    suspended: int
    running: int


class BLife(Aged):
    percent: float
    value: float | None = Field(validation_alias=AliasChoices("value", "cycles"))  # as first stored
    lower: float | None
    upper: float | None
    extrapolated: bool = Field(description="No cell has been tested this far, or none has failed.")
    assumed_tail: bool = Field(description="Too few cells to expect a failure this early among them.")

    cycles: ClassVar[Any] = in_cycles("value")


class Fitted(BaseModel):
    stale: bool = Field(description="Data has arrived since the fit.")
    warnings: list[str]


class PastUse(BaseModel):
    campaign: str
    cells: int
    failed: int
    set_aside: str | None = Field(description="Why it is not used; null if it is.")


class SignalUse(Aged):
    name: str
    gain: float | None = Field(
        description="The share by which it cuts the error of left-out cells' predicted lives; null if unused."
    )
    at_age: float | None = Field(description="The age of the cells for which that holds.")

    at_cycles: ClassVar[Any] = in_cycles("at_age", int)


class Borrowed(Aged):
    """What the figures take from past campaigns and from signals."""

    share: float = Field(description="Of the unfinished cells' predicted lives, that rests on them.")
    pasts: list[PastUse]
    signals: list[SignalUse]


class Life(Fitted, Aged):
    method: Method = Field(
        description="`passage`, the life predictor, once a cell has clearly faded; otherwise `weibull` or "
        "`gp`. `trend` lets fade go on at today's rate, and is never the default."
    )
    status: Status
    confidence: float
    cells: CellCounts
    b_lives: list[BLife]
    borrowed: Borrowed | None = Field(None, description="Null without `learn_from` and signals.")


class PastEstimate(Aged):
    """The headline estimate as the rule saw it. A cell that was told to stop counts as suspended."""

    model_version: int
    at: datetime
    method: Method
    status: Status
    confidence: float
    cells: CellCounts
    b_lives: list[BLife]


class Savings(Aged):
    stopped_cells: int = Field(description="Stopped by the rule, and taken off test before they failed.")
    saved_age: float = Field(description="An estimate of how much longer they would have run.")
    saved_channel_days: float | None = Field(description="That, at each cell's pace, if that is known.")

    saved_cycles: ClassVar[Any] = in_cycles("saved_age", int)


class FailurePdf(Fitted, Aged):
    method: Method
    status: Status
    ages: list[float]
    pdf: list[float]
    cdf: list[float]
    hazard: list[float]
    mass_beyond: float | None = Field(description="The probability of failing after the last of the ages.")

    cycles: ClassVar[Any] = in_cycles("ages", list[float])


class Band(Fitted, Aged):
    """Health by age: the value over the initial value."""

    status: Status
    confidence: float
    ages: list[float] = []
    health: list[float] = []
    lower: list[float] = []
    upper: list[float] = []
    failure_health: float | None = None
    initial_value: float | None = Field(None, description="Multiply health by this for Ah or Wh.")

    cycles: ClassVar[Any] = in_cycles("ages", list[float])


class Knee(Aged):
    """Bounds come with MCMC training."""

    age: float = Field(validation_alias=AliasChoices("age", "cycle"))  # as the first jobs stored it
    lower: float | None
    upper: float | None

    cycle: ClassVar[Any] = in_cycles("age")


class Curve(Band):
    """The average cell, with the band in which a single cell lies."""

    tested_age: float | None = Field(None, description="Beyond this the curve is extrapolated.")
    knees: list[Knee] = []
    log_likelihood: float | None = None

    tested_cycles: ClassVar[Any] = in_cycles("tested_age")


class Forecast(Band):
    cell: str
    method: Method = "passage"
    last_age: float
    as_of_age: float = Field(description="The last age that the forecast rests on.")
    life: Bounded | None = None
    remaining_life: Bounded | None = None

    last_cycle: ClassVar[Any] = in_cycles("last_age", int)
    as_of_cycle: ClassVar[Any] = in_cycles("as_of_age", int)
    life_cycles: ClassVar[Any] = in_cycles("life", Bounded)
    remaining_cycles: ClassVar[Any] = in_cycles("remaining_life", Bounded)
