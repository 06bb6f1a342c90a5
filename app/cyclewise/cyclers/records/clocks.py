"""The clock of a test's records: what it counts, checked against the time stamps beside it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from statistics import median

import numpy as np

from cyclewise.cyclers import headings
from cyclewise.cyclers.durations import seconds_in
from cyclewise.cyclers.fields import DAYS_IN
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import Column
from cyclewise.cyclers.moments import could_be_a_moment, moment_in
from cyclewise.cyclers.naming import NamedColumns
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.sheet import Sheet
from cyclewise.stats.arrays import Floats, Mask

WITH_UNIT = "(?:(?:test|total|run)?time|test)(?P<unit>ms|s|sec|second|min|h)"
WITH_COLONS = (
    "(?:test|total|run|elapsed|relative)time(?:d*h+m(?:in|m)?s+(?:ms)?)?",
    "time(?:h+m(?:in|m)?s+(?:ms)?)?",
)
UNIT_NAMES = {
    "ms": "milliseconds",
    "s": "seconds",
    "sec": "seconds",
    "second": "seconds",
    "min": "minutes",
    "h": "hours",
}
SECONDS_A_DAY = 86_400
PACE_TOLERANCE = 1.5  # a factor; time stamps are rounded to seconds or minutes
LEAST_INTERVALS = 2  # between time stamps, to tell a clock's pace by
MOST_FALLS_SHARE = 0.2  # of its records; a column that falls more often is no running clock

Block = dict[str, Floats]  # records, by role


@dataclass(frozen=True)
class Clock:
    column: Column  # its unit is a key of `DAYS_IN`
    has_colons: bool = False

    @property
    def seconds_per_unit(self) -> float:
        return DAYS_IN[self.column.unit] * SECONDS_A_DAY


def stamp_column(sheet: Sheet, named: NamedColumns) -> Column | None:
    """The dates of the records. EC-Lab can write them under `time/s`."""
    if (column := named.or_first("measured_at", *headings.MOMENT)) is not None:
        return column
    for column in headings.best(named.free_header, [WITH_UNIT, *WITH_COLONS]):
        if any(":" in text and could_be_a_moment(text) for text in sheet.sampled(column)[:1]):
            return column._replace(unit="")
    return None


def clock_of(sheet: Sheet, named: NamedColumns, stamps: Column | None, notes: Notes) -> Clock | None:
    """The clock that runs through the test, in the unit that it really counts."""
    if "days" in named.by_role:
        column = named.by_role["days"]
        return Clock(column._replace(unit="seconds"), True) if _has_colons(sheet, column) else Clock(column)
    for column in headings.matching(named.free_header, WITH_UNIT):
        if not any(":" in text for text in sheet.sampled(column)):
            column = column._replace(unit=UNIT_NAMES[column.unit])
            return Clock(_in_true_unit(sheet, column, stamps, notes) if stamps else column)
    for pattern in (WITH_UNIT, *WITH_COLONS):
        for column in headings.matching(named.free_header, pattern):
            # A bare "Time" beside a date may be the time of day.
            if _has_colons(sheet, column) and not (stamps and pattern == WITH_COLONS[-1]):
                return Clock(column._replace(unit="seconds"), has_colons=True)
    return None


def _has_colons(sheet: Sheet, column: Column) -> bool:
    return any(not math.isnan(seconds_in(text)) for text in sheet.sampled(column)[:3])


def _in_true_unit(sheet: Sheet, clock: Column, stamps: Column, notes: Notes) -> Column:
    seconds_per_unit = _measured_seconds_per_unit(sheet, clock, stamps)
    if seconds_per_unit is None:
        return clock
    for unit in (clock.unit, "milliseconds", "seconds", "minutes", "hours"):
        if 1 / PACE_TOLERANCE < seconds_per_unit / (DAYS_IN[unit] * SECONDS_A_DAY) < PACE_TOLERANCE:
            if unit != clock.unit:
                notes.add(
                    f"The time stamps show that the clock {{places}} counts {unit}.", repr(clock.heading)
                )
            return clock._replace(unit=unit)
    return clock


def _measured_seconds_per_unit(sheet: Sheet, clock: Column, stamps: Column) -> float | None:
    """The median over the first records, so that a pause or a restart does not count."""
    ticks: list[tuple[datetime, float]] = []  # each record at which the time stamp moves on
    for stamp, reading in zip(sheet.sampled(stamps), sheet.sampled(clock), strict=False):
        moment = moment_in(stamp, "month_first") or moment_in(stamp, "day_first")
        value = Numbers(None).one(reading)
        if moment is not None and value is not None:
            moment = moment.replace(tzinfo=None)
            if not ticks or moment != ticks[-1][0]:
                ticks.append((moment, value))
    paces = [
        (later - earlier).total_seconds() / (after - before)
        for (earlier, before), (later, after) in pairwise(ticks[1:])
        if after > before and later > earlier
    ]
    return median(paces) if len(paces) >= LEAST_INTERVALS else None


class RunningClock:
    """Adds up a clock that starts again while the test goes on: at each step, each cycle, or after a break.

    A test that is started afresh sets its steps or cycles back too, and is left as it is.
    """

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self.restarts = 0
        self._elapsed = 0.0  # before the latest restart

    def applied_to(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Holds each block's last record back, as only the next shows whether a fall lasts."""
        held: Block = {}  # that record, and the one before it
        for block in blocks:
            before = held or {role: values[:1] for role, values in block.items()}
            joined = {role: np.append(before[role], values) for role, values in block.items()}
            if len(joined["time"]) > 2:
                yield self._added_up(joined)
            held = {role: values[-2:] for role, values in joined.items()}
        if held:
            yield self._added_up({role: np.append(values, values[-1]) for role, values in held.items()})
        if self.restarts:
            self._notes.add("The clock starts again within the test, so its times were added up.")

    def _added_up(self, block: Block) -> Block:
        """All but the first and the last record, which only show what comes before and after."""
        restarts = self._restarts_in(block)
        earlier = self._elapsed + np.cumsum(block["time"][:-2] * restarts)
        self._elapsed, self.restarts = earlier[-1], self.restarts + int(restarts.sum())
        inner = {role: values[1:-1] for role, values in block.items()}
        return inner | {"time": inner["time"] + earlier, "clock_was_reset": restarts.astype(float)}

    def _restarts_in(self, block: Block) -> Mask:
        before, now, after = block["time"][:-2], block["time"][1:-1], block["time"][2:]
        cycle_change = np.diff(block["cycle"][:-1])
        marks = block.get("step", block.get("state", np.sign(block.get("current", block["cycle"]))))
        step_change = np.diff(np.nan_to_num(marks[:-1])) * (cycle_change == 0)
        begins_a_step = (cycle_change > 0) | (step_change != 0)
        if 2 * begins_a_step.sum() > len(now) and MOST_FALLS_SHARE * len(now) < np.sum(now < before):
            return begins_a_step  # a row for each step, with its duration
        falls = begins_a_step & (now < before) & (after < before)
        goes_on = falls & ((cycle_change > 0) | (step_change > 0) | ("step" not in block))
        # A loop within a cycle sets the step back, too. Once the clock is known to restart, that counts.
        return goes_on | (falls & (self.restarts + np.cumsum(goes_on) > 0))
