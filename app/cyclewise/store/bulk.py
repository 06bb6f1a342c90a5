"""Inserts of many rows, for which the ORM would cost more than the database does."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Dialect, Insert
from sqlalchemy.dialects import postgresql, sqlite

from cyclewise.store.tables import Base, EvaluationRow, MeasurementRow

_MEASUREMENTS = Base.metadata.tables[MeasurementRow.__tablename__]


def insert_measurements(connection: Connection, columns: Mapping[str, Sequence[Any]]) -> None:
    """Inserts rows that are given column by column, each of the same length."""
    # A null is slow to bind, and most tables leave most columns empty.
    names = [name for name, values in columns.items() if values.count(None) < len(values)]
    rows = zip(*(_for_driver(connection, name, columns[name]) for name in names), strict=True)
    table = f"{_MEASUREMENTS.name} ({', '.join(names)})"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {table} VALUES ({', '.join('?' * len(names))})", list(rows))
        return
    # PostgreSQL's driver would send each row by itself, so each column goes as one array.
    kinds = (_MEASUREMENTS.c[name].type.compile(connection.dialect) for name in names)
    arrays = ", ".join(f"CAST(%b AS {kind}[])" for kind in kinds)
    values = tuple(list(column) for column in zip(*rows, strict=True))
    connection.exec_driver_sql(f"INSERT INTO {table} SELECT * FROM unnest({arrays})", values)


def _for_driver(connection: Connection, name: str, values: Sequence[Any]) -> Sequence[Any]:
    """A column's values as its type stores them."""
    if (convert := _converter(connection.dialect, name)) is None:
        return values
    if values.count(values[0]) == len(values):
        return [convert(values[0])] * len(values)
    return list(map(convert, values))


@lru_cache(256)
def _converter(dialect: Dialect, name: str) -> Callable[[Any], Any] | None:
    return _MEASUREMENTS.c[name].type.dialect_impl(dialect).bind_processor(dialect)


def put_evaluations(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    """Stores the rule's figures, each in place of any that the same checkpoint had."""
    connection.execute(_replacing_insert(connection.dialect.name), rows)


@lru_cache
def _replacing_insert(dialect_name: str) -> Insert:
    statement = (sqlite if dialect_name == "sqlite" else postgresql).insert(EvaluationRow)
    replaced = {name: statement.excluded[name] for name in ("rule", "kl", "threshold", "model_version")}
    return statement.on_conflict_do_update(index_elements=["cell_id", "age"], set_=replaced)
