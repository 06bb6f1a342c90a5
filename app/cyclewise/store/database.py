"""An open database, and its two kinds of transaction."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Executable, Row
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from cyclewise.errors import UnavailableError
from cyclewise.store.engines import (
    LOCK_TIMEOUT_S,
    for_reading,
    for_single_reads,
    for_writing,
    is_in_memory,
    open_engine,
)
from cyclewise.store.failures import while_opening, while_serving
from cyclewise.store.locks import Lock, try_lock
from cyclewise.store.log import write_events
from cyclewise.store.schema import migrate


class Database:
    """Opens the database at an SQLAlchemy URL and brings its schema up to date."""

    def __init__(self, url: str) -> None:
        # SQLite's writers queue here, where they wake at once, rather than in its polling busy handler.
        self._write_lock = threading.RLock()
        with while_opening():
            self.engine = open_engine(url)
            self._reader, self._writer = for_reading(self.engine), for_writing(self.engine)
            with self._writer.begin() as connection:
                migrate(connection)
        self._is_sqlite = self.engine.dialect.name == "sqlite"
        self.in_memory = is_in_memory(self.engine.url)
        self._peeker = self.engine if self.in_memory else for_single_reads(self.engine)

    @property
    def place(self) -> str:
        """For messages: it holds no password."""
        url = self.engine.url
        return str(Path(url.database or "").absolute()) if self._is_sqlite else f"database {url.database!r}"

    def peek(self, query: Executable, parameters: dict[str, Any]) -> Row[*tuple[Any, ...]] | None:
        """The first row of one query, without the cost of a session."""
        if not self.in_memory:
            # An idle connection may have died. The usual way below then tells whether the database has.
            with suppress(SQLAlchemyError), self._peeker.connect() as connection:
                return connection.execute(query, parameters).first()
        with self.reading() as session:
            return session.execute(query, parameters).first()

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
    def writing(self) -> Iterator[Session]:
        """Commits everything on success and nothing on an error."""
        if self._is_sqlite and not self._write_lock.acquire(timeout=LOCK_TIMEOUT_S):
            raise UnavailableError("The database is busy with a long write. Send the request again.")
        try:
            with while_serving(), Session(self._writer, expire_on_commit=False) as session, session.begin():
                yield session
                write_events(session)
        finally:
            if self._is_sqlite:
                self._write_lock.release()

    @contextmanager
    def claiming(self, lock: Lock, row_id: int) -> Iterator[bool]:
        """False if another worker is at the same task. A claim ends with its process."""
        if self._is_sqlite:
            yield True
        else:
            with while_serving(), self.engine.begin() as connection:
                yield try_lock(connection, lock, row_id)

    def close(self) -> None:
        self._peeker.dispose()
        self.engine.dispose()
