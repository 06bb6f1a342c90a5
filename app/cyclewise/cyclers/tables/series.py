"""One cell's rows of a table, put in order: signs, running totals, repeated cycles and an unfinished last."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from statistics import median
from typing import Any

from cyclewise.cyclers.fields import how_to_name
from cyclewise.cyclers.found import CycleRow, Notes, join_runs
from cyclewise.cyclers.options import ReadOptions
from cyclewise.errors import InvalidInputError

FIELDS = {"capacity": "capacity_ah", "energy": "energy_wh"}
ALIKE_RISES = 0.3  # a total climbs by about as much in every cycle
SAME_CHECK_UP = 0.05  # a measurement that was repeated differs by less
REPEATED_SHARE = 0.2  # more repeats are a pattern, such as several cells or half cycles
UNFINISHED_SHARE = 0.9  # of the cycle before


def in_order(
    rows: list[CycleRow],
    cell: str | None,
    options: ReadOptions,
    notes: Notes,
    telling: Callable[[], str | None],
) -> list[CycleRow]:
    """`telling` finds a column that would tell rows with the same cycle apart."""
    runs = _runs(_discharges(rows, notes), cell, notes, telling)
    return join_runs([_per_cycle(run, notes) for run in runs], options.append, notes)


def with_unfinished_last(rows: list[CycleRow], notes: Notes) -> list[CycleRow]:
    """A summary that is exported in mid-cycle ends with what has been discharged so far."""
    if len(rows) < 2 or rows[-1].cycle != rows[-2].cycle + 1:
        return rows
    last, usual = _size(rows[-1]), min((_size(row) or 0.0 for row in rows[-6:-1]), default=0.0)
    if last is None or last >= UNFINISHED_SHARE * usual:
        return rows
    notes.add("A last row far below the others was stored as partial: cycle {places}.", rows[-1].cycle)
    return [*rows[:-1], rows[-1]._replace(kind="partial")]


def _size(row: CycleRow) -> float | None:
    return row.energy_wh if row.capacity_ah is None else row.capacity_ah


def _with(row: CycleRow, field: str, value: Any) -> CycleRow:
    return row._replace(**{field: value})


def _discharges(rows: list[CycleRow], notes: Notes) -> list[CycleRow]:
    """Where amounts have a sign, the negative ones are the discharges."""
    negative = {row.cycle for row in rows if (_size(row) or 0) < 0}
    positive = [row.cycle for row in rows if (_size(row) or 0) > 0]
    if negative and positive and len(set(positive) - negative) <= 1 and len(positive) >= len(negative) / 2:
        notes.add("Each cycle has a positive and a negative row; the negative was taken as the discharge.")
        rows = [row for row in rows if (_size(row) or 0) < 0]
    for field in FIELDS.values():
        values = [value for row in rows if (value := getattr(row, field))]
        if values and max(values) < 0:
            notes.add("The discharge is written as a negative amount; its sign was dropped.")
            rows = [_with(row, field, (value := getattr(row, field)) and -value) for row in rows]
    return rows


def _runs(
    rows: list[CycleRow], cell: str | None, notes: Notes, telling: Callable[[], str | None]
) -> list[list[CycleRow]]:
    """A new run begins where the numbers start again. Within one, each cycle has one row."""
    runs: list[dict[int, CycleRow]] = [{}]
    repeats: list[tuple[CycleRow, CycleRow]] = []
    for before, row in pairwise([rows[0], *rows]):
        earlier = runs[-1].get(row.cycle)
        if earlier is None or _size(earlier) is None:
            runs[-1][row.cycle] = row
        elif _size(row) is None or earlier[1:3] == row[1:3]:
            notes.add(
                "{count} {row repeats|rows repeat} a cycle with nothing new: {places}.", _place(row, cell)
            )
        elif row.cycle < before.cycle:
            runs.append({row.cycle: row})
        else:
            repeats.append((earlier, row))
    if (repeats or len(runs) > 1) and (column := telling()):
        raise InvalidInputError(
            f"Cycles have several different readings, which the column {column[:60]!r} tells apart. If those "
            f"are different cells, say so with {how_to_name('cell', column[:200])}."
        )
    _settle(repeats, sum(map(len, runs)), cell, notes)
    return [[run[cycle] for cycle in sorted(run)] for run in runs]


def _settle(repeats: list[tuple[CycleRow, CycleRow]], cycles: int, cell: str | None, notes: Notes) -> None:
    """A few that nearly agree are check-ups run twice, and either will do. Any others are refused."""
    few = (
        len(repeats) <= max(REPEATED_SHARE * cycles, 1)
        and max(Counter(row.cycle for row, _ in repeats).values(), default=0) < 2
    )
    for earlier, row in repeats:
        first, second = _size(earlier) or 0.0, _size(row) or 0.0
        if not few or abs(first - second) > SAME_CHECK_UP * first:
            raise InvalidInputError(
                f"There are different readings for {_place(row, cell)}: {first:g} and {second:g}. Delete the "
                "wrong row, or add a column 'type' that says charge or discharge, or a column 'cell'."
            )
        notes.add(
            "{count} {cycle was|cycles were} measured twice, alike within 5%; the first counts: {places}.",
            _place(row, cell),
        )


def _place(row: CycleRow, cell: str | None) -> str:
    return f"cycle {row.cycle}" + (f" of {cell}" if cell else "")


def _per_cycle(rows: list[CycleRow], notes: Notes) -> list[CycleRow]:
    """Takes differences where a column is a running total. After a gap, no cycle's own share is known."""
    for field in FIELDS.values():
        totals = [(row.cycle, total) for row in rows if (total := getattr(row, field)) is not None]
        if (usual := _usual_rise(totals)) is None:
            continue
        notes.add("The amounts are running totals, so their differences were taken.")
        own: dict[int, float] = {totals[0][0]: totals[0][1]} if totals[0][1] < 1.5 * usual else {}
        for (cycle_before, before), (cycle, total) in pairwise(totals):
            if cycle == cycle_before + 1 and (total >= before or cycle != totals[-1][0]):  # else cut short
                own[cycle] = float(f"{total - before if total >= before else total:.10g}")
        for cycle in (cycle for cycle, _ in totals if cycle not in own and field == "capacity_ah"):
            notes.add("No total comes just before, so the amount is missing: cycle {places}.", cycle)
        rows = [_with(row, field, own.get(row.cycle)) for row in rows]
    return rows


def _usual_rise(totals: list[tuple[int, float]]) -> float | None:
    """For each cycle, if these are a running total: it climbs evenly, and that accounts for its size."""
    if len(totals) > 2 and totals[-1][1] < totals[-2][1]:  # the last may be cut short
        totals = totals[:-1]
    rises = [(after - before) / (cycle - earlier) for (earlier, before), (cycle, after) in pairwise(totals)]
    if not rises or (usual := median(rises)) <= 0:
        return None
    if len(rises) == 1:  # or a short first discharge
        return usual if abs(totals[0][1] / usual / max(totals[0][0], 1) - 1) < ALIKE_RISES else None
    steady = sum(abs(after / before - 1) < ALIKE_RISES for before, after in pairwise(rises) if before > 0)
    highest_cycle, highest = max(totals, key=lambda total: total[1])
    accounts_for_it = usual * (highest_cycle + 1) >= 0.5 * highest
    return usual if accounts_for_it and steady >= 0.5 * (len(rises) - 1) else None
