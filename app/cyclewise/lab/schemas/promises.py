"""Warranties, second life and the verdict."""

from typing import Any, ClassVar, Literal

from pydantic import Field, computed_field

from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import BLife, Fitted, Method, Status
from cyclewise.stats.verdict import Outcome

Basis = Literal["counting", "model"]
PromiseMethod = Literal["passage", "weibull"]


class Promise(Fitted, Aged):
    method: Method
    status: Status
    confidence: float = Field(description="Of its two-sided intervals.")

    @computed_field(description="That of an interval's low end, as a contract states it.")  # type: ignore[prop-decorator]
    @property
    def one_sided_confidence(self) -> float:
        return round((1 + self.confidence) / 2, 12)


class Warranty(Promise):
    age: float | None
    fraction_failed: Bounded | None = Field(description="By `age`, from 0 to 1.")
    b_life: BLife = Field(description="Where the allowed percentage has failed.")
    longest_warranty: float | None = Field(
        description="By counting; or, from three failures on, the B-life's lower bound as far as tested."
    )

    cycles: ClassVar[Any] = in_cycles("age")
    longest_warranty_cycles: ClassVar[Any] = in_cycles("longest_warranty", int)


class RemainingLife(Aged):
    """The further age by which `percent` of the survivors have failed."""

    percent: float
    value: float | None
    lower: float | None
    upper: float | None

    cycles: ClassVar[Any] = in_cycles("value")


class SecondLife(Promise):
    survived_age: float
    remaining: list[RemainingLife]

    survived_cycles: ClassVar[Any] = in_cycles("survived_age")


class Verdict(Promise):
    verdict: Outcome
    basis: Basis = Field(description="`counting` rests on survivors and failures alone, and on no model.")
    message: str
    more_cells: int | None = Field(
        description="Roughly. Null where more cells are not what is missing. Over 300 is out of reach."
    )
    b_life: BLife
    precision: float | None = Field(description="Half the interval's width, over the estimate.")
    wanted_precision: float | None
    warranty_age: float | None
    judged_by: str | None = Field(
        None, description="A label whose groups clearly differ, and are judged apart."
    )
    groups: dict[str, "Verdict"] = Field({}, description="Their verdicts, by that label's text.")

    warranty_cycles: ClassVar[Any] = in_cycles("warranty_age")
