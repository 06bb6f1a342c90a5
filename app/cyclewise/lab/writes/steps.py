"""The steps that every correction is made of. They are stored, so their fields are a data format."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, or_

from cyclewise.store.tables import MeasurementRow

SPANS_PER_QUERY = 200

Spans = list[tuple[int, int]]  # first and last cycle of each unbroken run


def spans_of(cycles: Iterable[int]) -> Spans:
    spans: Spans = []
    for cycle in sorted(cycles):
        follows = bool(spans) and spans[-1][1] == cycle - 1
        spans.append((spans.pop()[0] if follows else cycle, cycle))
    return spans


def cycles_in(spans: Spans) -> Iterator[int]:
    return (cycle for first, last in spans for cycle in range(first, last + 1))


def count_in(spans: Spans) -> int:
    return sum(last - first + 1 for first, last in spans)


def in_parts(cell_id: int | None, spans: Spans) -> Iterator[ColumnElement[bool]]:
    """Conditions that together choose these readings of a cell."""
    for start in range(0, len(spans), SPANS_PER_QUERY):
        part, cycle = spans[start : start + SPANS_PER_QUERY], MeasurementRow.cycle
        around = (MeasurementRow.cell_id == cell_id) & cycle.between(part[0][0], part[-1][1])
        yield around & or_(*(cycle.between(*span) for span in part))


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
    cycle_offset: int


class Renumbering(OfACell):
    """Of all readings from a cycle on."""

    step: Literal["renumbering"] = "renumbering"
    first_cycle: int
    shift: int

    def reversed(self) -> Self:
        return self.model_copy(update={"first_cycle": self.first_cycle + self.shift, "shift": -self.shift})


class RuleStanding(BaseModel):
    """What the rule had said of a cell, which an undo puts back after all its other steps."""

    step: Literal["stop"] = "stop"
    cell_ids: ClassVar[tuple[int, ...]] = ()
    cell_id: int
    reason: str | None
    cycle: int | None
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
