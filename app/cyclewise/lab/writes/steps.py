"""The steps that every correction is made of. They are stored, so their fields are a data format."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, or_

from cyclewise.ages import AgeUnit
from cyclewise.store.tables import MeasurementRow

SPANS_PER_QUERY = 200

Spans = list[tuple[float, float]]  # the first and last age of each unbroken run


def spans_of(ages: Iterable[float], unit: AgeUnit) -> Spans:
    """Only cycles form runs: between any other two ages there may be a reading."""
    spans: Spans = []
    for age in sorted(ages):
        follows = unit.is_whole and bool(spans) and spans[-1][1] == age - 1
        spans.append((spans.pop()[0] if follows else age, age))
    return spans


def ages_in(spans: Spans) -> Iterator[float]:
    return (first + step for first, last in spans for step in range(int(last - first) + 1))


def count_in(spans: Spans) -> int:
    return sum(int(last - first) + 1 for first, last in spans)


def in_parts(cell_id: int | None, spans: Spans) -> Iterator[ColumnElement[bool]]:
    """Conditions that together choose these readings of a cell."""
    for start in range(0, len(spans), SPANS_PER_QUERY):
        part, age = spans[start : start + SPANS_PER_QUERY], MeasurementRow.age
        around = (MeasurementRow.cell_id == cell_id) & age.between(part[0][0], part[-1][1])
        single = age.in_([first for first, last in part if first == last])
        yield around & or_(single, *(age.between(first, last) for first, last in part if first < last))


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


class RuleStanding(BaseModel):
    """What the rule had said of a cell, which an undo puts back after all its other steps."""

    step: Literal["stop"] = "stop"
    cell_ids: ClassVar[tuple[int, ...]] = ()
    cell_id: int
    reason: str | None
    age: float | None
    rule_state: dict[str, Any] | None

    def reversed(self) -> Self:
        return self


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
    | RuleStanding
    | Transfer,
    Field(discriminator="step"),
]


class Steps(BaseModel):
    items: list[Step]


def differing(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Change`."""
    names = [name for name in after if before[name] != after[name]]
    return {"before": {name: before[name] for name in names}, "after": {name: after[name] for name in names}}
