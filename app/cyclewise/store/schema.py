"""Which version of the schema a database has, and migrating it."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from cyclewise import __version__
from cyclewise.errors import DatabaseUnusableError
from cyclewise.store.locks import Lock, take_lock

_PACKAGE = Path(__file__).parents[1]
_IN_THE_WHEEL, _IN_A_CHECKOUT = _PACKAGE / "migrations", _PACKAGE.parents[1] / "migrations"
MIGRATIONS = _IN_THE_WHEEL if _IN_THE_WHEEL.is_dir() else _IN_A_CHECKOUT


@cache
def known_revisions() -> tuple[str, ...]:
    """The latest first."""
    return tuple(script.revision for script in ScriptDirectory(str(MIGRATIONS)).walk_revisions())


def revision_of(connection: Connection) -> str | None:
    """None for a database that Cyclewise has never opened."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in known_revisions():
        raise DatabaseUnusableError(
            f"The database has schema {revision!r}, from a newer release than this one ({__version__}, "
            f"schema {known_revisions()[0]!r}). Nothing was changed. Upgrade Cyclewise."
        )
    return revision


def lock_schema(connection: Connection) -> None:
    """Of several processes that start together, one migrates while the others wait."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
    take_lock(connection, Lock.SCHEMA)


def migrate(connection: Connection, revision: str = "head") -> None:
    lock_schema(connection)
    if revision_of(connection) != known_revisions()[0]:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, revision)
