"""Stores readings by the driver, as SQLAlchemy's work on each row costs more than the database's."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import lru_cache
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Dialect

from cyclewise.store.tables import MeasurementRow

PLAIN = ("cycle", "channel", "kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm")
CONVERTED = ("received_at", "measured_at", "signals")

_plain_values = itemgetter(*PLAIN)


def insert_measurements(
    connection: Connection, cell_id: int, received_at: datetime, readings: Iterable[Mapping[str, Any]]
) -> None:
    sql, (as_received, as_measured, as_signals) = _prepared(connection.dialect)
    shared = (cell_id, as_received(received_at))
    rows = [
        (*shared, (at := r["measured_at"]) and as_measured(at), as_signals(r["signals"]), *_plain_values(r))
        for r in readings
    ]
    connection.exec_driver_sql(sql, rows)


@lru_cache(8)
def _prepared(dialect: Dialect) -> tuple[str, list[Callable[[Any], Any]]]:
    names, mark = ("cell_id", *CONVERTED, *PLAIN), "?" if dialect.paramstyle == "qmark" else "%s"
    sql = f"INSERT INTO measurements ({', '.join(names)}) VALUES ({', '.join([mark] * len(names))})"
    types = (MeasurementRow.__table__.c[name].type.dialect_impl(dialect) for name in CONVERTED)
    return sql, [type_.bind_processor(dialect) or (lambda value: value) for type_ in types]
