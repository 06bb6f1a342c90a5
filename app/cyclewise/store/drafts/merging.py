"""What others have written since a draft began, and laying the draft over it."""

from collections.abc import Iterable

from cyclewise.errors import LostRaceError
from cyclewise.store.drafts.draft import COMPARED, COPIED, Draft, columns_of, keys_of

# What a post or a refit changes of a cell. The draft can catch up with that, and with nothing else.
FROM_POSTS = ("last_cycle", "highest_stored_cycle", "last_posted_at", "overdue_at", "evidence_cycle")
DERIVED = (
    *("track", "traces", "traced_cycle", "rule_state", "judged_cycle", "decision", "doubts", "failure_cycle"),
    *("first_cycle", "initial_value", "marks", "findings"),
)
COUNTERS = ("data_version", "evidence_version")
LOST = "Another request changed the same cells. Send this one again."


def _differs(columns: Iterable[str], one: str, other: str) -> str:
    return " OR ".join(f"{one}.{column} IS NOT {other}.{column}" for column in columns)


def _all_but(table: str, *names: str) -> list[str]:
    return [column for column in columns_of(table) if column.strip('"') not in names]


def note_changes(draft: Draft) -> None:
    """Lists the keys of the rows that the draft has added, changed or deleted, as `changed_…`."""
    for table in COMPARED:
        ours, base = (f"SELECT * FROM temp.{name}" for name in (table, f"base_{table}"))
        keys = keys_of(table)
        draft.run(f"DROP TABLE IF EXISTS temp.changed_{table}")
        draft.run(
            f"CREATE TEMP TABLE changed_{table} AS SELECT {keys} FROM ({ours} EXCEPT {base}) "
            f"UNION SELECT {keys} FROM ({base} EXCEPT {ours})"
        )


def overtaken_cells(draft: Draft) -> list[int]:
    """Those that the draft has changed, and posts too. Raises LostRaceError for any other clash."""
    both = (
        "FROM base_cells base JOIN temp.cells ours USING (id) JOIN main.cells theirs USING (id) "
        f"WHERE id IN changed_cells AND ({_differs(_all_but('cells', 'evidence_cycle'), 'ours', 'base')})"
    )
    locked = ", ".join(map(str, draft.campaign_ids))
    edited = (
        "SELECT id FROM temp.campaigns ours JOIN base_campaigns base USING (id) "
        "WHERE ours.settings != base.settings"
    )
    clashes = [
        f"SELECT 1 {both} AND ({_differs(_all_but('cells', *FROM_POSTS, *DERIVED), 'theirs', 'base')})",
        f"SELECT 1 FROM main.events WHERE id > {draft.last_event_id} AND kind NOT IN ('decision', 'refused') "
        f"AND (cell_id IN (SELECT id {both}) OR campaign_id IN ({edited}) "
        f"OR kind = 'campaign_edited' AND campaign_id IN ({locked}))",
    ]
    for table in ("channels", "sources", "alerts", "corrections"):
        clashes.append(
            f"SELECT 1 FROM changed_{table} JOIN base_{table} base USING ({keys_of(table)}) LEFT JOIN "
            f"main.{table} theirs USING ({keys_of(table)}) WHERE "
            f"{_differs(columns_of(table), 'theirs', 'base')}"
        )
    if any(draft.value(query) for query in clashes):
        raise LostRaceError(LOST)
    moved_on = _differs(_all_but("cells", "evidence_cycle"), "theirs", "base")
    return list(draft.run(f"SELECT id {both} AND ({moved_on})").scalars())


def fetch_posts(draft: Draft, cell_id: int) -> int:
    """Brings in what was posted for a cell meanwhile. Gives the highest cycle that it had before."""
    before, after = (
        draft.value(f"SELECT highest_stored_cycle FROM {t} WHERE id = {cell_id}")
        for t in ("base_cells", "main.cells")
    )
    since = f"(SELECT last_posted_at FROM base_cells WHERE id = {cell_id})"
    is_late = (
        f"SELECT 1 FROM main.measurements WHERE cell_id = {cell_id} "
        f"AND cycle <= {before} AND received_at > {since}"
    )
    has_left = (
        "SELECT 1 FROM temp.cells ours JOIN base_cells base USING (id) "
        f"WHERE id = {cell_id} AND ours.name != base.name"
    )
    if draft.value(is_late) or (after > before and draft.value(has_left)):
        raise LostRaceError(LOST)
    draft.copy_measurements(f"cell_id = {cell_id} AND cycle > {before}")
    names = ", ".join(FROM_POSTS[:-1])
    highest = ", ".join(f"max(theirs.{name}, cells.{name})" for name in FROM_POSTS[:-1])
    draft.run(
        f"UPDATE temp.cells SET ({names}) = (SELECT {highest} FROM main.cells theirs WHERE id = {cell_id}) "
        f"WHERE id = {cell_id}"
    )
    for table, key in (("cells", "id"), ("evaluations", "cell_id")):
        draft.run(f"DELETE FROM base_{table} WHERE {key} = {cell_id}")
        draft.run(
            f"INSERT INTO base_{table} SELECT {', '.join(columns_of(table))} FROM main.{table} WHERE {key} "
            f"= {cell_id}"
        )
    return before


