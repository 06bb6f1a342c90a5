"""Which of several designs lasts longest."""

from typing import Literal

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.ages import Aged
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import Fitted


class RankedGroup(BaseModel):
    group: str
    cells: int
    failed: int
    running: int
    life: Bounded = Field(description="Typical: the geometric mean. Null while the group is too young.")
    is_predicted: bool = Field(
        description="Some of its cells have not failed, and count with predicted lives."
    )
    probability_best: float | None = Field(description="Null until any group has a life.")
    could_be_first: bool = Field(description="It cannot be told apart from the first, or is the first.")


class Ranking(Fitted, Aged):
    status: Literal["open", "decided"] = Field(
        description="Decided once the first is shown to be within the margin of the best."
    )
    message: str
    by: str = Field(description="The label that makes the groups; for a study, `campaign`.")
    margin: float
    confidence: float
    probability_within_margin: float | None = Field(
        description="That the first is within the margin of the best."
    )
    items: list[RankedGroup]
    next: str | None = None
