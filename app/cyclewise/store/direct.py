"""A post's writes, sent straight to the driver: SQLAlchemy's work on them costs more than the database's."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Dialect, inspect
from sqlalchemy.orm import Mapper, Session

from cyclewise.store.tables import CampaignRow, CellRow, MeasurementRow

COLUMNS = (
    "age",
    "capacity_ah",
    "energy_wh",
    "kind",
    "channel",
    "measured_at",
    "temperature_c",
    "resistance_ohm",
    "signals",
    "cycle",
    "days",
    "throughput_ah",
    "efc",
)


FEW_ROWS = 20

Converter = Callable[[Any], Any]


def insert_measurements(
    connection: Connection, cell_id: int, received_at: datetime, readings: Sequence[tuple[Any, ...]]
) -> None:
    """Each reading has the `COLUMNS`, in that order. Empty ones are left out, as a null is slow to bind."""
    columns = dict(zip(COLUMNS, zip(*readings, strict=True), strict=True))
    names = tuple(name for name, values in columns.items() if values.count(None) < len(values))
    sql, (as_received, *converters) = _insert(connection.dialect, names)
    given = (
        map(convert, columns[n]) if convert else columns[n]
        for n, convert in zip(names, converters, strict=True)
    )
    shared = cell_id, as_received(received_at) if as_received else received_at
    rows = [shared + row for row in zip(*given, strict=True)]
    if connection.dialect.name != "postgresql" or len(rows) < FEW_ROWS:
        connection.exec_driver_sql(sql, rows)
    else:  # by arrays, as its driver would send each row by itself
        types = (
            MeasurementRow.__table__.c[name].type.compile(connection.dialect)
            for name in ("cell_id", "received_at", *names)
        )
        arrays = ", ".join(f"CAST(%s AS {kind}[])" for kind in types)
        sql = f"{sql.partition(' VALUES')[0]} SELECT * FROM unnest({arrays})"
        connection.exec_driver_sql(sql, tuple(map(list, zip(*rows, strict=True))))


def save_last_changes(session: Session) -> None:
    """In place of the last flush, where only cells and campaigns have changed. It empties the session."""
    changed = sorted(session.dirty, key=lambda row: isinstance(row, CellRow))
    if session.new or session.deleted or not all(isinstance(row, CampaignRow | CellRow) for row in changed):
        return session.flush()
    for row in changed:
        connection, values, before = session.connection(), vars(row), inspect(row).committed_state
        if names := tuple(sorted(name for name, was in before.items() if values[name] != was)):
            sql, converters = _update(connection.dialect, row.__mapper__, names)
            given = (
                convert(values[n]) if convert else values[n]
                for n, convert in zip(names, converters, strict=True)
            )
            connection.exec_driver_sql(sql, (*given, row.id))
    session.expunge_all()


@lru_cache(256)
def _insert(dialect: Dialect, names: tuple[str, ...]) -> tuple[str, list[Converter | None]]:
    marks = ", ".join([_mark(dialect)] * (len(names) + 2))
    sql = f"INSERT INTO measurements (cell_id, received_at, {', '.join(names)}) VALUES ({marks})"
    return sql, _converters(dialect, MeasurementRow.__mapper__, ("received_at", *names))


@lru_cache(256)
def _update(
    dialect: Dialect, table: Mapper[Any], names: tuple[str, ...]
) -> tuple[str, list[Converter | None]]:
    settings = ", ".join(f'"{table.c[name].name}" = {_mark(dialect)}' for name in names)
    sql = f"UPDATE {table.local_table} SET {settings} WHERE id = {_mark(dialect)}"
    return sql, _converters(dialect, table, names)


def _mark(dialect: Dialect) -> str:
    return "?" if dialect.paramstyle == "qmark" else "%s"


def _converters(dialect: Dialect, table: Mapper[Any], names: Iterable[str]) -> list[Converter | None]:
    types = (table.c[name].type.dialect_impl(dialect) for name in names)
    return [kind.bind_processor(dialect) for kind in types]
