"""An open database, and its two kinds of transaction."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Executable, Row
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from cyclewise.errors import DiskFullError
from cyclewise.store.engines import (
    LOCK_TIMEOUT_S,
    changing_schema,
    for_reading,
    for_single_reads,
    for_writing,
    is_in_memory,
    open_engine,
)
from cyclewise.store.failures import is_retry, while_opening, while_serving
from cyclewise.store.locks import Lock, keep_other_writers_out, try_lock, wait_for_locks
from cyclewise.store.log import write_events
from cyclewise.store.schema import migrate
from cyclewise.store.turns import Turns

BRIEFLY_S = 0.2  # for a write that a read makes in passing, and can do without
SQLITE_CLAIMS = 32  # of each kind, which bounds their files


class Database:
    """Opens the database at an SQLAlchemy URL and brings its schema up to date."""

    def __init__(self, url: str) -> None:
        self.last_full_at: float | None = None  # monotonic; whoever has stored data since may clear it
        with while_opening():
            self.engine = open_engine(url)
            self._reader, self._writer = for_reading(self.engine), for_writing(self.engine)
            with changing_schema(self.engine) as connection:
                migrate(connection)
        self._is_sqlite, self.in_memory = self.engine.dialect.name == "sqlite", is_in_memory(self.engine.url)
        self.is_sqlite_file = self._is_sqlite and not self.in_memory
        self._turns = Turns(Path(self.place) if self.is_sqlite_file else None) if self._is_sqlite else None
        self._peeker = self.engine if self.in_memory else for_single_reads(self.engine)

    @property
    def place(self) -> str:
        """For messages: it holds no password."""
        url = self.engine.url
        return str(Path(url.database or "").absolute()) if self._is_sqlite else f"database {url.database!r}"

    def peek(self, query: Executable, parameters: dict[str, Any]) -> Row[*tuple[Any, ...]] | None:
        """The row of a query that has one at most."""
        return next(iter(self.peek_all(query, parameters)), None)

    def peek_all(self, query: Executable, parameters: dict[str, Any]) -> Sequence[Row[*tuple[Any, ...]]]:
        """The rows of one query, without the cost of a session."""
        if not self.in_memory:
            # An idle connection may have died. The usual way below then tells whether the database has.
            with suppress(SQLAlchemyError), self._peeker.connect() as connection:
                return connection.execute(query, parameters).all()
        with self.reading() as session:
            return session.execute(query, parameters).all()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """A consistent view."""
        if self.in_memory:  # there is only one connection
            with self.writing() as session:
                yield session
        else:
            with while_serving(), Session(self._reader) as session:
                yield session

    @contextmanager
    def writing(self, *, timeout_s: float = LOCK_TIMEOUT_S, keep: bool = True) -> Iterator[Session]:
        """Commits everything on success and nothing on an error.

        It waits up to `timeout_s` for other writers. Without `keep` it commits nothing either way, and the
        rows that it has loaded stay as it left them.
        """
        try:
            with (
                self.turn_to_write(timeout_s),
                while_serving(),
                Session(self._writer, expire_on_commit=False) as session,
            ):
                wait_for_locks(session.connection(), timeout_s)
                if is_retry.get():
                    keep_other_writers_out(session.connection())
                yield session
                if keep:
                    write_events(session)
                    session.commit()
                else:
                    session.flush()
                    session.expunge_all()
        except DiskFullError:
            self.last_full_at = time.monotonic()
            raise

    def turn_to_write(self, timeout_s: float = LOCK_TIMEOUT_S) -> AbstractContextManager[None]:
        return nullcontext() if self._turns is None else self._turns.taking(timeout_s)

    @contextmanager
    def claiming(self, lock: Lock, row_id: int) -> Iterator[bool]:
        """False if another worker is at the same task. A claim ends with its process."""
        if self._turns is not None:
            with self._turns.claiming(f"{lock.name}-{row_id % SQLITE_CLAIMS}".lower()) as ours:
                yield ours
        else:
            with while_serving(), self.engine.begin() as connection:
                yield try_lock(connection, lock, row_id)

    def close(self) -> None:
        self._peeker.dispose()
        self.engine.dispose()
        if self._turns is not None:
            self._turns.close()
