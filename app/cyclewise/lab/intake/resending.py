"""A file that has come before: in another time zone, under another name, or to another campaign."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import func, select

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.found import Found, Notes
from cyclewise.errors import ConflictError
from cyclewise.lab.intake.ages import tidy
from cyclewise.lab.schemas.imports import ImportRequest
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.store.tables import CampaignRow, CellRow, MeasurementRow, SourceRow

ZONE_STEP = timedelta(minutes=15)  # all time zones differ by multiples of it
MOST_ZONE_SHIFT = timedelta(hours=23)  # a whole day later is another reading, even if it has the same value
COPY_READINGS = 4  # fewer can agree by chance
COARSE_DIGITS = 3  # and so can values with no more digits than this
NUMBERED_FILE = re.compile(r"(.+)\.\d+")  # Maccor ends a file's name with the channel


class _Stored(NamedTuple):
    measured_at: datetime
    age: float
    cycle: float | None


def on_stored_clock(
    cell: CellState, readings: list[AgedRow], notes: Notes, *, is_export: bool
) -> list[AgedRow]:
    """Gives readings that are stored already their stored times, and moves the new ones to match.

    So a file that comes again in another zone adds nothing twice. An export's days are moved too, as they
    may have been stored by its dates.
    """
    if cell.is_new or not any(reading.measured_at for reading in readings):
        return readings
    twins = _stored_twins(cell, readings)
    shifts = [
        twin.measured_at - r.measured_at
        for r, twin in zip(readings, twins, strict=True)
        if twin and r.measured_at
    ]
    if not shifts or (any(shifts) and not _is_surely_the_same(readings, twins)):
        return readings
    if any(shifts):
        hours = -max(shifts, key=abs) / timedelta(hours=1)
        notes.add(
            f"This file was imported before, and its times are now {abs(hours):g} h "
            f"{'later' if hours > 0 else 'earlier'}, as in another time zone. The stored times were kept. If "
            "they are wrong, undo the earlier import and send the file again."
        )
    moves_days = is_export and cell.campaign.unit is AgeUnit.DAYS
    return _moved(readings, twins, shifts[0], moves_days=moves_days)


def _stored_twins(cell: CellState, readings: Sequence[AgedRow]) -> list[_Stored | None]:
    """For each reading, the stored one with the same amounts and, but for a zone, the same time."""
    row = MeasurementRow
    cycle = row.age if cell.campaign.unit.is_whole else row.cycle
    query = select(row.capacity_ah, row.energy_wh, row.measured_at, row.age, cycle)
    query = query.where(row.cell_id == cell.row.id, row.measured_at.is_not(None))
    by_amount: dict[float | None, list[_Stored]] = defaultdict(list)
    for capacity_ah, energy_wh, moment, age, number in cell.campaign.session.connection().execute(query):
        if moment is not None:
            by_amount[capacity_ah or energy_wh].append(_Stored(moment, age, number))
    by_time = {(amount, each.measured_at): each for amount, some in by_amount.items() for each in some}
    by_cycle = {(amount, each.cycle): each for amount, some in by_amount.items() for each in some}

    def twin_of(reading: AgedRow) -> _Stored | None:
        amount, moment = reading.capacity_ah or reading.energy_wh, reading.measured_at
        if amount is None or moment is None:
            return None
        if (amount, moment) in by_time:
            return by_time[amount, moment]
        if (amount, reading.age) in by_cycle:  # as it is sent, a reading's age is its cycle
            candidates = [by_cycle[amount, reading.age]]
        else:
            candidates = by_amount[amount] if (amount, None) in by_cycle else []
        return next((each for each in candidates if _is_a_zone_apart(each.measured_at, moment)), None)

    return [twin_of(reading) for reading in readings]


def _is_a_zone_apart(one: datetime, other: datetime) -> bool:
    return abs(one - other) <= MOST_ZONE_SHIFT and not (one - other) % ZONE_STEP


def _is_surely_the_same(readings: Sequence[AgedRow], twins: Sequence[_Stored | None]) -> bool:
    """Without cycle numbers, one value may recur by chance, so it takes two."""
    pairs = [(reading, twin) for reading, twin in zip(readings, twins, strict=True) if twin]
    amounts = {reading.capacity_ah or reading.energy_wh for reading, _ in pairs}
    return len(amounts) > 1 or pairs[0][1].cycle is not None


def _moved(
    readings: Sequence[AgedRow], twins: Sequence[_Stored | None], shift: timedelta, *, moves_days: bool
) -> list[AgedRow]:
    moved, day_shift = [], 0.0
    for reading, twin in zip(readings, twins, strict=True):
        if twin is not None and reading.measured_at is not None:
            shift = twin.measured_at - reading.measured_at
            if moves_days and reading.days is not None:
                day_shift = twin.age - reading.days
        if shift and reading.measured_at is not None:
            reading = reading._replace(measured_at=reading.measured_at + shift)
        if day_shift and reading.days is not None:
            reading = reading._replace(days=tidy(reading.days + day_shift))
        moved.append(reading)
    return moved


def note_copies(campaign: CampaignState, new_cells: dict[str, list[AgedRow]], notes: Notes) -> None:
    """Says so where a new cell begins with the very readings of a stored one."""
    starts = {name: _start_of(readings) for name, readings in new_cells.items()}
    names_by_start = {start: name for name, start in starts.items() if start is not None}
    if not names_by_start:
        return
    value = MeasurementRow.capacity_ah
    firsts = select(value).where(
        MeasurementRow.cell_id == CellRow.id, MeasurementRow.kind != "partial", value > 0
    )
    firsts = firsts.order_by(MeasurementRow.age)
    cells = select(CellRow.id, CellRow.name, firsts.limit(1).scalar_subquery())
    first_values = {start[0] for start in names_by_start}
    for cell_id, name, first in campaign.session.execute(cells.filter_by(campaign_id=campaign.row.id)).all():
        if first not in first_values:
            continue
        values = campaign.session.scalars(firsts.where(CellRow.id == cell_id).limit(COPY_READINGS))
        start = tuple(filter(None, values))
        if start in names_by_start:
            notes.add(
                "This looks like a copy of a file that is stored under another name: {places}. One cell "
                "would count twice, so undo this import unless they are two.",
                f"{names_by_start[start]} reads as {name} does",
            )


def refuse_file_of_other_campaign(cell: CellState, readings: Sequence[AgedRow], occupant: CellRow) -> None:
    """Where the cell on the file's channel is another campaign's, and began with the file's very readings."""
    if occupant.campaign_id == cell.row.campaign_id:
        return
    session, value = (
        cell.campaign.session,
        func.coalesce(MeasurementRow.capacity_ah, MeasurementRow.energy_wh),
    )
    firsts = select(value).where(
        MeasurementRow.cell_id == occupant.id, MeasurementRow.kind != "partial", value > 0
    )
    stored = session.scalars(firsts.order_by(MeasurementRow.age).limit(COPY_READINGS)).all()
    sent = list(filter(None, (r.capacity_ah or r.energy_wh for r in readings if r.kind != "partial")))
    are_alike = all(one == other for one, other in zip(stored, sent, strict=False))
    has_same_name = occupant.name == cell.row.name
    if are_alike and (has_same_name or (len(stored) == COPY_READINGS and _start_of(readings) is not None)):
        other = session.get_one(CampaignRow, occupant.campaign_id).name
        raise ConflictError(
            f"This is the file of cell {occupant.name!r}, which is on test on {occupant.channel} in the "
            "campaign "
            f"{other!r}, so nothing was stored. Narrow the watcher's pattern, or put {{campaign}} into it. "
            "If the cell belongs here, move it on its page."
        )


