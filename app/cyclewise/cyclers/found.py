"""What a reader finds in a file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median
from typing import NamedTuple

from cyclewise.ages import OTHER_AGES
from cyclewise.cyclers.options import Kind, option
from cyclewise.errors import ConflictError

EXAMPLES_SHOWN = 5
RESUMED_WITHIN = 0.05
SINGULAR_OR_PLURAL = re.compile(r"\{([^{}|]*)\|([^{}|]*)\}")


class CycleRow(NamedTuple):
    cycle: int
    capacity_ah: float | None
    energy_wh: float | None = None
    kind: Kind = "ageing"
    channel: str | None = None
    measured_at: datetime | None = None
    temperature_c: float | None = None
    resistance_ohm: float | None = None
    signals: dict[str, float] | None = None
    days: float | None = None
    throughput_ah: float | None = None
    efc: float | None = None


def all_signals(
    capacity_ah: float | None,
    energy_wh: float | None,
    temperature_c: float | None,
    resistance_ohm: float | None,
    sent: dict[str, float] | None,
) -> dict[str, float]:
    """Those that were sent by name, and those that a measurement's other fields give."""
    voltage = energy_wh / capacity_ah if energy_wh and capacity_ah else None
    known = {"mean_voltage_v": voltage, "temperature_c": temperature_c, "resistance_ohm": resistance_ohm}
    return {name: value for name, value in known.items() if value is not None} | (sent or {})


class Notes:
    """What was skipped or corrected: one sentence for each kind, with its first few places."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}
        self._counts: dict[str, int] = {}

    def add(self, sentence: str, place: object = None, count: int = 1) -> None:
        """`{count}` and `{places}` are filled in, and `{row was|rows were}` goes by the count."""
        if count:
            self._counts[sentence] = self._counts.get(sentence, 0) + count
            places = self._places.setdefault(sentence, [])
            if place is not None and len(places) <= EXAMPLES_SHOWN:
                places.append(str(place)[:80])

    def sentences(self) -> list[str]:
        return [
            SINGULAR_OR_PLURAL.sub(r"\1" if count == 1 else r"\2", sentence)
            .replace("{count}", str(count))
            .replace("{places}", listed(self._places[sentence]))
            for sentence, count in self._counts.items()
        ]


class Resume(NamedTuple):
    """In place of a longer version of a file, its first `head_lines` and all from `tail_line` on will do."""

    head_lines: int
    tail_line: int  # from 0
    from_cycle: int  # the first that this gives whole, and as the whole file would


class FileColumn(NamedTuple):
    """A column of a file, and what became of it."""

    heading: str
    address: str  # by which `column=` names it
    first_values: list[str]
    read_as: str | None  # a field
    is_stored: bool


@dataclass
class Found:
    format: str
    cells: dict[str | None, list[CycleRow]]  # by rising cycle; under None where the file names no cell
    columns: dict[str, str]  # role: heading
    rows: int
    notes: Notes = field(default_factory=Notes)
    # Set for a cycler's own export, whose last cycle may still grow. Longer versions of it have the same.
    opening: str | None = None
    labelled: bool = False  # the file says which cycles are of another kind
    over_charge: list[float] = field(default_factory=list)  # discharge over charge, where both are known
    groups: dict[str, str] = field(default_factory=dict)  # by cell
    resume: Resume | None = None
    has_cycles: bool = True  # else the rows are only counted
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by cell, then by name
    file_columns: list[FileColumn] = field(default_factory=list)
    unparsed: Counter[str] = field(default_factory=Counter)  # by role, how many values could not be read
    headings: frozenset[str] = frozenset()  # of the sheet that was read, by which a like file is known
    changing_labels: dict[str, str] = field(default_factory=dict)  # by name, a cell in which it changes
    unit_is_assumed: bool = False  # the capacity has none in the file, and none was given

    @property
    def unread_headings(self) -> list[str]:
        return list(dict.fromkeys(column.heading for column in self.file_columns if not column.is_stored))


def listed(items: Sequence[str], shown: int = EXAMPLES_SHOWN) -> str:
    return ", ".join(items[:shown]) + (" and more" if len(items) > shown else "")


def could_resume(earlier: Sequence[CycleRow], later: Sequence[CycleRow]) -> bool:
    """A resumed test goes on from where it was, give or take a rest. A new cell starts from the top."""
    before, after = (
        [size for row in rows if row.kind == "ageing" and (size := row.capacity_ah or row.energy_wh)]
        for rows in (earlier[-5:], later[:5])
    )
    return not before or not after or abs(median(after) / median(before) - 1) < RESUMED_WITHIN


def join_runs(runs: list[list[CycleRow]], append: bool, notes: Notes) -> list[CycleRow]:
    """One series from the runs of a test whose cycle numbers started again."""
    joined = list(runs[0])
    for run in runs[1:]:
        if not append and not could_resume(joined, run):
            raise ConflictError(
                f"The cycle numbers restart within the file: {run[0].cycle} follows {joined[-1].cycle}, and "
                "reads like a new cell. Add a column 'cell', or import the cells one by one."
            )
        if not append:
            raise ConflictError(
                f"The cycle numbers restart within the file: {run[0].cycle} follows {joined[-1].cycle}. If "
                f"this is a resumed test, set {option('append')} to number the later cycles on. If these are "
                f"different cells, import them one by one; {option('sheet')} picks a workbook's sheet."
            )
        offset = joined[-1].cycle + 1 - run[0].cycle
        notes.add("The cycle numbers restart after cycle {places}, and were numbered on.", joined[-1].cycle)
        before = {name: getattr(joined[-1], name) for name in OTHER_AGES}
        restarted = [n for n, age in before.items() if age and (getattr(run[0], n) or 0) < age]
        for row in run:
            ages = {n: age + before[n] for n in restarted if (age := getattr(row, n)) is not None}
            joined.append(row._replace(cycle=row.cycle + offset, **ages))
    return joined
