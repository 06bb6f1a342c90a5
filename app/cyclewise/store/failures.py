"""The database's errors, sorted by whether trying again can help."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from sqlalchemy import exc

from cyclewise.errors import (
    DatabaseUnusableError,
    DiskFullError,
    LostRaceError,
    UnavailableError,
    WriterBusyError,
)

LOST_RACE_STATES = ("40P01", "23505")  # PostgreSQL's deadlock and unique violation
LOCK_TIMEOUT_STATE = "55P03"
READ_ONLY_STATE = "25006"  # as during a failover
DISK_FULL_STATE, SQLITE_NO_SPACE = "53100", ("SQLITE_FULL", "SQLITE_IOERR")

BUSY = "The database is busy with a long write. Send the request again."

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

logger = logging.getLogger(__name__)
is_retry = ContextVar("is_retry", default=False)


@contextmanager
def while_opening(way_out: str = "Check CYCLEWISE_DATABASE_URL.") -> Iterator[None]:
    try:
        yield
    except (exc.SQLAlchemyError, sqlite3.Error, ImportError, OSError, ValueError) as error:
        cause = " ".join(str(getattr(error, "orig", None) or error).split())
        raise DatabaseUnusableError(f"Cannot use the database: {cause}. {way_out}") from error


@contextmanager
def while_serving() -> Iterator[None]:
    try:
        yield
    except (exc.DBAPIError, exc.TimeoutError) as error:
        cause = getattr(error, "orig", error)
        state = getattr(cause, "sqlstate", None)
        if state in LOST_RACE_STATES:
            raise LostRaceError("Another request changed the same thing. Send this one again.") from error
        if state == LOCK_TIMEOUT_STATE:
            raise WriterBusyError(BUSY) from error
        passing = exc.OperationalError | exc.InterfaceError | exc.TimeoutError
        if isinstance(error, passing) or error.connection_invalidated or state == READ_ONLY_STATE:
            logger.error("The database is unavailable: %s", cause)
            if state == DISK_FULL_STATE or getattr(cause, "sqlite_errorname", "").startswith(SQLITE_NO_SPACE):
                raise DiskFullError(
                    "The database's disk is full or failing. Send the request again."
                ) from error
            raise UnavailableError("The database is down, full or busy. Send the request again.") from error
        raise


def retrying(write: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Runs a write again when it has lost a race: alone, so that it cannot lose twice."""

    @wraps(write)
    def attempt(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        with suppress(LostRaceError):
            return write(*args, **kwargs)
        token = is_retry.set(True)
        try:
            return write(*args, **kwargs)
        finally:
            is_retry.reset(token)

    return attempt
