"""Lays a file's cycles over those that a cell has, to find what is new."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from cyclewise.ages import OTHER_AGES
from cyclewise.cyclers.found import CycleRow, could_resume
from cyclewise.cyclers.options import option
from cyclewise.cyclers.records.signals import CURVE_CHANGES
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.intake.admission import (
    AMOUNTS,
    SAME_VALUE,
    VALUES,
    Revisions,
    Values,
    as_corrected,
    as_row,
    filled,
    is_part_of,
    repeat_test,
    stored_values,
)
from cyclewise.lab.intake.ages import tidy
from cyclewise.lab.journal.sources import source_values
from cyclewise.lab.journal.steps import SourceChange
from cyclewise.lab.schemas.common import MAX_CYCLE
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.store.tables import MeasurementRow, SourceRow


class _Version(NamedTuple):
    """A file, beside what was last imported at its place."""

    last_age_before: float
    last_age: float
    same_opening: bool
    labelled: bool
    last_was_partial: bool


class Aligned(NamedTuple):
    new: list[AgedRow]
    revised: Revisions
    repeated_ages: list[float]  # which were stored before
    source: SourceChange  # what becomes of the file as a source of the cell


def align(
    cell: CellState, readings: list[AgedRow], opening: str | None, *, append: bool, labelled: bool
) -> Aligned:
    query = select(SourceRow).where(SourceRow.cell_id == cell.row.id).order_by(SourceRow.age_offset)
    sources = {row.age_offset: row for row in (cell.campaign.session.scalars(query) if cell.row.id else ())}
    offset = _offset_to_append(cell, readings, opening, sources) if append else 0
    if cell.campaign.unit.is_whole and readings[-1].age + offset > MAX_CYCLE:
        raise InvalidInputError(f"Appended, the cycles of cell {cell.row.name!r} would pass {MAX_CYCLE:,}.")
    source = sources.get(offset) or SourceRow(cell_id=cell.row.id, age_offset=offset, last_age=-1)
    last_age = _moved(readings[-1].age, offset)
    stored = stored_values(cell, [_moved(reading.age, offset) for reading in readings])
    last = stored.get(source.last_age)
    unfinished = last is not None and (last["kind"] == "partial" or not any(last[name] for name in AMOUNTS))
    same_opening = opening is not None and source.opening == opening
    version = _Version(source.last_age, last_age, same_opening, labelled, unfinished)
    carried = _ages_before(cell, _moved(readings[0].age, offset)) if offset else {}
    was = source_values(sources.get(offset))
    now = {"opening": opening, "last_age": last_age} if last_age >= source.last_age else was
    change = SourceChange(cell_id=cell.row.id or 0, age_offset=offset, before=was, after=now)
    if not stored and not offset:
        return Aligned(readings, [], [], change)
    new, revised, agreed, repeats = [], [], 0, repeat_test(readings)
    for reading in readings:
        age = _moved(reading.age, offset)
        is_settled = age in stored and abs(age - version.last_age_before) > 1 and not offset
        if is_settled and repeats(reading, stored[age]):
            agreed += reading.kind != "partial"
            continue
        sent = as_corrected(reading._asdict() | {"age": age} | _carried_on(reading, carried), stored.get(age))
        if offset and opening is not None and sent["signals"]:  # its cycle 10 is not the cell's
            sent["signals"] = {n: v for n, v in sent["signals"].items() if n not in CURVE_CHANGES} or None
        if (before := stored.get(age)) is None:
            new.append(as_row(sent))
        elif (after := _reconciled(before, sent, version, bool(agreed))) is None:
            raise _conflict(cell, before, sent, not append and not agreed and _could_resume(cell, readings))
        else:
            agreed += before["kind"] != "partial" and _agree(before, sent)
            if after != before:
                revised.append((as_row(before), as_row(after)))
    return Aligned(new, revised, sorted(stored), change)


def _offset_to_append(
    cell: CellState, readings: Sequence[AgedRow], opening: str | None, sources: dict[float, SourceRow]
) -> float:
    """Where this file went before; or else right after the cell's last cycle."""
    for offset in dict.fromkeys([*sources, 0]):
        source = sources.get(offset)
        same_start = source is not None and opening is not None and source.opening == opening
        unsettled = (source.last_age, _moved(readings[-1].age, offset)) if source and same_start else ()
        stored = stored_values(cell, [_moved(reading.age, offset) for reading in readings])
        agreeing = [
            _agree(before, as_corrected(reading._asdict(), before))
            for reading in readings
            if (before := stored.get(_moved(reading.age, offset)))
            and "partial" not in (before["kind"], reading.kind)
            and before["age"] not in unsettled
        ]
        is_unsettled = same_start and not agreeing and (bool(stored) or cell.campaign.unit.is_whole)
        if sum(agreeing) > len(agreeing) / 2 or is_unsettled:
            return offset
    if cell.row.decision is None:  # it has no cycles yet
        return 0
    if not cell.campaign.unit.is_whole:
        return cell.row.highest_stored_age
    return max(cell.row.highest_stored_age + 1 - readings[0].age, 0)


