"""Reads a table with one row for each cycle: long, or with a column for each cell."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from statistics import median

from cyclewise.cyclers import headings
from cyclewise.cyclers.found import CycleRow, Found, Notes, join_runs
from cyclewise.cyclers.headings import Column, plain
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.sheet import Row, Sheet, check_cycle_count, check_row_count
from cyclewise.cyclers.spreadsheet import unguarded
from cyclewise.cyclers.table_layout import SUMMARY, Amount, table_layout
from cyclewise.cyclers.vendors import UNKNOWN, vendor_of
from cyclewise.errors import InvalidInputError

ROWS_TO_TELL_A_RUNNING_TOTAL = 5
FIELDS = {"capacity": "capacity_ah", "energy": "energy_wh"}
IS_SUMMARY = re.compile(SUMMARY).fullmatch


def read_table(sheet: Sheet, options: ReadOptions, limits: Limits) -> Found:
    notes, vendor = Notes(), vendor_of(sheet.header)
    table = _Table(sheet, options, notes)
    cells: dict[str | None, list[CycleRow]] = {}
    count = 0
    for cell, row in table.readings(limits):
        check_cycle_count(count := count + 1, limits)
        cells.setdefault(cell, []).append(row)
    if not cells:
        raise InvalidInputError(
            "The table has no readings" + (f" in group {options.group!r}." if options.group else ".")
        )
    if len(table.groups) > 1:
        notes.add(
            f"{len(table.groups)} groups are pooled as one population; {option('group')} picks among them."
        )
    fewest = 2 if vendor.base_units else ROWS_TO_TELL_A_RUNNING_TOTAL
    for cell, rows in cells.items():
        cells[cell] = _in_order(_per_cycle(_positive(rows, notes), fewest, notes), cell, options, notes)
    columns = {role: column.heading for role, column in table.layout.columns.items()}
    columns |= {role: amount.column.heading for role, amount in table.layout.amounts.get(None, {}).items()}
    opening = None if vendor is UNKNOWN else str(next(iter(cells.values()))[0][:2])
    return Found(vendor.name, cells, columns, table.rows, notes, opening)


class _Table:
    def __init__(self, sheet: Sheet, options: ReadOptions, notes: Notes) -> None:
        self._sheet, self._group, self._notes = sheet, options.group, notes
        self.layout = table_layout(sheet, options, notes)
        if options.group is not None and "group" not in self.layout.columns:
            raise InvalidInputError(f"{option('group')} needs a column named 'group'.")
        self.rows = 0
        self.groups: set[str] = set()
        self._before: tuple[str | None, float] = (None, math.inf)  # the cell and cycle of the row above

    @property
    def _line(self) -> int:
        return self._sheet.first_row + self.rows - 1

    def readings(self, limits: Limits) -> Iterator[tuple[str | None, CycleRow]]:
        width = len(self._sheet.header)
        for row in self._sheet.rows:
            self.rows += 1
            check_row_count(self.rows, limits)
            if not any(row):
                continue
            if self._sheet.separator and any(field.strip() for field in row[width:]):
                raise InvalidInputError(
                    f"Line {self._line} has more fields than the header. Is a decimal comma unquoted?"
                )
            yield from self._readings_in([*row, *[""] * (width - len(row))])

    def _readings_in(self, row: Row) -> Iterator[tuple[str | None, CycleRow]]:
        text = {role: row[column.at].strip() for role, column in self.layout.columns.items()}
        if (
            not text.get("group", "").startswith(self._group or "")
            or (cycle := self._cycle(row, text)) is None
        ):
            return
        if text.get("excluded"):
            self._notes.add("{count} row(s) marked as excluded were skipped: line {places}.", self._line)
            return
        self.groups.add(text.get("group", ""))
        name = self._cell(text["cell"], cycle) if "cell" in text else None
        extras = (
            headings.kind_of(text.get("kind", "")),
            unguarded(text.get("channel", "")) or None,
            _moment(text.get("measured_at", "")),
            self._extra(text, "temperature_c"),
            self._extra(text, "resistance_ohm"),
        )
        for cell, amounts in self.layout.amounts.items():
            values = [self._amount(row, amounts.get(role)) for role in FIELDS]
            if values == [None, None]:
                if cell is not None:  # cells with their own columns end at different cycles
                    continue
                self._notes.add(
                    "{count} row(s) have no value, and count as missing: line {places}.", self._line
                )
            yield cell or name, CycleRow(cycle, values[0], values[1], *extras)

    def _cycle(self, row: Row, text: dict[str, str]) -> int | None:
        """None for a row that is no reading."""
        column, numbers = self.layout.columns["cycle"], self.layout.numbers
        cycle = numbers.one(text["cycle"])
        numbered = cycle is not None and not math.isnan(cycle)
        exported = "excluded" in text  # by Cyclewise, so that a cell called Total is one
        labels = row if not numbered else [] if exported else [text.get("cell", "")]
        if any(IS_SUMMARY(plain(label)) for label in labels):
            self._notes.add("{count} row(s) of totals or averages were skipped: line {places}.", self._line)
            return None
        if cycle is None or not numbered:
            values = (
                numbers.one(row[a.column.at])
                for roles in self.layout.amounts.values()
                for a in roles.values()
            )
            if plain(text["cycle"]) != plain(column.heading) and any(
                v is not None and v == v for v in values
            ):
                raise self._bad(column, text["cycle"], "is no cycle number")
            if any(field.strip() for field in row):
                self._notes.add("{count} row(s) of text were skipped: line {places}.", self._line)
            return None
        if not cycle.is_integer() and plain(column.heading).startswith(("efc", "equivalent")):
            self._notes.add("{count} equivalent full cycles were rounded to whole cycles.")
        elif not cycle.is_integer() or cycle < 0:
            raise self._bad(column, text["cycle"], "is not a whole number of zero or more")
        return round(cycle)

    def _cell(self, field: str, cycle: int) -> str:
        name = unguarded(field)
        if not name:
            above, cycle_above = self._before
            if above is None or cycle <= cycle_above:
                raise InvalidInputError(f"Line {self._line}: the cell's name is empty.")
            self._notes.add("{count} row(s) without a cell's name were given the one above.")
            name = above
        self._before = name, cycle
        return name

    def _amount(self, row: Row, amount: Amount | None) -> float | None:
        if amount is None or (value := self.layout.numbers.one(row[amount.column.at])) is None:
            return None
        if math.isnan(value):
            raise self._bad(amount.column, row[amount.column.at], "is not a finite number")
        return value if amount.scale == 1 else float(f"{value * amount.scale:.12g}")

    def _extra(self, text: dict[str, str], role: str) -> float | None:
        value = self.layout.numbers.one(text[role]) if role in text else None
        if value is None or math.isnan(value):
            return None
        return value * headings.SCALES[self.layout.columns[role].unit]

    def _bad(self, column: Column, field: str, cause: str) -> InvalidInputError:
        return InvalidInputError(f"Line {self._line}, {column.heading[:60]}: {field[:40]!r} {cause}.")


def _moment(field: str) -> datetime | None:
    """Only a time with its zone is unambiguous."""
    try:
        moment = datetime.fromisoformat(field) if field else None
    except ValueError:
        return None
    return moment if moment and moment.tzinfo else None


def _positive(rows: list[CycleRow], notes: Notes) -> list[CycleRow]:
    for field in FIELDS.values():
        values = [value for row in rows if (value := getattr(row, field))]
        if values and max(values) < 0:
            notes.add("The discharge is written as a negative amount; its sign was dropped.")
            rows = [row._replace(**{field: (value := getattr(row, field)) and -value}) for row in rows]
    return rows


def _per_cycle(rows: list[CycleRow], fewest: int, notes: Notes) -> list[CycleRow]:
    """Takes differences where a column is a running total, which climbs by about as much in every cycle."""
    for field in FIELDS.values():
        totals = [getattr(row, field) for row in rows]
        if len(rows) < fewest or None in totals or any(a.cycle + 1 != b.cycle for a, b in pairwise(rows)):
            continue
        rises = [after - before for before, after in pairwise([0.0, *totals])]
        climbing = sum(rise > 0 for rise in rises) >= 0.9 * len(rises)
        if climbing and median(rises[1:]) * len(rises) >= 0.5 * max(totals):
            notes.add("The amounts are running totals, so their differences were taken.")
            rows = [
                row._replace(**{field: float(f"{rise if rise >= 0 else total:.10g}")})  # type: ignore[arg-type]
                for row, rise, total in zip(rows, rises, totals, strict=True)
            ]
    return rows


def _in_order(rows: list[CycleRow], cell: str | None, options: ReadOptions, notes: Notes) -> list[CycleRow]:
    kept: dict[int, CycleRow] = {}
    runs: list[dict[int, CycleRow]] = [kept]
    for before, row in pairwise([rows[0], *rows]):
        earlier = kept.get(row.cycle)
        if earlier is not None and earlier[1:3] not in (row[1:3], (None, None)) and row.cycle < before.cycle:
            runs.append(kept := {})
        elif earlier is not None and earlier[1:3] != (None, None):
            place = f"cycle {row.cycle}" + (f" of {cell}" if cell else "")
            notes.add("{count} row(s) repeat a cycle number; the first reading was kept: {places}.", place)
            continue
        kept[row.cycle] = row
    return join_runs([[run[cycle] for cycle in sorted(run)] for run in runs], options.append, notes)
