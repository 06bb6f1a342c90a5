"""Inserts of many rows, for which the ORM would cost more than the database does."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection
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
    convert = _MEASUREMENTS.c[name].type.dialect_impl(connection.dialect).bind_processor(connection.dialect)
    if convert is None:
        return values
    if values.count(values[0]) == len(values):
        return [convert(values[0])] * len(values)
    return list(map(convert, values))


def put_evaluations(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    """Stores the rule's figures, each in place of any that the same checkpoint had."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(EvaluationRow)
    replaced = {name: statement.excluded[name] for name in ("rule", "kl", "threshold", "model_version")}
    connection.execute(
        statement.on_conflict_do_update(index_elements=["cell_id", "age"], set_=replaced), rows
    )
