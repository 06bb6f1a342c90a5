"""Measurements that the service has not acknowledged, kept in an SQLite file."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SCHEMA = """CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, campaign TEXT NOT NULL, body TEXT NOT NULL, refusal TEXT)"""


@dataclass(frozen=True)
class RefusedMeasurement:
    measurement: dict[str, Any]
    detail: str


class Outbox:
    """Several processes and campaigns may share the file: sending a measurement twice is harmless."""

    def __init__(self, path: Path, campaign: str) -> None:
        self._path, self._campaign = path.resolve(), campaign
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._transaction() as database:
            database.execute(SCHEMA)

    def add(self, body: str) -> int:
        with self._transaction() as database:
            added = database.execute(
                "INSERT INTO outbox (campaign, body) VALUES (?, ?)", (self._campaign, body)
            )
            return added.lastrowid or 0

    def waiting(self, limit: int = -1) -> list[tuple[int, str]]:
        """Oldest first, as (id, JSON)."""
        query = "SELECT id, body FROM outbox WHERE campaign = ? AND refusal IS NULL ORDER BY id LIMIT ?"
        with self._transaction() as database:
            return database.execute(query, (self._campaign, limit)).fetchall()

    def remove(self, ids: Sequence[int]) -> None:
        with self._transaction() as database:
            database.executemany("DELETE FROM outbox WHERE id = ?", [(row_id,) for row_id in ids])

    def set_aside(self, row_id: int, detail: str) -> None:
        with self._transaction() as database:
            database.execute("UPDATE outbox SET refusal = ? WHERE id = ?", (detail, row_id))

    def take_back(self) -> None:
        with self._transaction() as database:
            database.execute("UPDATE outbox SET refusal = NULL WHERE campaign = ?", (self._campaign,))

    def refused(self) -> dict[int, RefusedMeasurement]:
        query = "SELECT id, body, refusal FROM outbox WHERE campaign = ? AND refusal IS NOT NULL ORDER BY id"
        with self._transaction() as database:
            rows = database.execute(query, (self._campaign,)).fetchall()
        return {row_id: RefusedMeasurement(json.loads(body), detail) for row_id, body, detail in rows}

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self._path, timeout=30)) as database, database:
            yield database
