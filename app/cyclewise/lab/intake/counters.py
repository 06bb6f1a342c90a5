"""A station's cycle counter: its offset, and the signs that it has started again."""

import math
from collections.abc import Sequence

from sqlalchemy import select

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.intake.admission import Numbered, stored_values
from cyclewise.lab.schemas.common import MAX_CYCLE
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.state.rulings import Restart
from cyclewise.stats.health.jumps import LARGE_STEP, LEAST_STEP
from cyclewise.store.tables import MeasurementRow


def with_offset(cell: CellState, sent: list[Numbered]) -> list[Numbered]:
    if not (offset := cell.rulings.cycle_offset):
        return sent
    for index, measurement in sent:
        if not 0 <= measurement.age + offset <= MAX_CYCLE:
            raise InvalidInputError(
                f"measurements[{index}].cycle: with the cycle_offset of cell {cell.row.name!r}, it would be "
                f"{measurement.age + offset:.0f}. If the counter is right again, set the offset to 0."
            )
    return [(index, m._replace(age=m.age + offset)) for index, m in sent]


def check_counter(cell: CellState, sent: list[Numbered], new_ages: Sequence[float]) -> None:
    """Refuses new cycles from a restarted counter: stored, they would make the cell younger than it is."""
    if not new_ages or not cell.campaign.unit.is_whole:
        return
    restart, age = cell.restart, min(new_ages)
    index, first = next(pair for pair in sent if pair[1].age == age)
    if (restart is not None and restart.blocks_new_cycles) or _goes_on_from_the_latest(cell, first):
        raise ConflictError(
            f"measurements[{index}].cycle: cell {cell.row.name!r} seems to have begun counting again after "
            f"cycle {cell.row.last_age:.0f}. Nothing was stored. A manager can settle the alert, or set the "
            "cell's cycle_offset; then send this again."
        )


def note_restart(cell: CellState, sent: list[Numbered]) -> None:
    """Learns from a refused post whether the cell's counter has started again, and how far it has come."""
    metric, restart = cell.campaign.settings.metric, cell.restart
    stored = stored_values(cell, [m.age for _, m in sent])
    behind = [m for _, m in sent if m.age <= cell.row.last_age]
    odd = [m for m in behind if m.age not in stored or stored[m.age][metric] != getattr(m, metric)]
    if 2 * len(odd) <= len(behind):  # a history that is sent again with a few values changed
        return
    first, last_age = min(odd, key=lambda m: m.age), max(m.age for m in odd)
    if restart is None:
        clashes = first.age in stored and stored[first.age]["kind"] != "partial"
        # A counter from 0 may have a number to spare before its first clash.
        clashes |= first.age == 0 and any(m.age == 1 for m in odd) and 1 in stored
        early = first.age - cell.rulings.cycle_offset <= max(cell.row.last_age / 2, 1)
        if early and (clashes or _goes_on_from_the_latest(cell, first)):
            from_zero = first.age == cell.rulings.cycle_offset
            cell.restart = Restart(int(cell.row.last_age), int(last_age), len(odd), from_zero)
    else:
        count = restart.count + sum(m.age > restart.seen_cycle for m in odd)
        seen_cycle = max(restart.seen_cycle, int(last_age))
        cell.restart = Restart(restart.after_cycle, seen_cycle, count, restart.counts_from_zero)


def _goes_on_from_the_latest(cell: CellState, late: AgedRow) -> bool:
    """Between check-ups a restarted counter hits no stored cycle, but its readings are an old cell's."""
    track, settings = cell.track, cell.campaign.settings
    value = getattr(late, settings.metric)
    if (
        track.trend is None
        or track.sign < 0
        or not (latest := cell.latest_value)
        or not value
        or late.kind != settings.judged_on
    ):
        return False
    if not cell.rulings.counter_trusted_to_cycle < late.age < track.last_age / (1 if cell.restart else 2):
        return False
    column = getattr(MeasurementRow, settings.metric)
    query = select(column).where(
        MeasurementRow.cell_id == cell.row.id,
        MeasurementRow.age > late.age,
        MeasurementRow.kind == late.kind,
        column > 0,
    )
    following = cell.campaign.session.scalar(query.order_by(MeasurementRow.age).limit(1))
    fall, wear = math.log(latest / value), max(-track.trend.rate * track.mean_gap, 0.0)
    on_trend = fall > -LEAST_STEP and (cell.restart is not None or fall < 3 * wear + LEAST_STEP)
    return following is not None and on_trend and math.log(following / value) > LARGE_STEP / 3
