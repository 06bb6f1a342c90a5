"""A cell's stored measurements, as the record that its life is read from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Select, bindparam, select

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.options import Kind
from cyclewise.lab.schemas.campaigns import RISES_WITH_WEAR, CampaignSettings, Limit
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import ROUNDING
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.store.tables import CellRow, MeasurementRow

LONGEST_CYCLE = 3.0  # in days or full discharges; a longer gap between readings holds that many cycles
OPENING_GAPS = 8  # whose median says by how much one cycle ages the cell
RECORD_COLUMNS = 5  # of a point; any others count its cycles


class AgedRow(NamedTuple):
    """A measurement as it is stored. Of the last four fields, the one in the campaign's unit is None."""

    age: float
    capacity_ah: float | None = None
    energy_wh: float | None = None
    kind: Kind = "ageing"
    channel: str | None = None
    measured_at: datetime | None = None
    temperature_c: float | None = None
    resistance_ohm: float | None = None
    signals: dict[str, float] | None = None
    cycle: int | None = None
    days: float | None = None
    throughput_ah: float | None = None
    efc: float | None = None


def point_columns(metric: str, unit: AgeUnit) -> tuple[str, ...]:
    """What `record_of` takes of a measurement."""
    return (
        "age",
        "kind",
        metric,
        "temperature_c",
        "channel",
        *(() if unit.is_whole else ("cycle", "capacity_ah")),
    )


def points_of(readings: Iterable[AgedRow], settings: CampaignSettings, metric: str) -> list[Sequence[Any]]:
    return list(map(attrgetter(*point_columns(metric, settings.age_unit)), readings))


def stored_points(campaign: CampaignState, cell_id: int, metric: str) -> Sequence[Sequence[Any]]:
    query = _points(metric, campaign.settings.age_unit)
    return campaign.session.connection().execute(query, {"cell": cell_id}).all()


def highest_age(
    campaign: CampaignState, cell: CellRow, *, below: float | None = None, excluded_too: bool = False
) -> float:
    """The age of the cell's latest stored reading, or 0."""
    query = select(MeasurementRow.age).where(MeasurementRow.cell_id == cell.id)
    if below is not None:
        query = query.where(MeasurementRow.age < below)
    if not excluded_too:
        query = query.where(MeasurementRow.excluded_reason.is_(None))
    return campaign.session.connection().scalar(query.order_by(MeasurementRow.age.desc()).limit(1)) or 0


@cache
def _points(metric: str, unit: AgeUnit) -> Select[*tuple[Any, ...]]:
    query = select(*(getattr(MeasurementRow, name) for name in point_columns(metric, unit)))
    query = query.where(MeasurementRow.cell_id == bindparam("cell"), MeasurementRow.excluded_reason.is_(None))
    return query.order_by(MeasurementRow.age)


def counted_kinds(settings: CampaignSettings, metric: str) -> tuple[Kind, ...]:
    """The kinds of cycle that count. Resistance is often read only at check-ups, whatever their current."""
    return ("ageing", "reference") if metric == RISES_WITH_WEAR else (settings.judged_on,)


def record_of(points: Iterable[Sequence[Any]], settings: CampaignSettings, metric: str) -> Record:
    """The record of one metric. Where a campaign is judged on check-ups, the cycles between age the cell."""
    rows, kinds, other_cycles, last_channel = [], counted_kinds(settings, metric), 0, None
    for point in points:
        age, kind, value, temperature_c, channel = point[:RECORD_COLUMNS]
        if kind not in kinds:
            if "ageing" in kinds:
                other_cycles += 1
        elif value is not None:
            moved = channel != last_channel and None not in (channel, last_channel)
            rows.append((age, age - other_cycles, value, temperature_c, moved, *point[RECORD_COLUMNS:]))
            last_channel = channel or last_channel
    table = np.array(rows, dtype=float).reshape(len(rows), -1 if rows else RECORD_COLUMNS).T.copy()
    ages, cycles, values, temperatures_c, moves, *counters = table
    record = Record(ages, cycles, values, temperatures_c, moves > 0)
    if not counters:
        return record
    cycle_numbers, capacities_ah = counters
    return _with_cycles(record, cycle_numbers, capacities_ah, settings.age_unit)


def _with_cycles(record: Record, numbers: Floats, capacities_ah: Floats, unit: AgeUnit) -> Record:
    """Counts the cycles, in which the initial value is defined. Without numbers, each reading is one."""
    gaps, counted = np.diff(record.ages), np.fmax(np.diff(numbers), 1.0)
    full_discharges = capacities_ah[capacities_ah > 0][:1] if unit is AgeUnit.THROUGHPUT else np.ones(1)
    lengths = gaps / full_discharges.max(initial=0.0) if len(full_discharges) else 0 * gaps
    counted = np.where(lengths > LONGEST_CYCLE, np.maximum(counted, lengths), counted)
    cycle_age = float(np.median((gaps / counted)[:OPENING_GAPS])) if len(gaps) else 1.0
    # A hair less, so that at an even pace no rounding puts a checkpoint just after its reading.
    return record._replace(
        cycles=np.cumsum(np.append(1.0, counted)), cycle_age=cycle_age * (1 - ROUNDING / 10)
    )


def criterion_of(settings: CampaignSettings, limit: Limit, rulings: Rulings) -> Criterion:
    """The limit with the rulings on a cell. A stated initial value is one of the campaign's own metric."""
    stated = rulings.initial_value or settings.nominal_value if limit.metric == settings.metric else None
    return replace(limit.criterion, initial_value=stated, real=rulings.real, lab_steps=rulings.lab_steps)
