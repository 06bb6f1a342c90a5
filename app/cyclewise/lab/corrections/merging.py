"""Makes one cell of two."""

from collections import defaultdict
from dataclasses import fields
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import select

from cyclewise.ages import OTHER_AGES
from cyclewise.errors import ConflictError
from cyclewise.lab.alerts.mistyped import is_mistyped
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.planning import cell_change, labels_change, rulings_change
from cyclewise.lab.journal.steps import ReadingsChange, Step, Transfer, differing
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.lab.state.spans import spans_of
from cyclewise.store.tables import MeasurementRow

MUST_AGREE = ("capacity_ah", "energy_wh")
FILLED = (*MUST_AGREE, "temperature_c", "resistance_ohm", "measured_at", "signals", "cycle", *OTHER_AGES)
WHERE_IT_IS = ("ended_reason", "reported_failure_age")

Readings = dict[float, dict[str, Any]]  # by age


def merge(edit: Edit, source: CellState, target: CellState) -> list[str]:
    """Gives the target all that the source has, and withdraws that. Returns what the manager should know."""
    ours, theirs = _readings(source), _readings(target)
    for step in _filling_gaps(source, target, ours, theirs):
        edit.take(step)
    edit.readings = 0  # only those that the target gains are counted
    spans = spans_of(ours.keys() - theirs.keys(), target.campaign.unit)
    edit.take(Transfer(from_cell_id=source.row.id, to_cell_id=target.row.id, spans=spans))
    for step in _inheriting(source, target):
        edit.take(step)
    edit.withdraw(source.row.id)
    edit.read_again(target.row.id)
    if target.row.excluded_reason is not None:
        return [f"Cell {target.row.name} stays excluded from the fits, now with all of these readings."]
    return []


def _readings(cell: CellState) -> Readings:
    query = select(
        *(getattr(MeasurementRow, name) for name in ("age", "excluded_reason", "also_posted", *FILLED))
    )
    found = cell.campaign.session.connection().execute(query.filter_by(cell_id=cell.row.id))
    return {reading.age: reading._asdict() for reading in found}


def _filling_gaps(source: CellState, target: CellState, ours: Readings, theirs: Readings) -> list[Step]:
    """Of a cycle that both have, the target's reading stays, and its gaps are filled from the source's."""
    unit, ages_by_change = target.campaign.unit, defaultdict(list)
    for age in sorted(at for at in ours.keys() & theirs.keys() if ours[at]["excluded_reason"] is None):
        sent, kept = ours[age], theirs[age]
        for name in MUST_AGREE:
            if None not in (sent[name], kept[name]) and sent[name] != kept[name]:
                raise ConflictError(
                    f"name: cells {source.row.name!r} and {target.row.name!r} both have a "
                    f"{unit.point(age, exact=True)}, with different {name}, so they cannot be merged. If "
                    f"they are one cell, exclude that reading of {source.row.name!r}."
                )
        filled = {name: sent[name] if kept[name] is None else kept[name] for name in FILLED}
        filled["signals"] = (sent["signals"] or {}) | (kept["signals"] or {}) or None
        filled["also_posted"] = True  # it has two origins now, so the undo of one import must leave it
        if (change := differing(kept, filled))["after"]:
            ages_by_change[to_json(change)].append(age)
    return [
        ReadingsChange(cell_id=target.row.id, spans=spans_of(ages, unit), **from_json(change))
        for change, ages in ages_by_change.items()
    ]


def _inheriting(source: CellState, target: CellState) -> list[Step]:
    """What is known of the source beside its readings."""
    one, other = source.row, target.row
    # The name with the later cycles, or that displaced the other, knows where the cell is now.
    was_displaced = other.ended_reason == "replaced" and one.channel == other.channel
    goes_on = was_displaced or (one.last_age > other.last_age and other.ended_reason in (None, "replaced"))
    steps: list[Step] = [
        cell_change(other, group_name=other.group_name or one.group_name),
        labels_change(other, (one.labels or {}) | (other.labels or {})),
        rulings_change(target, **_rulings(source.rulings, target.rulings, goes_on)),
    ]
    if goes_on:
        place = {name: getattr(one, name) for name in WHERE_IT_IS}
        steps.append(cell_change(other, channel=one.channel or other.channel, **place))
    if goes_on and (one.held or one.manual_stop_age is not None):
        steps.append(cell_change(other, held=one.held, manual_stop_age=one.manual_stop_age))
    if is_mistyped(other) and not is_mistyped(one):  # then the station's name is the one that stays
        steps.append(cell_change(other, excluded_reason=one.excluded_reason))
    return steps


def _rulings(source: Rulings, target: Rulings, source_goes_on: bool) -> dict[str, Any]:
    merged = {}
    for field in fields(Rulings):
        own, other = getattr(target, field.name), getattr(source, field.name)
        if isinstance(own, tuple):
            merged[field.name] = own + other
        else:
            merged[field.name] = other if own == field.default else own
    if source_goes_on and source.cycle_offset:
        merged["cycle_offset"] = source.cycle_offset
    return merged
