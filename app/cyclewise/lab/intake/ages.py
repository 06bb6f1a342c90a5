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
from cyclewise.lab.intake.admission import Numbered
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.store.tables import MeasurementRow

DAY = timedelta(days=1)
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
    return sent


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
    """A reading may come late. But by its time, or else by its cycle, it must not lie on the wrong side."""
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
        clock = "measured_at" if one.measured_at and other.measured_at else "cycle"
        first, second = getattr(one, clock), getattr(other, clock)
        if None not in (first, second) and first > second and (one_at, other_at) != (None, None):
            raise InvalidInputError(
                f"{place.format(other_at if one_at is None else one_at)}{unit.field}: the age of cell "
                f"{cell.row.name!r} runs backwards, from {other.age:g} at {clock} {second} to {one.age:g} at "
                f"{first}. Nothing was stored. If a resumed test began counting again, add what went before."
            )
