"""Lays a file's cycles over those that a cell has, to find what is new."""

import math
from collections.abc import Sequence

from sqlalchemy import select

from cyclewise.cyclers.options import option
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.intake.admission import (
    AMOUNTS,
    VALUES,
    Admitted,
    Values,
    is_part_of,
    stored_values,
    values_of,
)
from cyclewise.lab.schemas.common import MAX_CYCLE
from cyclewise.lab.schemas.measurements import Reading
from cyclewise.lab.state.cell import CellState
from cyclewise.store.tables import SourceRow

SAME_VALUE = 1e-5  # relative; a file that is saved again loses digits


def align(
    cell: CellState, readings: Sequence[Reading], opening: str | None, *, append: bool
) -> tuple[Admitted, SourceRow]:
    """What to store, and the file as a source of the cell. A source that is new is not yet in the session."""
    query = select(SourceRow).where(SourceRow.cell_id == cell.row.id).order_by(SourceRow.cycle_offset)
    sources = {source.cycle_offset: source for source in cell.campaign.session.scalars(query)}
    offset = _offset_to_append(cell, readings, opening, sources) if append else 0
    if readings[-1].cycle + offset > MAX_CYCLE:
        raise InvalidInputError(f"Appended, the cycles of cell {cell.row.name!r} would pass {MAX_CYCLE:,}.")
    source = sources.get(offset) or SourceRow(cell_id=cell.row.id, cycle_offset=offset, last_cycle=-1)
    same_file = opening is not None and source.opening == opening
    last_cycle = readings[-1].cycle + offset
    stored = stored_values(cell, [reading.cycle + offset for reading in readings])
    new, revised = {}, {}
    for reading in readings:
        cycle = reading.cycle + offset
        sent = values_of(reading) | {"cycle": cycle}
        if (before := stored.get(cycle)) is None:
            new[cycle] = sent
        elif (after := _reconciled(before, sent, source, last_cycle, same_file)) is None:
            raise _conflict(cell, before, sent)
        elif after != before:
            revised[cycle] = before, after
    if last_cycle >= source.last_cycle:
        source.opening, source.last_cycle = opening, last_cycle
    return Admitted(new, revised, len(readings) - len(new) - len(revised)), source


def _offset_to_append(
    cell: CellState, readings: Sequence[Reading], opening: str | None, sources: dict[int, SourceRow]
) -> int:
    """Where this file went before; or else right after the cell's last cycle."""
    for offset in dict.fromkeys([*sources, 0]):
        source = sources.get(offset)
        same_start = source is not None and opening is not None and source.opening == opening
        unsettled = (source.last_cycle, readings[-1].cycle + offset) if source and same_start else ()
        stored = stored_values(cell, [reading.cycle + offset for reading in readings])
        agreeing = [
            _agree(before, values_of(reading))
            for reading in readings
            if (before := stored.get(reading.cycle + offset))
            and "partial" not in (before["kind"], reading.kind)
            and before["cycle"] not in unsettled
        ]
        if sum(agreeing) > len(agreeing) / 2 or (same_start and not agreeing):
            return offset
    if cell.row.decision is None:  # it has no cycles yet
        return 0
    return max(cell.row.highest_stored_cycle + 1 - readings[0].cycle, 0)


def _agree(before: Values, sent: Values) -> bool:
    pairs = ((before[name], sent[name]) for name in AMOUNTS)
    return all(a is None or b is None or math.isclose(a, b, rel_tol=SAME_VALUE) for a, b in pairs)


def _reconciled(
    before: Values, sent: Values, source: SourceRow, last_cycle: int, same_file: bool
) -> Values | None:
    """The cycle as it shall be stored, or None for a conflict."""
    if _agree(before, sent):
        filled = before | {name: sent[name] for name in VALUES if before[name] is None}
        completed = before["kind"] == "partial" and sent["kind"] != "partial"
        return filled | {"kind": sent["kind"]} if completed else filled
    # Whether a cycler has finished its latest cycle is a judgement, which a longer file may correct.
    was_last = same_file and sent["cycle"] == source.last_cycle
    if (was_last or before["kind"] == "partial") and is_part_of(before, sent):
        return sent
    if was_last and last_cycle > source.last_cycle:
        return sent
    is_last = same_file and sent["cycle"] == last_cycle
    return before if (is_last or sent["kind"] == "partial") and is_part_of(sent, before) else None


def _conflict(cell: CellState, before: Values, sent: Values) -> ConflictError:
    name = next(n for n in AMOUNTS if None not in (before[n], sent[n]) and before[n] != sent[n])
    return ConflictError(
        f"Cell {cell.row.name!r}, cycle {sent['cycle']} is stored with {name} {before[name]:.7g}, but the "
        f"file has {sent[name]:.7g}. Nothing was stored. If a resumed test restarted its cycle numbers, set "
        f"{option('append')} to add the file after cycle {cell.row.highest_stored_cycle}. Otherwise check "
        "the cell's name."
    )
