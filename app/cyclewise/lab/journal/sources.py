"""The files that a cell's readings came from."""

from typing import Any

from sqlalchemy.orm import Session

from cyclewise.lab.journal.steps import SourceChange
from cyclewise.store.tables import SourceRow

ABOUT_COLUMNS = ("resistance_kind", "is_relative")  # a step lists these only where they are known


def source_values(row: SourceRow | None) -> dict[str, Any]:
    if row is None:
        return {}
    known = {name: getattr(row, name) for name in ABOUT_COLUMNS if getattr(row, name)}
    return {"opening": row.opening, "last_age": row.last_age} | known


def set_source(session: Session, step: SourceChange) -> None:
    key = {"cell_id": step.cell_id, "age_offset": step.age_offset}
    if not step.after:
        session.delete(session.get_one(SourceRow, key))
    elif step.after != step.before:
        row = SourceRow(**key, **dict.fromkeys(ABOUT_COLUMNS) | step.after)
        (session.merge if step.before else session.add)(row)
