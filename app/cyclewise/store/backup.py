"""Backups. Whichever database they come from, they are one SQLite file, and restore into either."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import URL, Connection, Engine, MetaData, Table, func, insert, make_url, select

from cyclewise.errors import ConflictError, InvalidInputError, NotFoundError
from cyclewise.store.engines import for_reading, for_writing, open_engine
from cyclewise.store.failures import while_opening
from cyclewise.store.schema import migrate, revision_of
from cyclewise.store.tables import Base, ListenerRow, PulseRow

ROWS_PER_WRITE = 5000
FORMAT_VERSIONS_AT = 18  # in an SQLite file's header
FILLED_BY_STARTING = (ListenerRow.__tablename__, PulseRow.__tablename__)  # they hold nothing of a lab
WAY_OUT = "Nothing was changed. Check the file, the free space and CYCLEWISE_DATABASE_URL."


def back_up(database_url: str, file: Path) -> dict[str, int]:
    """Copies one moment of a lab that may be running, without migrating it. Gives each table's rows."""
    if file.exists():
        raise ConflictError(f"{file} exists, and a backup never overwrites. Choose another name.")
    if not file.parent.is_dir():
        raise NotFoundError(f"There is no folder {file.parent}.")
    with while_opening(WAY_OUT), TemporaryDirectory(prefix=".backup-", dir=file.parent) as folder:
        url, unfinished = make_url(database_url), Path(folder) / "lab.db"
        in_a_file = url.get_backend_name() == "sqlite"
        with (
            _opened(_read_only(Path(url.database or "")) if in_a_file else url) as source,
            # A write-ahead log does not work on a network share.
            _opened(URL.create("sqlite", database=str(unfinished)), write_ahead=False) as target,
        ):
            counts = _copy_pages(source, target) if in_a_file else _copy(source, target)
        _mark_as_without_log(unfinished)
        os.replace(unfinished, file)
    return counts


def restore(file: Path, database_url: str) -> dict[str, int]:
    """Fills an empty database from a backup, whole or not at all. Gives each table's rows."""
    with while_opening(WAY_OUT), _opened(_read_only(file)) as source, _opened(database_url) as target:
        return _copy(source, target)


def _mark_as_without_log(file: Path) -> None:
    """Copied pages say that the file has a write-ahead log. To change that by SQL would open one."""
    with file.open("r+b") as opened:
        opened.seek(FORMAT_VERSIONS_AT)
        opened.write(b"\1\1")
        opened.flush()
        os.fsync(opened.fileno())


def _read_only(file: Path) -> URL:
    if not file.is_file():
        raise NotFoundError(f"There is no database at {file.absolute()}.")
    return URL.create("sqlite", database=sqlite_uri(file.absolute()), query={"mode": "ro", "uri": "true"})


def sqlite_uri(file: PurePath) -> str:
    """SQLite refuses a host in a URI, so that of a network share goes into the path."""
    uri = file.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


@contextmanager
def _opened(url: str | URL, *, write_ahead: bool = True) -> Iterator[Engine]:
    engine = open_engine(url, write_ahead=write_ahead)
    try:
        yield engine
    finally:
        engine.dispose()


def _revision_to_copy(reader: Connection) -> str:
    if (revision := revision_of(reader)) is None:
        raise InvalidInputError("The database to copy from holds no Cyclewise lab.")
    return revision


def _copy_pages(source: Engine, target: Engine) -> dict[str, int]:
    """Between SQLite files, and far quicker than by rows."""
    with source.connect() as reader, closing(target.raw_connection()) as writer:
        _revision_to_copy(reader)
        original: Any = reader.connection.driver_connection
        original.backup(writer.driver_connection)
        return {t.name: reader.scalar(select(func.count()).select_from(t)) or 0 for t in _tables_of(reader)}


def _copy(source: Engine, target: Engine) -> dict[str, int]:
    """The copy has the source's schema, however old, and is migrated when it is next opened."""
    with for_reading(source).begin() as reader:
        revision = _revision_to_copy(reader)
        with for_writing(target).begin() as writer:
            _clear_unused_tables(writer)
            migrate(writer, revision)
            return {table.name: _copy_table(table, reader, writer) for table in _tables_of(writer)}


def _tables_of(connection: Connection) -> list[Table]:
    """Each after those it refers to."""
    metadata = MetaData()
    metadata.reflect(connection, only=lambda name, _: name in Base.metadata.tables)
    return metadata.sorted_tables


def _clear_unused_tables(writer: Connection) -> None:
    """A service that has only been started leaves its tables, perhaps of another schema."""
    if revision_of(writer) is None:
        return
    tables = _tables_of(writer)
    for table in tables:
        if table.name not in FILLED_BY_STARTING and writer.execute(select(table).limit(1)).first():
            raise ConflictError(
                f"The database already holds {table.name}, and a restore never overwrites. "
                "Point CYCLEWISE_DATABASE_URL at an empty one."
            )
    for table in reversed(tables):
        table.drop(writer)
    writer.exec_driver_sql("DROP TABLE alembic_version")


def _copy_table(table: Table, reader: Connection, writer: Connection) -> int:
    count = 0
    rows = reader.execute(select(table).execution_options(yield_per=ROWS_PER_WRITE))
    for part in rows.mappings().partitions():
        writer.execute(insert(table), [dict(row) for row in part])
        count += len(part)
    if count and writer.dialect.name == "postgresql" and "id" in table.c:
        sequence = func.pg_get_serial_sequence(table.name, "id")
        writer.execute(select(func.setval(sequence, func.max(table.c.id))))
    return count
