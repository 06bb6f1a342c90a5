"""Opening a database, and its two kinds of transaction."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session
from sqlalchemy.pool import StaticPool

from cyclewise.errors import DatabaseUnusableError

MIGRATIONS = Path(__file__).parent / "migrations"
BUSY_TIMEOUT_S = 30


class Database:
    """Opens the database at an SQLAlchemy URL and brings its schema up to date."""

    def __init__(self, url: str) -> None:
        # Writers queue here, where they wake at once, rather than in SQLite's polling busy handler.
        self._write_lock = threading.RLock()
        try:
            self.engine = _create_engine(url)
            self._writer = self.engine.execution_options(writes=True)
            with self._writer.begin() as connection:
                command.upgrade(alembic_config(connection), "head")
        except CommandError as error:
            raise DatabaseUnusableError(
                f"The database was not written by this or an earlier release ({error}). Upgrade Cyclewise."
            ) from error
        except (SQLAlchemyError, ImportError, OSError) as error:
            cause = getattr(error, "orig", None) or error
            raise DatabaseUnusableError(
                f"Cannot open the database: {cause}. Check CYCLEWISE_DATABASE_URL."
            ) from error

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """A consistent view."""
        if isinstance(self.engine.pool, StaticPool):  # in memory there is only one connection
            with self.writing() as session:
                yield session
        else:
            with Session(self.engine) as session:
                yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """Commits everything on success and nothing on an error."""
        with self._write_lock, Session(self._writer, expire_on_commit=False) as session, session.begin():
            yield session

    def close(self) -> None:
        self.engine.dispose()


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def _to_json(value: object) -> str:
    """Ten times as fast as the standard library on arrays of floats."""
    return to_json(value).decode()


def _create_engine(url: str) -> Engine:
    parsed = make_url(url)
    create = partial(create_engine, parsed, json_serializer=_to_json, json_deserializer=from_json)
    if parsed.get_backend_name() != "sqlite":
        return create(pool_pre_ping=True)
    connect_args = {"check_same_thread": False, "timeout": BUSY_TIMEOUT_S}
    if parsed.database in (None, "", ":memory:"):
        engine = create(connect_args=connect_args, poolclass=StaticPool)
    else:
        engine = create(connect_args=connect_args, max_overflow=-1)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.isolation_level = None  # the driver would not begin a transaction for reads or DDL
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
