"""Gives each measurement its age in the campaign's unit, and refuses a missing or backward one."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from operator import attrgetter
from typing import Any

from sqlalchemy import select

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.intake.admission import Numbered, StationFaultError, as_row, stored_values
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.stats.health.assessment import DEAD_SHARE
from cyclewise.store.tables import MeasurementRow

DAY = timedelta(days=1)
STANDSTILL_STEP = 1e-8  # of the age; `tidy` keeps it, and no figure shows it
WAYS_OUT = {
    AgeUnit.DAYS: "Give days, or measured_at.",
    AgeUnit.EFC: "Give efc; or throughput_ah, and the campaign a nominal_value in Ah.",
}

_after_age = attrgetter(*AgedRow._fields[1:9])
_other_ages = attrgetter(*AgedRow._fields[10:])


def as_sent(measurement: Any) -> AgedRow:
    """Of a post's measurement or a file's row, as if its campaign counted in cycles."""
    cycle = math.nan if measurement.cycle is None else float(measurement.cycle)
    return AgedRow._make((cycle, *_after_age(measurement), None, *_other_ages(measurement)))


def in_own_unit(cell: CellState, sent: list[Numbered], place: str) -> list[Numbered]:
    """`sent` are `as_sent`. `place` is a format for the number that comes with each."""
    unit = cell.campaign.unit
    if not unit.is_whole:
        start = start_of(cell, [reading for _, reading in sent]) if unit is AgeUnit.DAYS else None
        sent = [(at, _converted(cell, reading, start)) for at, reading in sent]
    for at, reading in sent:
        if not reading.age >= 0:
            cause = "measured_at lies before the cell's day 0. Check the clock, or give days"
            if math.isnan(reading.age):
                cause = f"required, as this campaign counts age in {unit}. {WAYS_OUT.get(unit, '')}".rstrip(
                    ". "
                )
            raise InvalidInputError(f"{place.format(at)}{unit.field}: {cause}.")
    return _past_standstill(cell, sent) if unit in (AgeUnit.THROUGHPUT, AgeUnit.EFC) else sent


def _past_standstill(cell: CellState, sent: list[Numbered]) -> list[Numbered]:
    """A dead cell discharges nothing, so its age stands still. Each such reading is put a hair further on."""
    metric = "energy_wh" if cell.campaign.settings.metric == "energy_wh" else "capacity_ah"
    values = [getattr(reading, metric) for _, reading in sent]
    own_value = cell.opening_value if cell.campaign.settings.metric == metric else None
    dead_value = DEAD_SHARE * (own_value or max(value or 0.0 for value in [*values, 0.0]))
    is_dead = [value is not None and value <= dead_value for value in values]
    if not any(is_dead):
        return sent
    stored = stored_values(
        cell, [reading.age for (_, reading), dead in zip(sent, is_dead, strict=True) if dead]
    )
    first_by_age = {age: as_row(reading) for age, reading in stored.items()}
    for _, reading in sent:
        first = first_by_age.setdefault(reading.age, reading)
        if reading.age not in stored and _ticks_between(first, reading) < 0:
            first_by_age[reading.age] = reading
    moved = []
    for (at, reading), dead in zip(sent, is_dead, strict=True):
        ticks = max(_ticks_between(first_by_age[reading.age], reading), 0) if dead else 0
        moved.append(
            (at, reading._replace(age=tidy(reading.age + ticks * STANDSTILL_STEP * max(reading.age, 1))))
        )
    return moved


def _ticks_between(first: AgedRow, later: AgedRow) -> int:
    """In cycles, or else in minutes. It is 0 where the readings have neither."""
    if first.cycle is not None and later.cycle is not None:
        return later.cycle - first.cycle
    if first.measured_at is not None and later.measured_at is not None:
        return round((later.measured_at - first.measured_at) / timedelta(minutes=1))
    return 0


def start_of(cell: CellState, sent: Sequence[AgedRow] = ()) -> datetime | None:
    """Day 0, going by the cell's first stored time, or else by the first that is sent."""
    query = select(MeasurementRow.age, MeasurementRow.measured_at).filter_by(cell_id=cell.row.id)
    query = query.where(MeasurementRow.measured_at.is_not(None)).order_by(MeasurementRow.age).limit(1)
    timed = ((r.days or 0.0, r.measured_at) for r in sent if r.measured_at)
    first = cell.campaign.session.execute(query).first() or min(timed, key=lambda pair: pair[1], default=None)
    try:
        return first[1] - first[0] * DAY if first and first[1] else None
    except OverflowError:
        return None


def _converted(cell: CellState, reading: AgedRow, start: datetime | None) -> AgedRow:
    unit, settings = cell.campaign.unit, cell.campaign.settings
    age, nominal_ah = (
        getattr(reading, unit.field),
        settings.metric == "capacity_ah" and settings.nominal_value,
    )
    if age is None and start and reading.measured_at:
        age = round((reading.measured_at - start) / DAY, 6)
    elif age is None and unit is AgeUnit.EFC and nominal_ah and reading.throughput_ah is not None:
        age = reading.throughput_ah / nominal_ah
    cycle = None if math.isnan(reading.age) else int(reading.age)
    changes: dict[str, Any] = {
        unit.field: None,
        "age": math.nan if age is None else tidy(age),
        "cycle": cycle,
    }
    return reading._replace(**changes)


def tidy(age: float) -> float:
    """Without the last bits, so that sums and retries give the same age."""
    return float(f"{age:.10g}")


def check_order(cell: CellState, new: Sequence[Numbered], place: str) -> None:
    """A reading may come late. But by its time and by its cycle, it must not lie on the wrong side."""
    unit = cell.campaign.unit
    if unit.is_whole or not new:
        return
    ages, column = [reading.age for _, reading in new], MeasurementRow.age
    query = select(column, MeasurementRow.measured_at, MeasurementRow.cycle).filter_by(cell_id=cell.row.id)
    query = query.where(MeasurementRow.excluded_reason.is_(None))
    around = (
        query.where(column < min(ages)).order_by(column.desc()).limit(1),
        query.where(column.between(min(ages), max(ages))),
        query.where(column > max(ages)).order_by(column).limit(1),
    )
    stored = [
        (None, AgedRow(age, measured_at=at, cycle=cycle))
        for part in (around if cell.row.id else ())
        for age, at, cycle in cell.campaign.session.execute(part)
    ]
    for (one_at, one), (other_at, other) in pairwise(sorted([*stored, *new], key=lambda pair: pair[1].age)):
        if one_at is None and other_at is None:
            continue
        was_sent_later = one_at is not None and (other_at is None or one_at > other_at)
        if (clock := _clock_that_disagrees(one, other, was_sent_later)) is not None:
            raise StationFaultError(
                f"{place.format(other_at if one_at is None else one_at)}{unit.field}: the age of cell "
                f"{cell.row.name!r} runs backwards, from {other.age:g} at {clock} {getattr(other, clock)} to "
                f"{one.age:g} at {getattr(one, clock)}. Nothing was stored. If the station's clock was "
                "set back, put it right. If a resumed test began counting again, add what went before.",
                cell.row.name,
            )


def _clock_that_disagrees(younger: AgedRow, older: AgedRow, younger_was_sent_later: bool) -> str | None:
    """The field by which two readings lie in the other order than by their ages."""
    if younger.measured_at is not None and older.measured_at is not None:
        if younger.measured_at > older.measured_at:
            return "measured_at"
        if not younger_was_sent_later:  # the times vouch for it, so a lower cycle is a count begun anew
            return None
    if younger.cycle is not None and older.cycle is not None and younger.cycle > older.cycle:
        return "cycle"
    return None
