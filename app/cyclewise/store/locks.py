"""Locks across processes, held until the transaction ends. SQLite has one writer, and needs none."""

from enum import IntEnum

from sqlalchemy import Connection, func, select, text

from cyclewise.store.engines import POST_TIMEOUT_S


class Lock(IntEnum):
    """PostgreSQL's advisory locks are named by two numbers: one of these, and a row's id."""

    SCHEMA = 0x43570001
    LOG = 0x43570002
    KEYS = 0x43570003
    RULE = 0x43570004
    CAMPAIGN_FIT = 0x43570005
    JOB = 0x43570006


def take_lock(connection: Connection, lock: Lock) -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(lock.value, 0)))


def wait_for_locks(connection: Connection, timeout_s: float) -> None:
    """Sets how long this transaction waits for each lock."""
    if connection.dialect.name == "postgresql" and timeout_s != POST_TIMEOUT_S:
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{round(1000 * timeout_s)}ms'")


def keep_other_writers_out(connection: Connection) -> None:
    """Writers start by locking a campaign's row, which this keeps waiting. Readers pass."""
    if connection.dialect.name == "postgresql":
        connection.execute(text("LOCK TABLE campaigns IN EXCLUSIVE MODE"))


def try_lock(connection: Connection, lock: Lock, row_id: int) -> bool:
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(lock.value, row_id))))
