"""What dashboards poll."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.common import Bounded

DEFAULT_PERCENTS = (1.0, 2.0, 5.0, 10.0, 50.0)
DEFAULT_CONFIDENCE = 0.9

Method = Literal["passage", "gp", "weibull"]
Status = Literal["ok", "extrapolated", "insufficient_data"]


class CellCounts(BaseModel):
    """Excluded cells are not counted."""

    failed: int
    suspended: int
    running: int


class BLife(BaseModel):
    percent: float
    cycles: float | None
    lower: float | None
    upper: float | None
    extrapolated: bool = Field(description="No cell has been tested this far, or none has failed.")
    assumed_tail: bool = Field(description="Too few cells to expect a failure this early among them.")


class Fitted(BaseModel):
    stale: bool = Field(description="Data has arrived since the fit.")
    warnings: list[str]


class PastUse(BaseModel):
    campaign: str
    cells: int
    failed: int
    set_aside: str | None = Field(description="Why it is not used; null if it is.")


class SignalUse(BaseModel):
    name: str
    gain: float | None = Field(
        description="The share by which it cuts the error of left-out cells' predicted lives; null if unused."
    )
    at_cycles: int | None = Field(description="The age of the cells for which that holds.")


class Borrowed(BaseModel):
    """What the figures take from past campaigns and from signals."""

    share: float = Field(description="Of the unfinished cells' predicted lives, that rests on them.")
    pasts: list[PastUse]
    signals: list[SignalUse]


class Life(Fitted):
    method: Method
    status: Status
    confidence: float
    cells: CellCounts
    b_lives: list[BLife]
    borrowed: Borrowed | None = Field(None, description="Null without `learn_from` and signals.")


class PastEstimate(BaseModel):
    """The headline estimate as the rule saw it. A cell that was told to stop counts as suspended."""

    model_version: int
    at: datetime
    method: Method
    status: Status
    confidence: float
    cells: CellCounts
    b_lives: list[BLife]


class Savings(BaseModel):
    stopped_cells: int = Field(description="Stopped by the rule, and taken off test before they failed.")
    saved_cycles: int = Field(description="An estimate of how much longer they would have run.")
    saved_channel_days: float | None = Field(
        description="Those cycles at each cell's pace, if that is known."
    )


class FailurePdf(Fitted):
    method: Method
    status: Status
    cycles: list[float]
    pdf: list[float]
    cdf: list[float]
    hazard: list[float]
    mass_beyond: float | None = Field(description="The probability of failing after the last cycle.")


class Band(Fitted):
    """Health by cycle: the value over the initial value."""

    status: Status
    confidence: float
    cycles: list[float] = []
    health: list[float] = []
    lower: list[float] = []
    upper: list[float] = []
    failure_health: float | None = None
    initial_value: float | None = Field(None, description="Multiply health by this for Ah or Wh.")


class Knee(BaseModel):
    """Bounds come with MCMC training."""

    cycle: float
    lower: float | None
    upper: float | None


class Curve(Band):
    """The average cell, with the band in which a single cell lies."""

    tested_cycles: float | None = Field(None, description="Beyond this the curve is extrapolated.")
    knees: list[Knee] = []
    log_likelihood: float | None = None


class Forecast(Band):
    cell: str
    method: Method = "passage"
    last_cycle: int
    as_of_cycle: int = Field(description="The last cycle that the forecast rests on.")
    life_cycles: Bounded | None = None
    remaining_cycles: Bounded | None = None
