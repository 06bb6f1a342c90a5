"""A record-level sheet as blocks of numbers, without the rows that cannot be right."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from operator import itemgetter
from typing import get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cyclewise.cyclers import headings
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.options import Kind, Limits, ReadOptions
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count
from cyclewise.cyclers.vendors import RecordLayout
from cyclewise.errors import InvalidInputError
from cyclewise.stats.arrays import Floats

BLOCK_ROWS = 4096
GLITCH_ROWS = 4  # a clock that stays behind for longer has been restarted
KINDS: tuple[Kind, ...] = get_args(Kind)

Block = dict[str, Floats]  # by role


@lru_cache(maxsize=256)
def direction_of(label: str) -> float:
    """-1 for a discharge, 1 for a charge, 0 for a rest, and NaN where the label does not say."""
    text = headings.plain(label)
    if re.search("^d$|dchg|disch|entlad", text):
        return -1.0
    if re.search("^c$|chg|charg|laden", text):
        return 1.0
    return 0.0 if re.search("^[ros]$|rest|pause|ocv", text) else math.nan


class Records:
    def __init__(self, sheet: Sheet, layout: RecordLayout, options: ReadOptions, notes: Notes) -> None:
        self._sheet, self._notes = sheet, notes
        self._columns = layout.columns | {role: counter.column for role, counter in layout.counters.items()}
        measured = [c for role, c in self._columns.items() if role not in ("cell", "state", "kind")]
        self._numbers = sheet.numbers(measured, options)
        self._pick = itemgetter(*(column.at for column in self._columns.values()))
        self._width = max(column.at for column in self._columns.values()) + 1
        self._latest = dict.fromkeys(self._columns, 0.0)
        self.rows = 0
        self.cell_names: set[str] = set()

    def blocks(self, limits: Limits) -> Iterator[Block]:
        """Holds a few rows back, as only those after a row show whether it is a glitch."""
        held: Block | None = None
        done = 0  # of the held rows
        while rows := list(islice(self._sheet.rows, BLOCK_ROWS)):
            self.rows += len(rows)
            check_row_count(self.rows, limits)
            if (block := self._parsed(rows)) is None:
                continue
            held = block if held is None else {role: np.append(held[role], block[role]) for role in block}
            ready = len(held["cycle"]) - GLITCH_ROWS
            if ready > done:
                yield self._without_glitches(held, done, ready)
                done = min(ready, GLITCH_ROWS)
                held = {role: values[ready - done :] for role, values in held.items()}
        if held is not None:
            yield self._without_glitches(held, done, len(held["cycle"]))

    def _parsed(self, rows: list[Row]) -> Block | None:
        try:
            picked = list(map(self._pick, rows))
        except IndexError:
            picked = [self._pick(row) for row in rows if len(row) >= self._width]
            self._skipped(sum(any(row) for row in rows if len(row) < self._width))
        if not picked:
            return None
        fields = dict(zip(self._columns, zip(*picked, strict=True), strict=True))
        cycles = self._repetitive(fields["cycle"])
        usable = ~np.isnan(cycles)
        self._skipped(sum(any(picked[at]) for at in np.flatnonzero(~usable)))
        if not usable.any():
            return None
        if len(odd := cycles[usable & ((cycles != np.floor(cycles)) | (cycles < 0))]):
            heading = self._columns["cycle"].heading
            raise InvalidInputError(f"{heading}: cycle {odd[0]:g} is not a whole number of zero or more.")
        if "cell" in fields:
            self.cell_names.update(fields["cell"][at].strip() for at in np.flatnonzero(usable))
        block = {"cycle": cycles[usable]}
        for role in fields.keys() - {"cycle", "cell"}:
            block[role] = self._values(role, fields[role], usable)
        return block

    def _values(self, role: str, fields: tuple[str, ...], usable: np.ndarray) -> Floats:
        if role in ("state", "kind"):
            meaning = direction_of if role == "state" else lambda label: KINDS.index(headings.kind_of(label))
            return _looked_up(fields, {label: meaning(label) for label in set(fields)})[usable]
        values = (self._repetitive if role in ("step", "end_code") else self._numbers.many)(fields)[usable]
        if (gaps := np.isnan(values)).any():  # a value stands until the next one
            if role == "capacity":
                self._notes.add("{count} record(s) have no capacity.", count=int(gaps.sum()))
            known = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(values) + 1)))
            values = np.append(self._latest[role], values)[known]
        self._latest[role] = values[-1]
        return values

    def _repetitive(self, fields: tuple[str, ...]) -> Floats:
        distinct = list(set(fields))
        return _looked_up(fields, dict(zip(distinct, self._numbers.many(distinct).tolist(), strict=True)))

    def _skipped(self, rows: int) -> None:
        self._notes.add("{count} row(s) that are cut short or hold no record were skipped.", count=rows)

    def _without_glitches(self, block: Block, start: int, stop: int) -> Block:
        glitch = np.zeros(len(block["cycle"]), dtype=bool)
        if "time" in block and (np.diff(block["time"]) < 0).any():
            padded = np.pad(block["time"], GLITCH_ROWS, constant_values=-np.inf)
            highest = sliding_window_view(padded, GLITCH_ROWS).max(axis=1)
            before, after = highest[: len(glitch)], highest[GLITCH_ROWS + 1 :]
            glitch = (block["time"] < before) & (after >= before)
            count = int(glitch[start:stop].sum())
            self._notes.add("{count} record(s) whose time runs backwards were skipped.", count=count)
        if "capacity" in block and "step" in block:
            amount, cycle, step = np.abs(block["capacity"]), block["cycle"], block["step"]
            dips = (amount[1:-1] == 0) & (amount[:-2] > 0) & (amount[2:] >= amount[:-2])
            dips &= (cycle[:-2] == cycle[2:]) & (step[:-2] == step[2:]) & (step[1:-1] == step[2:])
            glitch[1:-1] |= dips
            count = int(dips[max(start - 1, 0) : stop - 1].sum())
            self._notes.add("{count} record(s) in which the capacity drops out were skipped.", count=count)
        return {role: values[start:stop][~glitch[start:stop]] for role, values in block.items()}


def _looked_up(fields: tuple[str, ...], values: dict[str, float]) -> Floats:
    return np.fromiter(map(values.__getitem__, fields), float, len(fields))
