"""Connections to SQLite and PostgreSQL, set up to behave alike."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.pool import StaticPool

from cyclewise.errors import DatabaseUnusableError

LOCK_TIMEOUT_S = 30
POST_TIMEOUT_S = 8  # a station should hear 503 before its client gives up, which is after 10 s
POSTGRESQL_CONNECTIONS = 15  # for each process
POSTGRESQL_TIMEOUTS = {"connect_timeout": "5", "keepalives_idle": "30", "tcp_user_timeout": "30000"}


def is_in_memory(url: URL) -> bool:
    return url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:")


def open_engine(url: str | URL, *, write_ahead: bool = True) -> Engine:
    parsed = make_url(url)
    backend = parsed.get_backend_name()
    if backend == "sqlite":
        return _sqlite(parsed, write_ahead and parsed.query.get("mode") != "ro")
    if backend in ("postgresql", "postgres"):
        return _postgresql(parsed)
    raise DatabaseUnusableError(
        f"Cyclewise runs on SQLite or PostgreSQL, not on {backend!r}. Check CYCLEWISE_DATABASE_URL."
    )


def for_writing(engine: Engine) -> Engine:
    """Writers take locks, and must then see what those before them committed."""
    return engine.execution_options(writes=True)


@contextmanager
def changing_schema(engine: Engine) -> Iterator[Connection]:
    """A write that may rebuild a table which others refer to (sqlite.org/lang_altertable.html#otheralter)."""
    with for_writing(engine).connect() as connection:
        _enforce_foreign_keys(connection, "OFF")
        try:
            with connection.begin():
                yield connection
        finally:
            _enforce_foreign_keys(connection, "ON")


def _enforce_foreign_keys(connection: Connection, state: str) -> None:
    """Through the driver, as SQLite ignores this within a transaction."""
    if isinstance(driver := connection.connection.driver_connection, sqlite3.Connection):
        driver.execute(f"PRAGMA foreign_keys={state}")


def for_single_reads(engine: Engine) -> Engine:
    """A few connections that spend no round trip on a transaction or a ping."""
    if engine.dialect.name == "sqlite":
        return create_engine(engine.url, connect_args={"timeout": LOCK_TIMEOUT_S}, max_overflow=-1)
    return create_engine(
        engine.url,
        isolation_level="AUTOCOMMIT",
        client_encoding="utf8",
        pool_reset_on_return=None,
        pool_size=3,
        max_overflow=0,
    )


def for_reading(engine: Engine) -> Engine:
    """Readers see one moment throughout."""
    if engine.dialect.name == "sqlite":
        return engine
    return engine.execution_options(isolation_level="REPEATABLE READ")


def _postgresql(url: URL) -> Engine:
    try:
        engine = create_engine(
            url.set(drivername="postgresql+psycopg", query=POSTGRESQL_TIMEOUTS | dict(url.query)),
            isolation_level="READ COMMITTED",
            client_encoding="utf8",
            pool_pre_ping=True,
            pool_size=POSTGRESQL_CONNECTIONS,
            max_overflow=0,
            pool_timeout=LOCK_TIMEOUT_S,
        )
    except ImportError as error:
        raise DatabaseUnusableError('PostgreSQL needs its driver: pip install ".[scale]"') from error

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # That of a post, which is thus spared a round trip. Other writes set their own.
        connection.execute(f"SET lock_timeout = '{POST_TIMEOUT_S}s'")
        connection.commit()

    return engine


def _sqlite(url: URL, write_ahead: bool) -> Engine:
    connect_args = {"check_same_thread": False, "timeout": LOCK_TIMEOUT_S}
    if is_in_memory(url):
        engine = create_engine(url, connect_args=connect_args, poolclass=StaticPool)
    else:
        engine = create_engine(url, connect_args=connect_args, pool_size=20, max_overflow=-1)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # the driver would not begin a transaction for reads or DDL
        if write_ahead:
            _use_write_ahead_log(connection)
        for pragma in ("synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait here when two processes open a new file at once."""
    deadline = time.monotonic() + LOCK_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
