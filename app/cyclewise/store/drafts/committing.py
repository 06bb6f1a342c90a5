"""A draft from its first statement to its commit."""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count

from sqlalchemy import Connection, exc
from sqlalchemy.orm import Session

from cyclewise.errors import LostRaceError, UnavailableError
from cyclewise.store.database import Database
from cyclewise.store.drafts import merging, staging
from cyclewise.store.drafts.draft import Draft
from cyclewise.store.failures import attempts_lost, while_serving
from cyclewise.store.log import write_events
from cyclewise.store.queries import shelf_id

READINGS_PER_CELL = 250  # deciding on a cell costs about as much as taking in that many
LARGE_READINGS = 10_000  # about 0.15 s
DRAFTED_ATTEMPTS = 3  # after that, the write takes the lock like any other
FREE_ROUNDS = 2  # of catching up, before posts are made to wait for the last

CatchUp = Callable[[Session, dict[int, int]], None]  # takes each cell's id, and its highest cycle before
_slots: set[int] = set()  # drafts that run side by side must not give their new rows the same ids
_slots_lock = threading.Lock()


@dataclass(frozen=True)
class Extent:
    """Of a write. `cells` names those whose measurements it may read; None stands for all."""

    readings: int
    cell_count: int
    cells: Collection[str] | None = None
    channels: Collection[str] = ()


def needs_draft(database: Database, extent: Extent) -> bool:
    is_large = extent.readings + READINGS_PER_CELL * extent.cell_count > LARGE_READINGS
    return is_large and database.is_sqlite_file and attempts_lost.get() < DRAFTED_ATTEMPTS


@contextmanager
def drafting(database: Database, extent: Extent, catch_up: CatchUp) -> Iterator[Session]:
    """As `Database.writing`. It raises LostRaceError where another write has changed the same rows."""
    with database.writing() as session:
        shelf_id(session)
    with while_serving(), _own_connection(database) as connection, _slot() as slot:
        draft = Draft(connection, extent.cells, extent.channels, slot * 10 ** attempts_lost.get())
        with draft.new_session() as session:
            yield session
            _note_changes(draft, session)
        connection.commit()
        _stage_and_commit(database, draft, catch_up)


def _stage_and_commit(database: Database, draft: Draft, catch_up: CatchUp) -> None:
    @contextmanager
    def writing() -> Iterator[None]:
        try:
            with (
                database.turn_to_write(yielding=True),
                draft.connection.execution_options(writes=True).begin(),
            ):
                yield
        finally:
            draft.connection.execution_options(writes=False)

    def catch_up_with_posts() -> None:
        if overtaken := merging.overtaken_cells(draft):
            highest_before = {cell_id: merging.fetch_posts(draft, cell_id) for cell_id in overtaken}
            with draft.new_session() as session:
                catch_up(session, highest_before)
                _note_changes(draft, session)

    staged_ids: list[int] = []
    try:
        staging.stage(draft, writing, staged_ids)
        with draft.connection.begin():
            merging.set_apart_unstaged(draft, staged_ids)
        for _ in range(FREE_ROUNDS):
            with draft.connection.begin():
                catch_up_with_posts()
        with writing():
            catch_up_with_posts()
            merging.lay_over(draft, staged_ids)
    except exc.IntegrityError as error:
        raise LostRaceError(merging.LOST) from error
    finally:
        with suppress(UnavailableError, exc.DBAPIError):  # they stay hidden, and a later draft clears them
            staging.clear_away(draft, writing, staged_ids)


def _note_changes(draft: Draft, session: Session) -> None:
    write_events(session)
    session.commit()  # it only flushes, as the connection has the transaction
    merging.note_changes(draft)


@contextmanager
def _own_connection(database: Database) -> Iterator[Connection]:
    """Its temporary tables end with it."""
    with database.engine.connect() as connection:
        connection.detach()
        yield connection


@contextmanager
def _slot() -> Iterator[int]:
    with _slots_lock:
        _slots.add(slot := next(number for number in count(1) if number not in _slots))
    try:
        yield slot
    finally:
        _slots.discard(slot)