def lay_over(draft: Draft, staged_ids: Iterable[int]) -> None:
    """Inside the write transaction. Cells in `staged_ids` have a row and their measurements there."""
    staged = ", ".join(map(str, staged_ids))
    _merge_campaigns(draft)
    for table in COMPARED[1:]:
        keys, names = keys_of(table), ", ".join(columns_of(table))
        changed, known = f"({keys}) IN changed_{table}", f"({keys}) IN (SELECT {keys} FROM base_{table})"
        if table == "cells":
            known = f"({known} OR id IN ({staged}))"
            _merge_cells(draft, staged)
        else:
            draft.run(f"DELETE FROM main.{table} WHERE {changed} AND {known}")
            known = "0"
        draft.run(
            f"INSERT INTO main.{table} ({names}) SELECT {names} FROM temp.{table} WHERE {changed} AND NOT "
            f"{known}"
        )
    draft.run("DELETE FROM main.measurements WHERE (cell_id, cycle) IN gone")
    names = ", ".join(columns_of("measurements"))
    draft.run(f"INSERT INTO main.measurements ({names}) SELECT {names} FROM unstaged")
    names = ", ".join(_all_but("events", "id"))
    draft.run(f"INSERT INTO main.events ({names}) SELECT {names} FROM temp.events ORDER BY id")


def set_apart_unstaged(draft: Draft, staged_ids: Iterable[int]) -> None:
    """Beforehand, so that the write transaction need not search for them."""
    staged = ", ".join(map(str, staged_ids))
    draft.run(
        f"CREATE TEMP TABLE unstaged AS SELECT * FROM temp.measurements WHERE state != {COPIED} AND cell_id "
        f"NOT IN ({staged})"
    )


def _merge_cells(draft: Draft, staged: str) -> None:
    """Column by column, as posts may have moved on a cell of which the draft only noted the age."""
    names = _all_but("cells", "id")
    merged = ", ".join(
        f"iif(base.id IS NULL OR ours.{n} IS NOT base.{n}, ours.{n}, cells.{n})" for n in names
    )
    draft.run(
        f"UPDATE main.cells SET ({', '.join(names)}) = (SELECT {merged} FROM temp.cells ours LEFT JOIN "
        "base_cells base USING (id) WHERE ours.id = cells.id) WHERE id IN changed_cells "
        f"AND (id IN (SELECT id FROM base_cells) OR id IN ({staged}))"
    )


def _merge_campaigns(draft: Draft) -> None:
    """Versions add up, so that a fit made meanwhile is seen to be behind."""
    merged = {name: f"campaigns.{name} + ours.{name} - base.{name}" for name in COUNTERS}
    merged["awaited_version"] = (
        f"iif(ours.awaited_version > base.awaited_version, {merged['data_version']}, "
        "campaigns.awaited_version)"
    )
    merged |= {
        n: f"iif(ours.{n} IS NOT base.{n}, ours.{n}, campaigns.{n})" for n in ("settings", "milestones")
    }
    merged |= {
        n: f"coalesce(campaigns.{n}, iif(ours.{v} > base.{v}, ours.{n}, NULL))"
        for n, v in (("report_due_at", "data_version"), ("rule_due_at", "evidence_version"))
    }
    merged["fit_wanted"] = "campaigns.fit_wanted OR ours.fit_wanted"
    draft.run(
        f"UPDATE main.campaigns SET ({', '.join(merged)}) = (SELECT {', '.join(merged.values())} FROM "
        "temp.campaigns ours JOIN base_campaigns base USING (id) WHERE ours.id = campaigns.id) WHERE id IN "
        "changed_campaigns"
    )
