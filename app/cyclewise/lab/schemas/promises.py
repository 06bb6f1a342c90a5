"""Warranties, second life and the verdict."""

from typing import Literal

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import BLife, Fitted, Method, Status
from cyclewise.stats.verdict import Outcome

Basis = Literal["counting", "model"]
PromiseMethod = Literal["passage", "weibull"]


class Promise(Fitted):
    method: Method
    status: Status
    confidence: float


class Warranty(Promise):
    cycles: float | None
    fraction_failed: Bounded | None = Field(description="By `cycles`, from 0 to 1.")
    b_life: BLife = Field(description="Where the allowed percentage has failed.")
    longest_warranty_cycles: int | None = Field(
        description="By counting; or, from three failures on, the B-life's lower bound as far as tested."
    )


class RemainingLife(BaseModel):
    """The further cycles by which `percent` of the survivors have failed."""

    percent: float
    cycles: float | None
    lower: float | None
    upper: float | None


class SecondLife(Promise):
    survived_cycles: float
    remaining: list[RemainingLife]


class Verdict(Promise):
    verdict: Outcome
    basis: Basis = Field(description="`counting` rests on survivors and failures alone, and on no model.")
    message: str
    more_cells: int | None = Field(description="Roughly. Null where more cells are not what is missing.")
    b_life: BLife
    precision: float | None = Field(description="Half the interval's width, over the estimate.")
    wanted_precision: float | None
    warranty_cycles: float | None
