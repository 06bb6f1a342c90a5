"""The steps that every correction is made of. They are stored, so their fields are a data format."""

from bisect import bisect_right
from operator import itemgetter
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field

from cyclewise.lab.state.spans import Spans


class OfACell(BaseModel):
    cell_id: int

    @property
    def cell_ids(self) -> tuple[int, ...]:
        return (self.cell_id,)


class Change(BaseModel):
    before: dict[str, Any]
    after: dict[str, Any]

    def reversed(self) -> Self:
        return self.model_copy(update={"before": self.after, "after": self.before})


class SettingsChange(Change):
    step: Literal["settings"] = "settings"
    cell_ids: ClassVar[tuple[int, ...]] = ()


class CellChange(Change, OfACell):
    step: Literal["cell"] = "cell"


class LabelsChange(Change, OfACell):
    """By the label's name. None stands for no such label."""

    step: Literal["labels"] = "labels"


class AlertChange(Change):
    """The cells that an alert lists, by name. Each side has only those that the other lacks."""

    step: Literal["alert"] = "alert"
    cell_ids: ClassVar[tuple[int, ...]] = ()
    alert_id: int


class RulingsChange(Change, OfACell):
    step: Literal["rulings"] = "rulings"


class ReadingsChange(Change, OfACell):
    step: Literal["readings"] = "readings"
    spans: Spans


class SourceChange(Change, OfACell):
    """An empty side stands for no source."""

    step: Literal["source"] = "source"
    age_offset: float


class Renumbering(OfACell):
    """Of all readings from a cycle on."""

    step: Literal["renumbering"] = "renumbering"
    first_age: float
    shift: int

    def reversed(self) -> Self:
        return self.model_copy(update={"first_age": self.first_age + self.shift, "shift": -self.shift})


class Repetition(OfACell):
    """An import had these readings too: all that were stored within each of its `ranges`."""

    step: Literal["repetition"] = "repetition"
    ranges: list[tuple[float, float]]

    def reversed(self) -> Self:
        return self

    def holds(self, age: float) -> bool:
        at = bisect_right(self.ranges, age, key=itemgetter(0))
        return at > 0 and age <= self.ranges[at - 1][1]


class Transfer(BaseModel):
    """Readings come from nowhere in an import. Sent back there, they are kept under a withdrawn cell."""

    step: Literal["transfer"] = "transfer"
    from_cell_id: int | None
    to_cell_id: int | None
    spans: Spans

    @property
    def cell_ids(self) -> tuple[int, ...]:
        return tuple(cell_id for cell_id in (self.from_cell_id, self.to_cell_id) if cell_id is not None)

    def reversed(self) -> Self:
        return self.model_copy(update={"from_cell_id": self.to_cell_id, "to_cell_id": self.from_cell_id})


Step = Annotated[
    SettingsChange
    | CellChange
    | RulingsChange
    | ReadingsChange
    | SourceChange
    | Renumbering
    | Repetition
    | LabelsChange
    | AlertChange
    | Transfer,
    Field(discriminator="step"),
]


class Steps(BaseModel):
    items: list[Step]


def differing(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Change`."""
    names = [name for name in after if before[name] != after[name]]
    return {"before": {name: before[name] for name in names}, "after": {name: after[name] for name in names}}
