"""The files that a cell's readings came from."""

from typing import Any

from sqlalchemy.orm import Session

from cyclewise.lab.journal.steps import SourceChange
from cyclewise.store.tables import SourceRow


def source_values(row: SourceRow | None) -> dict[str, Any]:
    if row is None:
        return {}
    values = {"opening": row.opening, "last_age": row.last_age}
    return values | {"resistance_kind": row.resistance_kind} if row.resistance_kind else values


def set_source(session: Session, step: SourceChange) -> None:
    key = {"cell_id": step.cell_id, "age_offset": step.age_offset}
    if not step.after:
        session.delete(session.get_one(SourceRow, key))
    elif step.after != step.before:
        row = SourceRow(**key, **{"resistance_kind": None} | step.after)
        (session.merge if step.before else session.add)(row)
