"""A post's writes, sent straight to the driver: SQLAlchemy's work on them costs more than the database's."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Dialect, inspect
from sqlalchemy.orm import Mapper, Session

from cyclewise.store.tables import CampaignRow, CellRow, MeasurementRow

COLUMNS = (
    "cycle",
    "capacity_ah",
    "energy_wh",
    "kind",
    "channel",
    "measured_at",
    "temperature_c",
    "resistance_ohm",
    "signals",
)

Converter = Callable[[Any], Any]


def insert_measurements(
    connection: Connection, cell_id: int, received_at: datetime, readings: Iterable[tuple[Any, ...]]
) -> None:
    """Each reading has the `COLUMNS`, in that order."""
    sql, (as_received, as_measured, as_signals) = _insert(connection.dialect)
    shared = (cell_id, as_received(received_at))
    rows = [
        shared + ((*r[:5], as_measured(r[5]), *r[6:8], as_signals(r[8])) if r[5] or r[8] else r)
        for r in readings
    ]
    connection.exec_driver_sql(sql, rows)


def save_last_changes(session: Session) -> None:
    """In place of the last flush, where only cells and campaigns have changed. It empties the session."""
    changed = sorted(session.dirty, key=lambda row: isinstance(row, CellRow))
    if session.new or session.deleted or not all(isinstance(row, CampaignRow | CellRow) for row in changed):
        return session.flush()
    for row in changed:
        connection, values, before = session.connection(), vars(row), inspect(row).committed_state
        if names := tuple(sorted(name for name, was in before.items() if values[name] != was)):
            sql, converters = _update(connection.dialect, row.__mapper__, names)
            given = (convert(values[name]) for name, convert in zip(names, converters, strict=True))
            connection.exec_driver_sql(sql, (*given, row.id))
    session.expunge_all()


@lru_cache(8)
def _insert(dialect: Dialect) -> tuple[str, list[Converter]]:
    names = ("cell_id", "received_at", *COLUMNS)
    sql = f"INSERT INTO measurements ({', '.join(names)}) VALUES ({', '.join([_mark(dialect)] * len(names))})"
    return sql, _converters(dialect, MeasurementRow.__mapper__, ("received_at", "measured_at", "signals"))


@lru_cache(256)
def _update(dialect: Dialect, table: Mapper[Any], names: tuple[str, ...]) -> tuple[str, list[Converter]]:
    settings = ", ".join(f'"{table.c[name].name}" = {_mark(dialect)}' for name in names)
    sql = f"UPDATE {table.local_table} SET {settings} WHERE id = {_mark(dialect)}"
    return sql, _converters(dialect, table, names)


def _mark(dialect: Dialect) -> str:
    return "?" if dialect.paramstyle == "qmark" else "%s"


def _converters(dialect: Dialect, table: Mapper[Any], names: Iterable[str]) -> list[Converter]:
    types = (table.c[name].type.dialect_impl(dialect) for name in names)
    return [kind.bind_processor(dialect) or (lambda value: value) for kind in types]
