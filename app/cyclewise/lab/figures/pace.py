"""How fast each cell is ageing, from three of its readings."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import aliased

from cyclewise.ages import AgeUnit
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import CellRow, MeasurementRow

LOOK_BACK_CYCLES = (30, 300)
LOOK_BACK_SHARES = (0.1, 0.5)  # of an age in another unit
QUICKEST_CYCLE = timedelta(seconds=30)  # arrivals that come faster are a history being sent
QUICKEST_AH = timedelta(seconds=1)
DAY, SLOWEST = timedelta(days=1), timedelta(days=365)


class Pace(NamedTuple):
    """The time for one unit of age: over the longer stretch, and the least and most over either."""

    age: float
    at: datetime
    usual: timedelta
    quick: timedelta
    slow: timedelta


class _Reading(NamedTuple):
    age: float
    cycle: int | None  # where age is in another unit
    measured_at: datetime | None
    received_at: datetime
    last_age_received: float  # with it, or before it


def paces(campaign: CampaignState, which: ColumnElement[bool]) -> dict[int, Pace]:
    """By the cell's id. It goes by `measured_at`, else `hours_per_cycle`, else when readings arrived."""
    unit, latest = campaign.unit, _readings(campaign, which, CellRow.last_age)
    if unit is AgeUnit.DAYS:
        return {at: Pace(r.age, r.measured_at or r.received_at, DAY, DAY, DAY) for at, r in latest.items()}
    by_cycles = [CellRow.last_age - back for back in LOOK_BACK_CYCLES]
    by_shares = [CellRow.last_age * (1 - back) for back in LOOK_BACK_SHARES]
    earlier = [_readings(campaign, which, age) for age in (by_cycles if unit.is_whole else by_shares)]
    found = {}
    for cell_id, last in latest.items():
        times = [time for stretch in earlier if (time := _unit_time(stretch[cell_id], last, unit))]
        if not (times and last.measured_at) and (stated := _stated_time(campaign, last)):
            times = [stated]
        if times:
            found[cell_id] = Pace(
                last.age, last.measured_at or last.received_at, times[-1], min(times), max(times)
            )
    return found


def _stated_time(campaign: CampaignState, last: _Reading) -> timedelta | None:
    cycles_per_unit = 1 if campaign.unit.is_whole else last.age and (last.cycle or 0) / last.age
    days = (campaign.settings.hours_per_cycle or 0) * cycles_per_unit / 24
    return days * DAY if 0 < days < SLOWEST / DAY else None


def _unit_time(first: _Reading, last: _Reading, unit: AgeUnit) -> timedelta | None:
    if first.measured_at and last.measured_at:
        time, gained, least = last.measured_at - first.measured_at, last.age - first.age, timedelta(0)
    else:
        time, gained = last.received_at - first.received_at, last.age - first.last_age_received
        least = QUICKEST_AH if unit is AgeUnit.THROUGHPUT else QUICKEST_CYCLE
    return time / gained if gained > 0 and least / DAY < time / DAY / gained < SLOWEST / DAY else None


def _readings(campaign: CampaignState, which: ColumnElement[bool], until: Any) -> dict[int, _Reading]:
    """Each cell's latest reading up to that age, or else its first."""
    other, reading = aliased(MeasurementRow), MeasurementRow

    def age_where(*conditions: ColumnElement[bool], latest: bool = True) -> ColumnElement[Any]:
        query = select(other.age).where(other.cell_id == CellRow.id, other.kind != "partial", *conditions)
        query = query.order_by(other.age.desc() if latest else other.age).limit(1)
        return query.correlate(CellRow, reading).scalar_subquery()

    chosen = func.coalesce(age_where(other.age <= until), age_where(latest=False))
    delivered = age_where(other.received_at <= reading.received_at, other.age <= CellRow.last_age)
    query = (
        select(
            CellRow.id,
            reading.age,
            reading.cycle,
            reading.measured_at,
            reading.received_at,
            func.coalesce(delivered, reading.age),
        )
        .join(reading, (reading.cell_id == CellRow.id) & (reading.age == chosen))
        .where(CellRow.campaign_id == campaign.row.id, which)
    )
    return {cell_id: _Reading._make(columns) for cell_id, *columns in campaign.session.execute(query)}
