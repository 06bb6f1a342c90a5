"""How fast each cell is cycling, from three of its readings."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import aliased

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import CellRow, MeasurementRow

LOOK_BACK_CYCLES = (30, 300)
QUICKEST_CYCLE = timedelta(seconds=30)  # arrivals that come faster are a history being sent
SLOWEST_CYCLE = timedelta(days=365)


class Pace(NamedTuple):
    """The time for one cycle: over the longer stretch, and the least and most over either."""

    cycle: int
    at: datetime
    usual: timedelta
    quick: timedelta
    slow: timedelta


class _Reading(NamedTuple):
    cycle: int
    measured_at: datetime | None
    received_at: datetime
    last_cycle_received: int  # with it, or before it


def paces(campaign: CampaignState, which: ColumnElement[bool]) -> dict[int, Pace]:
    """By the cell's id. It goes by `measured_at`, and without that by when the readings arrived."""
    earlier = [_readings(campaign, which, back) for back in LOOK_BACK_CYCLES]
    found = {}
    for cell_id, last in _readings(campaign, which, 0).items():
        times = [time for stretch in earlier if (time := _cycle_time(stretch[cell_id], last)) is not None]
        if times:
            found[cell_id] = Pace(
                last.cycle, last.measured_at or last.received_at, times[-1], min(times), max(times)
            )
    return found


def _cycle_time(first: _Reading, last: _Reading) -> timedelta | None:
    if first.measured_at and last.measured_at:
        time, cycles, least = last.measured_at - first.measured_at, last.cycle - first.cycle, timedelta(0)
    else:
        time, cycles = last.received_at - first.received_at, last.cycle - first.last_cycle_received
        least = QUICKEST_CYCLE
    return time / cycles if cycles > 0 and least < time / cycles < SLOWEST_CYCLE else None


def _readings(campaign: CampaignState, which: ColumnElement[bool], back_cycles: int) -> dict[int, _Reading]:
    """Each cell's reading that far before its latest, or else its first."""
    other, reading = aliased(MeasurementRow), MeasurementRow

    def cycle_where(*conditions: ColumnElement[bool], latest: bool = True) -> ColumnElement[Any]:
        query = select(other.cycle).where(other.cell_id == CellRow.id, other.kind != "partial", *conditions)
        query = query.order_by(other.cycle.desc() if latest else other.cycle).limit(1)
        return query.correlate(CellRow, reading).scalar_subquery()

    chosen = func.coalesce(
        cycle_where(other.cycle <= CellRow.last_cycle - back_cycles), cycle_where(latest=False)
    )
    delivered = cycle_where(other.received_at <= reading.received_at, other.cycle <= CellRow.last_cycle)
    query = (
        select(
            CellRow.id,
            reading.cycle,
            reading.measured_at,
            reading.received_at,
            func.coalesce(delivered, reading.cycle),
        )
        .join(reading, (reading.cell_id == CellRow.id) & (reading.cycle == chosen))
        .where(CellRow.campaign_id == campaign.row.id, which)
    )
    return {cell_id: _Reading._make(columns) for cell_id, *columns in campaign.session.execute(query)}
