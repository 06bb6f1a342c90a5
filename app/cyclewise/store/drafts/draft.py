"""The temporary tables, and filling them with what a write may read."""

from collections.abc import Collection
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import sqlite
from sqlalchemy.orm import Session

from cyclewise.store.tables import WITHDRAWN, Base

TABLES = Base.metadata.tables
# These are kept twice, the second time as `base_…`, to tell what has changed. Parents come first.
COMPARED = ("campaigns", "cells", "channels", "sources", "evaluations", "alerts", "corrections", "lessons")
ID_GAPS = {"cells": 100, "channels": 100, "alerts": 20, "corrections": 20}  # left for others' new rows
LOOKED_UP_BY = {
    "cells": ("campaign_id, name", "campaign_id", "channel", "campaign_id, channel"),
    "channels": ("name", "cell_id"),
}
COPIED, NEW, CHANGED = range(3)  # a measurement's `state`; they are too many to keep twice
IN_LIST = "(SELECT value FROM json_each(:names))"


def columns_of(table: str) -> list[str]:
    return [f'"{column.name}"' for column in TABLES[table].columns]


def keys_of(table: str) -> str:
    return ", ".join(column.name for column in TABLES[table].primary_key)


class Draft:
    """Of the cells' measurements, only those of `cells` are there; None stands for all of a campaign's."""

    def __init__(
        self,
        connection: Connection,
        cells: Collection[str] | None,
        channels: Collection[str],
        gap_factor: int,
    ) -> None:
        self.connection, self.campaign_ids = connection, set[int]()
        self._cells, self._channels = cells, channels
        connection.begin()
        self.run("PRAGMA temp.cache_size = -65536")
        for name in (*COMPARED, "measurements", "events"):
            self._hide(TABLES[name], gap_factor)
        self.run("CREATE TEMP TABLE gone (cell_id, cycle, PRIMARY KEY (cell_id, cycle))")
        self.run(
            f"CREATE TEMP TRIGGER noting AFTER UPDATE ON temp.measurements WHEN OLD.state = {COPIED} BEGIN "
            f"INSERT INTO gone VALUES (OLD.cell_id, OLD.cycle); UPDATE measurements SET state = {CHANGED} "
            "WHERE rowid = NEW.rowid; END"
        )
        self.last_event_id = self.value("SELECT coalesce(max(id), 0) FROM main.events")
        for name in ("campaigns", "channels", "lessons"):
            self._copy(name, "1")
        if cells is None:  # an undo brings cells and readings back from there
            self.take_in(self.value("SELECT id FROM campaigns WHERE name = :name", name=WITHDRAWN))

    def new_session(self) -> Session:
        return Session(self.connection, expire_on_commit=False, info={"on_lock": self.take_in})

    def run(self, sql: str, **parameters: Any) -> Any:
        return self.connection.exec_driver_sql(sql, parameters)

    def value(self, sql: str, **parameters: Any) -> Any:
        return self.run(sql, **parameters).scalar()

    def take_in(self, campaign_id: int) -> None:
        """Whoever writes to a campaign locks it first, so that is when its rows are copied."""
        if campaign_id in self.campaign_ids:
            return
        self.campaign_ids.add(campaign_id)
        ours = f"SELECT id FROM main.cells WHERE campaign_id = {campaign_id}"
        on_channels = (
            f"name IN {IN_LIST} OR name IN (SELECT channel FROM main.cells WHERE campaign_id = {campaign_id})"
        )
        wanted = f"id IN ({ours} UNION SELECT cell_id FROM main.channels WHERE {on_channels})"
        self._copy("cells", f"{wanted} AND id NOT IN (SELECT id FROM base_cells)", self._channels)
        for name in ("sources", "evaluations"):
            self._copy(name, f"cell_id IN ({ours})")
        self._copy("alerts", f"campaign_id = {campaign_id} AND closed_at IS NULL")
        if self._cells is None:
            self._copy("corrections", f"campaign_id = {campaign_id}")
        else:
            ours += f" AND (name IN {IN_LIST} OR track IS NULL)"  # such a track is made from its measurements
        self.copy_measurements(f"cell_id IN ({ours})", names=to_json(list(self._cells or ())).decode())

    def copy_measurements(self, condition: str, **parameters: Any) -> None:
        query = f"SELECT {', '.join(columns_of('measurements'))}, {COPIED} FROM main.measurements"
        self.run(f"INSERT INTO temp.measurements {query} WHERE {condition}", **parameters)

    def _copy(self, table: str, condition: str, names: Collection[str] = ()) -> None:
        query = f"SELECT {', '.join(columns_of(table))} FROM main.{table} WHERE {condition}"
        for target in (table, f"base_{table}"):
            self.run(f"INSERT INTO temp.{target} {query}", names=to_json(list(names)).decode())

    def _hide(self, table: Table, gap_factor: int) -> None:
        name, has_id = table.name, "id" in table.c
        parts = [f'"{column.name}" {column.type.compile(sqlite.dialect())}' for column in table.columns]
        if has_id:
            parts[0] += " PRIMARY KEY AUTOINCREMENT"
        else:
            parts += [f"state DEFAULT {NEW}"] * (name == "measurements") + [f"PRIMARY KEY ({keys_of(name)})"]
        for copy in (name, f"base_{name}")[: 1 + (name in COMPARED)]:
            self.run(f"CREATE TEMP TABLE {copy} ({', '.join(parts)})")
        for index in LOOKED_UP_BY.get(name, ()):
            self.run(f'CREATE INDEX temp."{name} {index}" ON {name} ({index})')
        if name in ID_GAPS:
            start = f"SELECT '{name}', coalesce(max(id), 0) + {gap_factor * ID_GAPS[name]} FROM main.{name}"
            self.run(f"INSERT INTO temp.sqlite_sequence {start}")
