"""The steps that make one cell of two."""

from dataclasses import fields

from pydantic_core import to_jsonable_python
from sqlalchemy import select

from cyclewise.ages import OTHER_AGES
from cyclewise.errors import ConflictError
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.lab.writes.edit import cell_change, rulings_change
from cyclewise.lab.writes.steps import ReadingsChange, Step, Transfer, differing, spans_of
from cyclewise.store.tables import MeasurementRow

MUST_AGREE = ("capacity_ah", "energy_wh")
FILLED = (*MUST_AGREE, "temperature_c", "resistance_ohm", "measured_at", "signals", "cycle", *OTHER_AGES)


def merging(source: CellState, target: CellState) -> list[Step]:
    """Of a cycle that both have, the target's reading stays, and its gaps are filled from the source's."""
    query = select(*(getattr(MeasurementRow, name) for name in ("age", "excluded_reason", *FILLED)))
    connection, one, other = source.campaign.session.connection(), source.row, target.row
    ours, theirs = (
        {r.age: r._asdict() for r in connection.execute(query.filter_by(cell_id=row.id))}
        for row in (one, other)
    )
    steps: list[Step] = [
        Transfer(
            from_cell_id=one.id,
            to_cell_id=other.id,
            spans=spans_of(ours.keys() - theirs.keys(), target.campaign.unit),
        )
    ]
    for age in sorted(at for at in ours.keys() & theirs.keys() if ours[at]["excluded_reason"] is None):
        sent, kept = ours[age], theirs[age]
        if clash := next(
            (n for n in MUST_AGREE if None not in (sent[n], kept[n]) and sent[n] != kept[n]), None
        ):
            raise ConflictError(
                f"name: cells {one.name!r} and {other.name!r} both have a "
                f"{target.campaign.unit.point(age, exact=True)}, with different {clash}, so they cannot be "
                f"merged. If they are one cell, exclude that reading of {one.name!r}."
            )
        filled = {name: sent[name] if kept[name] is None else kept[name] for name in FILLED}
        filled["signals"] = (sent["signals"] or {}) | (kept["signals"] or {}) or None
        if (change := differing(kept, filled))["after"]:
            steps.append(ReadingsChange(cell_id=other.id, spans=[(age, age)], **to_jsonable_python(change)))

    # The name with the later cycles, or that displaced the other, knows where the cell is now.
    displaced = other.ended_reason == "replaced" and one.channel == other.channel
    goes_on = displaced or (one.last_age > other.last_age and other.ended_reason in (None, "replaced"))
    place = {"ended_reason": one.ended_reason, "reported_failure_age": one.reported_failure_age}
    place["channel"] = one.channel or other.channel
    steps.append(
        cell_change(other, group_name=other.group_name or one.group_name, **place if goes_on else {})
    )
    steps.append(cell_change(other, labels=(one.labels or {}) | (other.labels or {}) or None))
    pairs = {
        f.name: (getattr(target.rulings, f.name), getattr(source.rulings, f.name), f.default)
        for f in fields(Rulings)
    }
    rulings = {
        n: a + b if isinstance(a, tuple) else b if a == default else a for n, (a, b, default) in pairs.items()
    }
    if goes_on and source.rulings.cycle_offset:
        rulings["cycle_offset"] = source.rulings.cycle_offset
    return [*steps, rulings_change(target, **rulings)]
