"""Turns a table's rows into readings, one at a time."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from operator import itemgetter

from cyclewise.ages import MAX_AGE
from cyclewise.cyclers import headings
from cyclewise.cyclers.accounting import account_for
from cyclewise.cyclers.durations import seconds_in
from cyclewise.cyclers.fields import DAYS_IN, how_to_name
from cyclewise.cyclers.found import CycleRow, FileColumn, Notes
from cyclewise.cyclers.headings import Column, plain
from cyclewise.cyclers.moments import could_be_a_moment
from cyclewise.cyclers.numbers import is_number
from cyclewise.cyclers.options import LARGEST_SIGNAL, Limits, ReadOptions, option
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count
from cyclewise.cyclers.spreadsheet import unguarded
from cyclewise.cyclers.tables.amounts import SUMMARY, Amount
from cyclewise.cyclers.tables.labels import Labels, label_text
from cyclewise.cyclers.tables.layout import table_layout
from cyclewise.cyclers.tables.series import FIELDS, REPEATED_SHARE
from cyclewise.errors import InvalidInputError

NOT_A_COUNTER = {"cycle": "is no cycle number", "measured_at": "is no date"}
MOST_CYCLE_DIGITS = 9  # for the shortcut; a longer number takes the way that can refuse it
LEAST_VALUES = {"temperature_c": -273.15, "resistance_ohm": 0.0}

Cells = dict[str | None, list[CycleRow]]


@lru_cache(1024)
def _is_summary(label: str) -> bool:
    return re.fullmatch(SUMMARY, plain(label)) is not None


class TableRows:
    def __init__(self, sheet: Sheet, options: ReadOptions, notes: Notes) -> None:
        self._sheet, self._group, self._notes = sheet, options.group, notes
        self.layout = table_layout(sheet, options, notes)
        if options.group is not None and "group" not in self.layout.columns:
            raise InvalidInputError(
                f"{option('group')} needs a column of groups. Name it with {how_to_name('group')}."
            )
        self.counter = self.layout.counter
        self.rows = 0
        self.groups: dict[str, str] = {}
        self._labels: dict[str | None, list[str]] = {}  # of each cell's rows
        self.cell_labels = Labels(self.layout.labels)
        self.signals_seen: set[str] = set()
        self.unparsed = Counter[str]()
        self.over_charge: list[float] = []
        self._after_empty_row = False
        self._stray: InvalidInputError | None = None  # an error, if the table turns out to go on
        self._before: tuple[str | None, float] = (None, math.inf)  # the cell and cycle of the row above

    @property
    def _line(self) -> int:
        return self._sheet.first_row + self.rows - 1

    @property
    def has_labels(self) -> bool:
        columns = self.layout.columns
        return "kind" in columns and columns["kind"] != columns.get("direction")

    def accounted_columns(self, cells: Cells, labels: dict[str, dict[str, str]]) -> list[FileColumn]:
        """What became of each column, now that the rows show which of them gave values."""
        layout, conditions = self.layout, self.layout.named.shared["condition"]
        label_names = {name for own in labels.values() for name in own}
        stored: list[tuple[str, Column]] = []
        without_values = [("ignore", column) for column in layout.named.shared["ignore"]]

        def note(role: str, column: Column, has_values: bool) -> None:
            role = "condition" if column in conditions else role
            (stored if has_values else without_values).append((role, column))

        def has_values(field: str, of_cells: Iterable[list[CycleRow]]) -> bool:
            return any(getattr(row, field) is not None for rows in of_cells for row in rows)

        for role, column in layout.columns.items():
            if role in CycleRow._fields:
                note(role, column, has_values(role, cells.values()))
            elif role != "charge":  # which serves only as a check
                note("state" if role == "direction" else role, column, any(self._sheet.sampled(column)))
        for cell, amounts in layout.amounts.items():
            for role, amount in amounts.items():
                note(
                    role,
                    amount.column,
                    has_values(FIELDS[role], [cells.get(cell, [])] if cell else cells.values()),
                )
        for name, column in layout.signals.items():
            note("signal", column, name in self.signals_seen)
        for name, column in layout.labels.items():
            note("label", column, name in label_names)
        return account_for(self._sheet, stored, without_values)

    def with_unlabelled(self, cell: str | None, rows: list[CycleRow]) -> list[CycleRow]:
        """Where a cell's ageing cycles are labelled as such, a row without a label is a scrap."""
        labels = self._labels.get(cell, [])
        if not any(map(headings.says_ageing, labels)):
            return rows
        blank = labels.count("")
        self._notes.add(
            "{count} {row has|rows have} no label among labelled cycles: stored as partial.", count=blank
        )
        return [
            row if label else row._replace(kind="partial") for row, label in zip(rows, labels, strict=True)
        ]

    def telling_column(self) -> str | None:
        """A column of a few values, under each of which the cycles come once."""
        sheet, cycles = self._sheet, self._sheet.sampled(self.layout.columns["cycle"])
        amounts = {amount.column.at for roles in self.layout.amounts.values() for amount in roles.values()}
        numbered = [cycle for cycle in cycles if cycle]
        is_a_pattern = len(set(numbered)) <= (1 - REPEATED_SHARE) * len(numbered)
        if not is_a_pattern or "cell" in self.layout.columns:
            return None
        for at, heading in enumerate(sheet.header):
            labels = sheet.sampled(Column(at, heading))
            pairs = [pair for pair in zip(labels, cycles, strict=False) if pair[1]]
            if at not in amounts and 1 < len(set(labels)) <= len(pairs) / 2 and len(set(pairs)) == len(pairs):
                return heading
        return None

    def readings(self, limits: Limits) -> Iterator[tuple[str | None, CycleRow, str]]:
        width, read_plain_row = len(self._sheet.header), self._plain_row_reader()
        for row in self._sheet.rows:
            self.rows += 1
            check_row_count(self.rows, limits)
            if (quick := read_plain_row(row)) is not None:
                yield quick
                continue
            if not "".join(row).strip():
                self._after_empty_row = True
                continue
            if len(row) > width and self._sheet.separator and "".join(row[width:]).strip():
                raise InvalidInputError(
                    f"Line {self._line} has more fields than the header. Is a decimal comma unquoted?"
                )
            yield from self._readings_in(row if len(row) >= width else [*row, *[""] * (width - len(row))])

    def _plain_row_reader(self) -> Callable[[Row], tuple[str | None, CycleRow, str] | None]:
        """A shortcut in a table of cell, cycle and capacity, for a row that goes on from the one above."""
        columns, amounts = self.layout.columns, self.layout.amounts.get(None, {})
        if columns.keys() != {"cell", "cycle"} or amounts.keys() != {"capacity"} or self.layout.signals:
            return lambda _: None
        amount, width, number = amounts["capacity"], len(self._sheet.header), self.layout.numbers.one
        fields = itemgetter(columns["cell"].at, columns["cycle"].at, amount.column.at)

        def read(row: Row) -> tuple[str | None, CycleRow, str] | None:
            if len(row) != width or amount.scale != 1 or self._stray or self._after_empty_row:
                return None
            name, cycle, field = fields(row)
            is_plain_cycle = cycle.isascii() and cycle.isdigit() and len(cycle) <= MOST_CYCLE_DIGITS
            if name != self._before[0] or not is_plain_cycle:
                return None
            if not is_number(value := number(field)) or name[0] == "'":
                return None
            self._before = name, int(cycle)
            if self.layout.labels:
                self.cell_labels.note(name, row)
            return name, CycleRow(int(cycle), value), ""

        return read

    def _readings_in(self, row: Row) -> Iterator[tuple[str | None, CycleRow, str]]:
        text = {role: row[column.at].strip() for role, column in self.layout.columns.items()}
        if (
            not text.get("group", "").startswith(self._group or "")
            or (cycle := self._cycle(row, text)) is None
        ):
            return
        if text.get("excluded"):
            self._notes.add(
                "{count} {row was|rows were} marked as excluded, and skipped: line {places}.", self._line
            )
            return
        if "direction" in text and headings.direction_of(text["direction"]) >= 0:
            self._notes.add("{count} {row of a charge or rest was|rows of charges and rests were} skipped.")
            return
        name = self._cell(text["cell"], cycle) if "cell" in text else None
        if self.layout.labels:
            self.cell_labels.note(name or "", row)
        extras = (
            headings.kind_of(text.get("kind", "")),
            unguarded(text.get("channel", "")) or None,
            None,
            self._extra(text, "temperature_c"),
            self._extra(text, "resistance_ohm"),
            self._signals(row) if self.layout.signals else None,
            self._age(text, "days"),
            self._age(text, "throughput_ah"),
            self._age(text, "efc"),
        )
        for cell, amounts in self.layout.amounts.items():
            values = [
                self._amount(row, amounts.get(role), is_optional=role == "energy" and len(amounts) > 1)
                for role in FIELDS
            ]
            if amounts and values == [None, None]:
                if cell is not None:  # cells with their own columns end at different cycles
                    continue
                self._notes.add(
                    "{count} {row has|rows have} no value, which counts as missing: line {places}.",
                    self._line,
                )
            if "charge" in text and cell is None and "capacity" in amounts:
                self._compare_with_charge(text["charge"], row, amounts["capacity"].column)
            self._note_group(cell or name, label_text(text["group"]) if "group" in text else None)
            if self.has_labels:
                self._labels.setdefault(cell or name, []).append(text["kind"])
            yield (
                cell or name,
                CycleRow(round(cycle), values[0], values[1], *extras),
                text.get("measured_at", ""),
            )

    def _note_group(self, cell: str | None, group: str | None) -> None:
        if cell and group and self.groups.setdefault(cell, group) != group:
            raise InvalidInputError(
                f"Line {self._line}: cell {cell[:80]!r} is in the groups {self.groups[cell][:80]!r} and "
                f"{group[:80]!r}. Give each cell its own name, or pick one group with {option('group')}."
            )

    def _compare_with_charge(self, field: str, row: Row, discharge: Column) -> None:
        charge, given = self.layout.numbers.one(field), self.layout.numbers.one(row[discharge.at])
        same_unit = headings.unit_in(self.layout.columns["charge"].heading) == headings.unit_in(
            discharge.heading
        )
        if charge and given and same_unit and math.isfinite(charge):
            self.over_charge.append(abs(given / charge))

    def _cycle(self, row: Row, text: dict[str, str]) -> float | None:
        """The row's number in the counter's column. None for a row that is no reading."""
        cycle = self._count_in(text[self.counter])
        if not is_number(cycle):
            labels = row
        elif "excluded" in text:  # exported by Cyclewise, so a cell called Total is one
            labels = []
        else:
            labels = [text.get("cell", "")]
        if any(map(_is_summary, labels)):
            self._notes.add(
                "{count} {row|rows} of totals or averages {was|were} skipped: line {places}.", self._line
            )
            return None
        if not is_number(cycle):
            self._skip_unnumbered(row, text[self.counter])
            return None
        if self._stray is not None:
            raise self._stray
        self._after_empty_row = False
        return self._whole_cycle(cycle, text["cycle"]) if self.counter == "cycle" else cycle

    def _skip_unnumbered(self, row: Row, field: str) -> None:
        """Passes over notes and repeated headings. Values without an age may only follow the table's end."""
        column, numbers = self.layout.columns[self.counter], self.layout.numbers
        amounts = (amount for roles in self.layout.amounts.values() for amount in roles.values())
        is_heading = plain(field) == plain(column.heading)
        if not is_heading and any(is_number(numbers.one(row[amount.column.at])) for amount in amounts):
            self._stray = self._stray or self._bad(
                column, field, NOT_A_COUNTER.get(self.counter, "is no age")
            )
            if not self._after_empty_row:
                raise self._stray
        if any(each.strip() for each in row):
            self._notes.add(
                "{count} {row|rows} of text or notes {was|were} skipped: line {places}.", self._line
            )

    def _whole_cycle(self, cycle: float, field: str) -> int:
        column = self.layout.columns["cycle"]
        if not cycle.is_integer() and plain(column.heading).startswith(("efc", "equivalent")):
            self._notes.add("{count} equivalent full cycles were rounded to whole cycles.")
        elif cycle < 0:
            raise self._bad(column, field, "is not a whole number of zero or more")
        elif not cycle.is_integer():
            hint = "For equivalent full cycles, count age in those, or head the column efc"
            raise self._bad(column, field, f"is not a whole number of zero or more. {hint}")
        return round(cycle)

    def _count_in(self, field: str) -> float | None:
        """The number in the counter's column. Dates count by their row, until their order is known."""
        if self.counter == "measured_at":
            return self.rows if could_be_a_moment(field) else None
        if self.counter == "days":
            return self._days_in(field)
        return self.layout.numbers.one(field)

    def _days_in(self, field: str) -> float | None:
        if ":" in field:
            return round(seconds_in(field) * DAYS_IN["seconds"], 6)
        value, unit = self.layout.numbers.one(field), self.layout.columns["days"].unit
        return value if value is None or unit == "days" else round(value * DAYS_IN[unit], 6)

    def _cell(self, field: str, cycle: float) -> str:
        name = unguarded(field)
        if not name:
            above, cycle_above = self._before
            if above is None or cycle <= cycle_above:
                raise InvalidInputError(f"Line {self._line}: the cell's name is empty.")
            self._notes.add("{count} {row|rows} without a cell's name {was|were} given the one above.")
            name = above
        self._before = name, cycle
        return name

    def _amount(self, row: Row, amount: Amount | None, *, is_optional: bool) -> float | None:
        if amount is None or (value := self.layout.numbers.one(row[amount.column.at])) is None:
            return None
        if math.isnan(value) and is_optional:
            self.unparsed["energy"] += 1
            self._notes.add(
                "{count} {energy is|energies are} no number, which counts as missing: line {places}.",
                self._line,
            )
            return None
        if math.isnan(value):
            raise self._bad(amount.column, row[amount.column.at], "is not a finite number")
        return value if amount.scale == 1 else float(f"{value * amount.scale:.12g}")

    def _extra(self, text: dict[str, str], role: str) -> float | None:
        if role not in text:
            return None
        value = self._unless_unparsed(self.layout.numbers.one(text[role]), text, role)
        is_unmeasured = value == 0 and role == "resistance_ohm"  # cyclers write that until they measure
        if value is None or is_unmeasured:
            return None
        if value < LEAST_VALUES[role]:  # as a sensor reads that is not plugged in
            self._notes.add(
                f"{{count}} impossible {{value|values}} of {role} {{counts|count}} as missing: "
                "line {places}.",
                self._line,
            )
            return None
        unit = self.layout.columns[role].unit
        return float(f"{value * headings.SCALES[unit]:.12g}") if unit else value

    def _age(self, text: dict[str, str], role: str) -> float | None:
        """An age in another unit. A bad one refuses no file here: a campaign that needs it says so."""
        if role not in text:
            return None
        value = self._days_in(text[role]) if role == "days" else self.layout.numbers.one(text[role])
        value = self._unless_unparsed(value, text, role)
        return value if value is not None and 0 <= value <= MAX_AGE else None

    def _unless_unparsed(self, value: float | None, text: dict[str, str], role: str) -> float | None:
        if value is None or not math.isnan(value):
            return value
        self.unparsed[role] += 1
        self._notes.add(
            f"{{count}} {{value|values}} of {role} {{is|are}} no number, and {{counts|count}} as missing: "
            "{places}.",
            f"{text[role][:40]!r} in line {self._line}",
        )
        return None

    def _signals(self, row: Row) -> dict[str, float] | None:
        values = ((name, self.layout.numbers.one(row[c.at])) for name, c in self.layout.signals.items())
        signals = {
            name: value for name, value in values if value is not None and abs(value) <= LARGEST_SIGNAL
        }
        self.signals_seen.update(signals)
        return signals or None

    def _bad(self, column: Column, field: str, cause: str) -> InvalidInputError:
        return InvalidInputError(f"Line {self._line}, {column.heading[:60]}: {field[:40]!r} {cause}.")
