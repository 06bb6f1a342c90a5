"""A cell's age is a real number in its campaign's unit, and a cell has a track for each failure criterion."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

REQUIRED = ("last", "highest_stored", "judged")
CELL_AGES = (*REQUIRED, "first", "contested", "reported_failure", "stop", "evidence", "traced")
JSON_COLUMNS = {"cells": ("doubts", "rule_state", "traces"), "alerts": ("cells",), "steps": ("steps",)}
JSON_KEYS = {
    "cycle": "age",
    "cycles": "ages",
    "cycles_since": "age_since",
    "first_cycle": "first_age",
    "last_cycle": "last_age",
    "life_cycles": "life",
    "reported_failure_cycle": "reported_failure_age",
}
WITH_USERS_NAMES = ("readings", "settings")  # steps that hold signals and conditions, and no renamed key


def upgrade() -> None:
    op.alter_column("cells", "failure_cycle", new_column_name="failure_age")
    op.add_column("cells", sa.Column("cycle_age", sa.Double()))
    op.add_column("cells", sa.Column("other_tracks", sa.Text()))

    for table, renamed in {
        "cells": {f"{name}_cycle": f"{name}_age" for name in CELL_AGES},
        "measurements": {"cycle": "age"},
        "evaluations": {"cycle": "age"},
        "sources": {"cycle_offset": "age_offset", "last_cycle": "last_age"},
    }.items():
        for old, new in renamed.items():
            op.alter_column(table, old, new_column_name=new)
        with op.batch_alter_table(table) as batch:
            for new in renamed.values():
                batch.alter_column(new, type_=sa.Double())
            if table == "cells":
                for name in REQUIRED:
                    batch.alter_column(f"{name}_age", server_default="0")
    op.add_column("measurements", sa.Column("cycle", sa.Integer()))
    for name in ("days", "throughput_ah", "efc"):
        op.add_column("measurements", sa.Column(name, sa.Double()))

    for table, columns in JSON_COLUMNS.items():
        for name in columns:
            _rename_keys(table, name)
    # Tracks and models are derived, and have a new form. The next refit makes them again.
    op.execute("UPDATE cells SET track = NULL")
    op.execute("DELETE FROM models")
    op.execute(
        "UPDATE campaigns SET data_version = data_version + 1, evidence_version = evidence_version + 1"
    )
    op.execute("UPDATE campaigns SET awaited_version = data_version")


def _rename_keys(table_name: str, name: str) -> None:
    table, connection = sa.table(table_name, sa.column("id"), sa.column(name, sa.Text())), op.get_bind()
    for row_id in connection.scalars(sa.select(table.c.id).where(table.c[name].contains("cycle"))).all():
        text = connection.scalars(sa.select(table.c[name]).where(table.c.id == row_id)).one()
        stored = json.dumps(_renamed(json.loads(text)), separators=(",", ":"))
        connection.execute(table.update().where(table.c.id == row_id).values({name: stored}))


def _renamed(value: Any) -> Any:
    if isinstance(value, list):
        return [_renamed(each) for each in value]
    if not isinstance(value, dict):
        return value
    keys = JSON_KEYS | ({"cycle_offset": "age_offset"} if value.get("step") == "source" else {})
    if value.get("step") in WITH_USERS_NAMES:
        return value
    # A cell or a signal may be called "cycle". What is kept under such a name is an object, but no estimate.
    return {
        key if isinstance(each, dict) and "lower" not in each else keys.get(key, key): _renamed(each)
        for key, each in value.items()
    }