def _start_of(readings: Sequence[AgedRow]) -> tuple[float, ...] | None:
    """A cell's first capacities, if they are fine enough to tell it from others."""
    some = readings[: 3 * COPY_READINGS]
    values = [r.capacity_ah for r in some if r.capacity_ah and r.kind != "partial"][:COPY_READINGS]
    are_fine = any(float(f"{value:.{COARSE_DIGITS}g}") != value for value in values)
    return tuple(values) if len(values) == COPY_READINGS and are_fine else None


def with_earlier_name(campaign: CampaignState, found: Found, request: ImportRequest) -> ImportRequest:
    """Releases before 0.4 called the cell of `LotA.078` LotA. It keeps that name while the file grows."""
    field = "cell" if request.cell is not None else "default_cell"
    name = getattr(request, field)
    match = NUMBERED_FILE.fullmatch(name or "")
    if match is None or found.opening is None or not (request.filename or "").startswith(name):
        return request
    query = select(CellRow.name).join(SourceRow, SourceRow.cell_id == CellRow.id)
    query = query.where(CellRow.campaign_id == campaign.row.id, SourceRow.opening == found.opening)
    holders = set(campaign.session.scalars(query.where(CellRow.name.in_([name, match[1]]))))
    return request.model_copy(update={field: match[1]}) if holders == {match[1]} else request
