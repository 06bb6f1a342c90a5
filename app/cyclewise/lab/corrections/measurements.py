"""Relabelling or excluding a range of cycles, and replacing a wrong reading."""

import json
from collections import defaultdict
from typing import Any

from sqlalchemy import select

from cyclewise.errors import InvalidInputError, NotFoundError
from cyclewise.lab.corrections.edit import Edit
from cyclewise.lab.corrections.journal import conclude, editing
from cyclewise.lab.corrections.steps import ReadingsChange, differing, spans_of
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.corrections import Effect, Intent, MeasurementsUpdate
from cyclewise.lab.schemas.messages import named
from cyclewise.store.failures import retrying
from cyclewise.store.queries import cell_named, cells_of
from cyclewise.store.tables import CellRow, MeasurementRow

REPLACED = ("capacity_ah", "energy_wh")


@retrying
def update_measurements(lab: Lab, campaign: str, sent: MeasurementsUpdate, intent: Intent) -> Effect:
    wanted, intent = _wanted(sent), intent.because(sent.reason or intent.reason or sent.excluded_reason)
    first, last = sent.cycles.first, sent.cycles.last
    with editing(lab, campaign, intent) as edit:
        rows = (
            cells_of(edit.session, edit.campaign.row)
            if sent.cells is None
            else [cell_named(edit.session, edit.campaign.row, name) for name in dict.fromkeys(sent.cells)]
        )
        cycles = f"cycle {first}" if first == last else f"cycles {first} to {last}"
        if not sum(_change(edit, row, first, last, wanted) for row in rows):
            raise NotFoundError(f"cycles: none of these cells has a reading at {cycles}. Check the numbers.")
        names = named([row.name for row in edit.touched.values()]) or "no cell"
        summary = f"{_words(edit, wanted)} {cycles} of {names}: {edit.readings:,} reading(s)."
        return conclude(edit, intent, "readings", summary[0].upper() + summary[1:])


def _wanted(sent: MeasurementsUpdate) -> dict[str, Any]:
    wanted = sent.model_dump(include={"kind", "excluded_reason", *REPLACED}, exclude_unset=True)
    if not wanted:
        raise InvalidInputError("Give what shall change: kind, excluded_reason, capacity_ah or energy_wh.")
    if wanted.get("kind", "ageing") in (None, "partial"):
        raise InvalidInputError("kind: give ageing, formation or reference.")
    is_one = len(sent.cells or ()) == 1 and sent.cycles.first == sent.cycles.last
    if not is_one and (value := next((name for name in REPLACED if name in wanted), None)):
        raise InvalidInputError(f"{value}: a value replaces one reading. Name one cell and one cycle.")
    return wanted


def _change(edit: Edit, row: CellRow, first: int, last: int, wanted: dict[str, Any]) -> int:
    """Gives the number of readings in the range. Those that change alike share a step."""
    columns = (getattr(MeasurementRow, name) for name in {"cycle", "kind", "as_sent", *wanted})
    query = select(*columns).where(
        MeasurementRow.cell_id == row.id, MeasurementRow.cycle.between(first, last)
    )
    readings, alike = edit.session.execute(query).mappings().all(), defaultdict(list)
    for reading in readings:
        after = dict(wanted)
        if reading["kind"] == "partial":  # it must stay open to its completion
            after.pop("kind", None)
        if originals := {n: reading[n] for n in after if n != "excluded_reason" and reading[n] != after[n]}:
            after["as_sent"] = originals | (reading["as_sent"] or {})
        if (change := differing(dict(reading), after))["after"]:
            alike[json.dumps(change)].append(reading["cycle"])
    for stored, cycles in alike.items():
        edit.take(ReadingsChange(cell_id=row.id, spans=spans_of(cycles), **json.loads(stored)))
    return len(readings)


def _words(edit: Edit, wanted: dict[str, Any]) -> str:
    verbs = []
    for name, value in wanted.items():
        if name == "kind":
            verbs.append(f"give the kind {value} to")
        elif name == "excluded_reason":
            verbs.append("include" if value is None else "exclude")
        else:
            was = next(
                (s.before[name] for s in edit.done if isinstance(s, ReadingsChange) and name in s.before),
                value,
            )
            verbs.append(f"replace {name} {was} by {value} at")
    return ", and ".join(verbs)
