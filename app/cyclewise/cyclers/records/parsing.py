"""A record-level sheet as blocks of numbers, without the rows that cannot be right."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cyclewise.cyclers import headings
from cyclewise.cyclers.durations import seconds_in
from cyclewise.cyclers.found import Notes, listed
from cyclewise.cyclers.headings import Column
from cyclewise.cyclers.options import Kind, Limits, ReadOptions, option
from cyclewise.cyclers.records.clocks import Block, RunningClock
from cyclewise.cyclers.records.layout import SIGNAL_ROLES, RecordLayout
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count, split
from cyclewise.errors import InvalidInputError
from cyclewise.stats.arrays import Floats, Mask

BLOCK_ROWS = 4096
GLITCH_ROWS = 4  # a clock that stays behind for longer has been restarted
KINDS: tuple[Kind, ...] = get_args(Kind)
LABELS = ("cell", "state", "kind")

Fields = dict[str, NDArray[Any]]


class SeveralCellsError(InvalidInputError):
    pass


class Records:
    def __init__(
        self, sheet: Sheet, layout: RecordLayout, options: ReadOptions, notes: Notes, only_cell: str | None
    ) -> None:
        self._sheet, self._notes, self._layout, self._only_cell = sheet, notes, layout, only_cell
        self._columns = layout.columns | {role: counter.column for role, counter in layout.counters.items()}
        self._clock_with_colons = (
            self._columns.pop("time") if layout.clock and layout.clock.has_colons else None
        )
        self.running_clock = RunningClock(notes)
        self.end_rows: list[dict[str, str]] = []  # the sparse columns' fields, by role
        self._text_roles = set(LABELS)
        if "resistance" in self._columns and not all(sheet.sampled(self._columns["resistance"])):
            self._text_roles.add("resistance")  # as NumPy's parser takes no gaps among numbers
        measured = [c for role, c in self._columns.items() if role not in (*LABELS, *SIGNAL_ROLES)]
        self.numbers = sheet.numbers(measured, options)
        self._latest = dict.fromkeys([*self._columns, "cycle", "time", "end_row"], 0.0) | {
            "temperature": np.nan
        }
        self.rows = 0
        self.cell_names: set[str] = set()

    def blocks(self, limits: Limits) -> Iterator[Block]:
        """Holds a few rows back, as only those after a row show whether it is a glitch."""
        held: Block | None = None
        done = 0  # of the held rows
        blocks = self._parsed_blocks(limits)
        for block in self.running_clock.applied_to(blocks) if self._layout.clock else blocks:
            held = block if held is None else {role: np.append(held[role], block[role]) for role in block}
            ready = len(held["cycle"]) - GLITCH_ROWS
            if ready > done:
                yield self._without_glitches(held, done, ready)
                done = min(ready, GLITCH_ROWS)
                held = {role: values[ready - done :] for role, values in held.items()}
        if held is not None:
            yield self._without_glitches(held, done, len(held["cycle"]))

    def _parsed_blocks(self, limits: Limits) -> Iterator[Block]:
        for rows, fields in self._fields():
            fields["row"] = self.rows + np.arange(len(fields["cycle"]), dtype=float)  # or a little further
            self.rows += rows
            check_row_count(self.rows, limits)
            cycles = fields["cycle"]
            usable = ~np.isnan(cycles)
            if not usable.any():
                continue
            if len(odd := cycles[usable & ((cycles != np.floor(cycles)) | (cycles < 0))]):
                heading = self._columns["cycle"].heading
                raise InvalidInputError(f"{heading}: cycle {odd[0]:g} is not a whole number of zero or more.")
            if "cell" in fields:
                usable &= self._of_one_cell(fields.pop("cell"), usable)
                if not usable.any():
                    continue
            yield {role: self._values(role, values[usable]) for role, values in fields.items()}

    def _of_one_cell(self, labels: NDArray[Any], usable: Mask) -> Mask:
        if self._only_cell is not None:
            self.cell_names = {self._only_cell}
            return np.array([label.strip() == self._only_cell for label in labels.tolist()], dtype=bool)
        self.cell_names.update(name for label in set(labels[usable]) if (name := label.strip()))
        if len(self.cell_names) > 1:
            names = listed([repr(name[:60]) for name in sorted(self.cell_names)])
            raise SeveralCellsError(
                f"The records are of several cells, such as {names}. Pick one with {option('cell')}."
            )
        return usable

    def _fields(self) -> Iterator[tuple[int, Fields]]:
        """The number of rows read, and their columns: numbers with NaN for gaps, or labels."""
        sheet = self._sheet
        rows = sheet.rows if sheet.lines is None else iter(sheet.sample)
        while some := list(islice(rows, BLOCK_ROWS)):
            yield len(some), self._from_rows(some)
        while sheet.lines and sheet.separator and (lines := list(islice(sheet.lines, BLOCK_ROWS))):
            quick = self._from_clean_lines(lines, sheet.separator)
            yield len(lines), quick or self._from_rows(list(split(lines, sheet.separator)))

    def _from_clean_lines(self, lines: list[str], separator: str) -> Fields | None:
        """NumPy's parser is several times as fast as `_from_rows`, but gives up at the first oddity."""
        text, as_written = "".join(lines), lines
        if self.numbers.decimal == "comma":
            if separator == "," or "." in text:
                return None
            lines = text.replace(",", ".").split("\n")
        if text.isspace():
            return None
        types = [(role, object if role in self._text_roles else float) for role in self._columns]
        places = [column.at for column in self._columns.values()]
        try:
            table = np.loadtxt(lines, types, None, separator, usecols=places, ndmin=1, quotechar='"')
        except ValueError:
            return None
        fields = {role: table[role] for role in self._columns}
        fields.setdefault("cycle", np.ones(len(table)))
        finite = all(
            np.isfinite(values).all() for role, values in fields.items() if role not in self._text_roles
        )
        needs_rows = self._layout.sparse or self._clock_with_colons
        if not finite or (needs_rows and len(table) != len(as_written)):
            return None
        if "resistance" in self._text_roles:
            fields["resistance"] = self.numbers.many(fields["resistance"].tolist())
        return self._with_sparse_columns(fields, lambda at: next(split([as_written[at]], separator)))

    def _from_rows(self, rows: list[Row]) -> Fields:
        width = max(column.at for role, column in self._columns.items() if role not in SIGNAL_ROLES) + 1
        whole = [row for row in rows if len(row) >= width]
        fields: Fields = {}
        for role, column in self._columns.items():
            texts = [row[column.at] if column.at < len(row) else "" for row in whole]
            fields[role] = np.array(texts, dtype=object) if role in LABELS else self.numbers.many(texts)
        if "cycle" not in fields:  # any row with an amount is a record
            fields["cycle"] = 1 + 0 * fields[next(iter(self._layout.counters), "current")]
        self._skipped(sum(map(any, rows)) - int(np.isfinite(fields["cycle"]).sum()))
        return self._with_sparse_columns(fields, whole.__getitem__)

    def _with_sparse_columns(self, fields: Fields, row_at: Callable[[int], Row]) -> Fields:
        """Reads dates and the like at the ends of steps alone: to read them all would double the time."""
        size, sparse = len(fields["cycle"]), self._layout.sparse
        if not sparse and not self._clock_with_colons:
            return fields
        lasts = np.flatnonzero(np.append(self._ends_a_step(fields), True)[:size])
        steps = np.searchsorted(lasts, np.arange(size))
        last_rows = [row_at(at) for at in lasts.tolist()]
        fields["end_row"] = (len(self.end_rows) + steps).astype(float)
        self.end_rows += [{role: _field(row, column) for role, column in sparse.items()} for row in last_rows]
        if (clock := self._clock_with_colons) is None:
            return fields
        if self._layout.integrated:
            fields["time"] = np.array([seconds_in(_field(row_at(at), clock)) for at in range(size)])
            return fields
        firsts = np.append(0, lasts + 1)[:-1]
        fields["time"] = np.array([seconds_in(_field(row_at(at), clock)) for at in firsts.tolist()])[steps]
        fields["time"][lasts] = [seconds_in(_field(row, clock)) for row in last_rows]
        return fields

    def _ends_a_step(self, fields: Fields) -> Mask:
        """For each record but the last, whether it ends a step; or a cycle, where that will do."""
        ends = np.diff(np.nan_to_num(fields["cycle"], nan=-1)) != 0
        layout = self._layout
        if layout.sparse.keys() == {"stamp"} and "time" in fields and not layout.counts_cycles:
            return ends
        for role in fields.keys() & {"state", "step" if "step" in fields else "current"}:
            values = np.sign(fields[role]) if role == "current" else fields[role]
            ends |= values[1:] != values[:-1]
        return ends

    def _values(self, role: str, values: NDArray[Any]) -> Floats:
        if role in LABELS:
            labels = values.tolist()
            meanings = {label: self._meaning(role, label) for label in set(labels)}
            return np.fromiter(map(meanings.__getitem__, labels), float, len(labels))
        if role == "resistance":  # a gap is no reading
            return np.nan_to_num(values)
        if (gaps := np.isnan(values)).any():  # a value stands until the next one
            if role == "capacity":
                self._notes.add("{count} {record has|records have} no capacity.", count=int(gaps.sum()))
            known = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(values) + 1)))
            values = np.append(self._latest[role], values)[known]
        self._latest[role] = values[-1]
        return values

    def _meaning(self, role: str, label: str) -> float:
        if role == "kind":
            return KINDS.index(headings.kind_of(label))
        codes = self._layout.state_codes
        return codes.get(label.strip().partition(".")[0], np.nan) if codes else headings.direction_of(label)

    def _skipped(self, rows: int) -> None:
        self._notes.add("{count} {row was|rows were} skipped as cut short or holding no record.", count=rows)

    def _without_glitches(self, block: Block, start: int, stop: int) -> Block:
        glitch = np.zeros(len(block["cycle"]), dtype=bool)
        for role in ("time", "cycle"):
            if role in block and (np.diff(block[role]) < 0).any():
                padded = np.pad(block[role], GLITCH_ROWS, constant_values=-np.inf)
                highest = sliding_window_view(padded, GLITCH_ROWS).max(axis=1)
                before, after = highest[: len(glitch)], highest[GLITCH_ROWS + 1 :]
                backwards = (block[role] < before) & (after >= before) & ~glitch
                count, glitch = int(backwards[start:stop].sum()), glitch | backwards
                self._notes.add(
                    f"{{count}} {{record|records}} whose {role} runs backwards {{was|were}} skipped.",
                    count=count,
                )
        if "capacity" in block and "step" in block:
            amount, cycle, step = np.abs(block["capacity"]), block["cycle"], block["step"]
            dips = (amount[1:-1] == 0) & (amount[:-2] > 0) & (amount[2:] >= amount[:-2])
            dips &= (cycle[:-2] == cycle[2:]) & (step[:-2] == step[2:]) & (step[1:-1] == step[2:])
            glitch[1:-1] |= dips
            count = int(dips[max(start - 1, 0) : stop - 1].sum())
            self._notes.add(
                "{count} {record|records} in which the capacity drops out {was|were} skipped.", count=count
            )
        return {role: values[start:stop][~glitch[start:stop]] for role, values in block.items()}


def _field(row: Row, column: Column) -> str:
    return row[column.at].strip() if column.at < len(row) else ""