def _moved(age: float, offset: float) -> float:
    return tidy(age + offset) if offset else age


def _ages_before(cell: CellState, age: float) -> Values:
    """Where the cell stood in the other units, from which an appended file goes on."""
    query = select(*(func.max(getattr(MeasurementRow, name)).label(name) for name in ("cycle", *OTHER_AGES)))
    query = query.where(MeasurementRow.cell_id == cell.row.id, MeasurementRow.age < age)
    return cell.campaign.session.execute(query).one()._asdict()


def _carried_on(reading: AgedRow, before: Values) -> Values:
    sent = ((name, getattr(reading, name)) for name, age in before.items() if age)
    return {name: age + before[name] for name, age in sent if age is not None}


def _agree(before: Values, sent: Values) -> bool:
    pairs = ((before[name], sent[name]) for name in AMOUNTS)
    return all(a is None or b is None or math.isclose(a, b, rel_tol=SAME_VALUE) for a, b in pairs)


def _reconciled(before: Values, sent: Values, file: _Version, agrees_so_far: bool) -> Values | None:
    """The cycle as it shall be stored, or None for a conflict."""
    same_file, longer = file.same_opening or agrees_so_far, file.last_age > file.last_age_before
    was_last, is_last = sent["age"] == file.last_age_before, sent["age"] == file.last_age
    # What a file's last row holds is a judgement, which a longer version of the file may correct.
    before_last = sent["age"] == file.last_age_before - 1 and file.last_was_partial
    if longer and (was_last or before_last) and (same_file or is_part_of(before, sent)):
        whole = filled(sent, before, ("temperature_c", "resistance_ohm", "measured_at"))
        return whole | {"signals": sent["signals"] or before["signals"]} | _kind(before, sent, file)
    if _agree(before, sent):
        whole = filled(before, sent, (*VALUES, "measured_at", *OTHER_AGES)) | _kind(before, sent, file)
        grown = ("measured_at", "signals", *OTHER_AGES) if was_last and is_last and file.same_opening else ()
        return whole | {name: sent[name] for name in grown if sent[name]}
    if ((was_last and same_file) or before["kind"] == "partial") and is_part_of(before, sent):
        return sent
    is_older = is_last and same_file and (file.same_opening or file.last_age < file.last_age_before)
    return before if is_older or (sent["kind"] == "partial" and is_part_of(sent, before)) else None


def _kind(before: Values, sent: Values, file: _Version) -> Values:
    """A file's labels replace those stored. One without any leaves them, and so does an older version."""
    if sent["kind"] == "partial":
        counts = sent["age"] < file.last_age and (file.same_opening or file.labelled)
    else:
        is_current = file.last_age >= file.last_age_before or not file.same_opening
        counts = before["kind"] == "partial" or (file.labelled and is_current)
    return {"kind": sent["kind"] if counts else before["kind"]}


def _could_resume(cell: CellState, readings: Sequence[AgedRow]) -> bool:
    metric = cell.campaign.settings.metric
    later = [CycleRow(0, getattr(r, metric), kind=r.kind) for r in readings[:5]]
    return could_resume([CycleRow(0, cell.latest_value)], later)


def _conflict(cell: CellState, before: Values, sent: Values, could_be_resumed: bool) -> ConflictError:
    name = next(n for n in AMOUNTS if None not in (before[n], sent[n]) and before[n] != sent[n])
    way_out = "Check the cell's name, and whether the file was edited."
    if could_be_resumed:
        way_out = (
            f"If a resumed test restarted its cycle numbers, set {option('append')} to add the file after "
            f"{cell.campaign.unit.point(cell.row.highest_stored_age, exact=True)}. Otherwise check the "
            "cell's name."
        )
    return ConflictError(
        f"Cell {cell.row.name!r}, {cell.campaign.unit.point(sent['age'], exact=True)} is stored with {name} "
        f"{before[name]:.7g}, but the file has {sent[name]:.7g}. Nothing was stored. {way_out}"
    )
