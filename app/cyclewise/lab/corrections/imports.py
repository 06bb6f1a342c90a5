"""Notes what an import does to each cell, so that it can be undone."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cyclewise.lab.corrections.edit import source_values
from cyclewise.lab.corrections.steps import (
    CellChange,
    ReadingsChange,
    SourceChange,
    Step,
    Transfer,
    differing,
    spans_of,
)
from cyclewise.store.tables import CellRow, SourceRow

PLACE = ("channel", "ended_reason")
REVISABLE = ("kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm", "signals")

Values = dict[str, Any]


@contextmanager
def noting_places(steps: list[Step], *rows: CellRow | None) -> Iterator[None]:
    before = {row: {name: getattr(row, name) for name in PLACE} for row in rows if row is not None}
    yield
    for row, was in before.items():
        if (change := differing(was, {name: getattr(row, name) for name in PLACE}))["after"]:
            steps.append(CellChange(cell_id=row.id, **change))


def steps_for_readings(
    source: SourceRow,
    source_before: Values,
    new: Collection[int],
    revised: Mapping[int, tuple[Values, Values]],
) -> list[Step]:
    cell_id = source.cell_id
    steps: list[Step] = [Transfer(from_cell_id=None, to_cell_id=cell_id, spans=spans_of(new))] if new else []
    for cycle, (before, after) in revised.items():
        if (change := differing(before, {name: after[name] for name in REVISABLE}))["after"]:
            steps.append(ReadingsChange(cell_id=cell_id, spans=[(cycle, cycle)], **change))
    if steps:
        sides = {"before": source_before, "after": source_values(source)}
        steps.append(SourceChange(cell_id=cell_id, cycle_offset=source.cycle_offset, **sides))
    return steps
