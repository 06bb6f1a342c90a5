"""Steps that would bring a cell from what it is to what is wanted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cyclewise.lab.journal.steps import CellChange, LabelsChange, RulingsChange, differing
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.json_columns import to_json
from cyclewise.store.tables import CellRow


def cell_change(row: CellRow, **after: Any) -> CellChange:
    return CellChange(cell_id=row.id, **differing({name: getattr(row, name) for name in after}, after))


def rulings_change(cell: CellState, **after: Any) -> RulingsChange:
    sides = to_json(cell.rulings), to_json(replace(cell.rulings, **after))
    before, after = ({name: side[name] for name in after} for side in sides)
    return RulingsChange(cell_id=cell.row.id, before=before, after=after)


def labels_change(row: CellRow, after: Mapping[str, str | None]) -> LabelsChange:
    before = {name: (row.labels or {}).get(name) for name in after}
    return LabelsChange(cell_id=row.id, **differing(before, dict(after)))
