"""The steps that every correction is made of. They are stored, so their fields are a data format."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field

Spans = list[tuple[int, int]]  # first and last cycle of each unbroken run


def spans_of(cycles: Iterable[int]) -> Spans:
    spans: Spans = []
    for cycle in sorted(cycles):
        follows = bool(spans) and spans[-1][1] == cycle - 1
        spans.append((spans.pop()[0] if follows else cycle, cycle))
    return spans


def cycles_in(spans: Spans) -> Iterator[int]:
    return (cycle for first, last in spans for cycle in range(first, last + 1))


class Change(BaseModel):
    """Holds only the fields that differ."""

    before: dict[str, Any]
    after: dict[str, Any]

    def reversed(self) -> Self:
        return self.model_copy(update={"before": self.after, "after": self.before})


class SettingsChange(Change):
    step: Literal["settings"] = "settings"


class CellChange(Change):
    step: Literal["cell"] = "cell"
    cell_id: int


class ReadingsChange(Change):
    step: Literal["readings"] = "readings"
    cell_id: int
    spans: Spans


class SourceChange(Change):
    """An empty side stands for no source."""

    step: Literal["source"] = "source"
    cell_id: int
    cycle_offset: int


class Transfer(BaseModel):
    """Readings come from nowhere in an import. Sent back there, they are kept under a withdrawn cell."""

    step: Literal["transfer"] = "transfer"
    from_cell_id: int | None
    to_cell_id: int | None
    spans: Spans

    def reversed(self) -> Self:
        return self.model_copy(update={"from_cell_id": self.to_cell_id, "to_cell_id": self.from_cell_id})


Step = SettingsChange | CellChange | ReadingsChange | SourceChange | Transfer


class Steps(BaseModel):
    items: list[Annotated[Step, Field(discriminator="step")]]


def differing(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Change`."""
    names = [name for name in after if before[name] != after[name]]
    return {"before": {name: before[name] for name in names}, "after": {name: after[name] for name in names}}
