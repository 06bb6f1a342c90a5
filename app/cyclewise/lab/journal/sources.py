"""The files that a cell's readings came from."""

from typing import Any

from sqlalchemy.orm import Session

from cyclewise.lab.journal.steps import SourceChange
from cyclewise.store.tables import SourceRow


def source_values(row: SourceRow | None) -> dict[str, Any]:
    return {} if row is None else {"opening": row.opening, "last_age": row.last_age}


def set_source(session: Session, step: SourceChange) -> None:
    key = {"cell_id": step.cell_id, "age_offset": step.age_offset}
    if not step.after:
        session.delete(session.get_one(SourceRow, key))
    elif step.after != step.before:
        (session.merge if step.before else session.add)(SourceRow(**key, **step.after))
