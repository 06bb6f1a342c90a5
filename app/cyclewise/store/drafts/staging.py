"""Stores new cells' measurements ahead of a draft's commit, a few at a time, where no request sees them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import UTC, datetime, timedelta

from cyclewise.store.drafts.draft import Draft, columns_of
from cyclewise.store.tables import WITHDRAWN

ROWS_PER_TRANSACTION = 15_000
STAGED = "name LIKE '/staged/%'"  # among the withdrawn cells
ABANDONED_AFTER = timedelta(hours=1)

Writing = Callable[[], AbstractContextManager[None]]


def stage(draft: Draft, writing: Writing, staged_ids: list[int]) -> None:
    """Adds to `staged_ids` as it goes, so that the caller can clear them away after a failure."""
    new_cells = "SELECT id FROM changed_cells EXCEPT SELECT id FROM base_cells"
    rows = f"FROM temp.measurements WHERE cell_id IN ({new_cells})"
    with draft.connection.begin():
        ids, (first, last, count) = (
            list(draft.run(new_cells).scalars()),
            draft.run(f"SELECT min(rowid), max(rowid), count(*) {rows}").one(),
        )
    if count <= ROWS_PER_TRANSACTION:
        return
    with writing():
        draft.run(
            "INSERT INTO main.cells (id, campaign_id, name, last_posted_at, overdue_at, ended_reason, "
            "first_on_channel, batch, last_cycle, highest_stored_cycle, held, judged_cycle) "
            "SELECT id, (SELECT id FROM campaigns WHERE name = :shelf), '/staged/' || id, :now, :now, "
            f"'removed', 0, 0, 0, 0, 0, 0 FROM ({new_cells})",
            shelf=WITHDRAWN,
            now=_stamp(datetime.now(UTC)),
        )
    staged_ids += ids
    names, listed = ", ".join(columns_of("measurements")), ", ".join(map(str, ids))
    for start in range(first, last + 1, ROWS_PER_TRANSACTION):
        with writing():
            draft.run(
                f"INSERT INTO main.measurements ({names}) SELECT {names} FROM temp.measurements WHERE rowid "
                f"BETWEEN {start} AND {start + ROWS_PER_TRANSACTION - 1} AND +cell_id IN ({listed})"
            )


def clear_away(draft: Draft, writing: Writing, staged_ids: list[int]) -> None:
    """Those, and what a process that was killed has left."""
    with draft.connection.begin():
        ids = draft.run(
            "SELECT id FROM main.cells WHERE campaign_id = (SELECT id FROM campaigns WHERE name = :shelf) "
            f"AND {STAGED} AND (id IN ({', '.join(map(str, staged_ids))}) OR last_posted_at < :then)",
            shelf=WITHDRAWN,
            then=_stamp(datetime.now(UTC) - ABANDONED_AFTER),
        )
        listed = ", ".join(map(str, ids.scalars()))
    some = f"SELECT rowid FROM main.measurements WHERE cell_id IN ({listed}) LIMIT {ROWS_PER_TRANSACTION}"
    while listed:
        with writing():
            if not draft.run(f"DELETE FROM main.measurements WHERE rowid IN ({some})").rowcount:
                draft.run(f"DELETE FROM main.cells WHERE id IN ({listed})")
                return


def _stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S.%f}"
