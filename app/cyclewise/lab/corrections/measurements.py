"""Relabelling or excluding a range of readings, and replacing a wrong reading."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import select

from cyclewise.errors import InvalidInputError, NotFoundError
from cyclewise.lab.corrections.correcting import Description, correct
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.entries import digest_of, is_retry
from cyclewise.lab.journal.steps import ReadingsChange
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.records.cells import get_cell
from cyclewise.lab.schemas.cells import Cell
from cyclewise.lab.schemas.corrections import Effect, Intent, MeasurementsUpdate
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.spans import spans_of
from cyclewise.plurals import counted
from cyclewise.store.queries import cell_named, cells_of
from cyclewise.store.tables import CellRow, MeasurementRow

REPLACED = ("capacity_ah", "energy_wh", "resistance_ohm")
FIELDS = ("kind", "excluded_reason", *REPLACED)

Wanted = dict[str, Any]


def update_measurements(lab: Lab, campaign: str, sent: MeasurementsUpdate, intent: Intent) -> Effect:
    if not (wanted := sent.model_dump(include=set(FIELDS), exclude_unset=True)):
        raise InvalidInputError(f"Nothing would change. Give one of {', '.join(FIELDS)}.")
    if wanted.get("kind", "ageing") in (None, "partial"):
        raise InvalidInputError("kind: give ageing, formation or reference.")
    unit, span = get_campaign(lab, campaign).age_unit, sent.ages or sent.cycles
    if span is None or (sent.cycles and (sent.ages or not unit.is_whole)):
        field = "cycles" if unit.is_whole else "ages"
        raise InvalidInputError(f"{field}: give the range by this field alone, as age is counted in {unit}.")
    is_one = len(sent.cells or ()) == 1 and span.first == span.last
    if not is_one and (value := next((name for name in REPLACED if name in wanted), None)):
        raise InvalidInputError(f"{value}: a value replaces one reading. Name one cell and one cycle.")
    intent = intent.because(sent.reason or intent.reason or sent.excluded_reason)
    return correct(
        lab, campaign, lambda edit: _revise(edit, sent.cells, span.first, span.last, wanted), intent
    ).effect


def exclude_measurement(
    lab: Lab, campaign: str, name: str, age: float, reason: str | None, *, wait: bool
) -> Cell:
    """Leaves the measurement out of the cell's curve; a `reason` of None takes it back in."""

    def make(edit: Edit) -> Description:
        description = _revise(edit, [name], age, age, {"excluded_reason": reason})
        if edit.readings:
            kind = "measurement_included" if reason is None else "measurement_excluded"
            edit.campaign.log(kind, {"age": age, "reason": reason}, next(iter(edit.touched)))
        return description

    correct(lab, campaign, make, Intent(reason=reason, wait=wait))
    return get_cell(lab, campaign, name)


def _revise(
    edit: Edit, names: Sequence[str] | None, first: float, last: float, wanted: Wanted
) -> Description:
    """Gives what is `wanted` to the readings from `first` to `last` of these cells, or of all."""
    campaign = edit.campaign
    if names is None:
        rows = cells_of(edit.session, campaign.row)
    else:
        rows = [cell_named(edit.session, campaign.row, name) for name in dict.fromkeys(names)]
    steps, changed = [], []
    for row in rows:
        count_before = edit.readings
        for step in revising(campaign, row, wanted, (first, last)):
            edit.take(step)
            steps.append(step)
        if edit.readings > count_before:
            changed.append(row.name)
    ages = campaign.unit.stretch(first, last, exact=True)
    if not steps:
        raise NotFoundError(f"cycles: none of these cells has a reading at {ages}. Check the numbers.")
    cells, readings = named(changed) or "no cell", counted(edit.readings, "reading")
    summary = f"{_verbs(wanted, steps[0])} {ages} of {cells}: {readings}."
    # One that changes nothing now still holds once an earlier one is undone. A retry does not count twice.
    digest = digest_of((names, first, last, wanted))
    is_listed = bool(changed) or not is_retry(campaign, digest)
    return Description("readings", summary[0].upper() + summary[1:], is_listed, digest)


def _verbs(wanted: Wanted, step: ReadingsChange) -> str:
    verbs = []
    for name, value in wanted.items():
        if name == "kind":
            verbs.append(f"give the kind {value} to")
        elif name == "excluded_reason":
            verbs.append("include" if value is None else "exclude")
        else:
            verbs.append(f"replace {name} {step.before[name]} by {value} at")
    return ", and ".join(verbs)


def revising(
    campaign: CampaignState, row: CellRow, wanted: Mapping[Any, Any], span: tuple[float, float] | None = None
) -> list[ReadingsChange]:
    """What is `wanted` of all readings in a `span`, or else of each by its age.

    Readings that change alike share a step. One that is already as wanted has a step too, so that it stays
    so if an earlier correction is undone.
    """
    query = select(*(getattr(MeasurementRow, name) for name in ("age", "as_sent", *FIELDS)))
    first, last = span or (min(wanted, default=0), max(wanted, default=-1))
    query, alike = (
        query.filter_by(cell_id=row.id).where(MeasurementRow.age.between(first, last)),
        defaultdict(list),
    )
    for reading in campaign.session.connection().execute(query).mappings():
        after = dict(wanted if span else wanted.get(reading["age"], {}))
        if reading["kind"] == "partial":  # it must stay open to its completion
            after.pop("kind", None)
        originals = {name: reading[name] for name in after if name != "excluded_reason"} | (
            reading["as_sent"] or {}
        )
        after["as_sent"] = {
            n: sent for n, sent in originals.items() if sent != after.get(n, reading[n])
        } or None
        alike[json.dumps({"before": {name: reading[name] for name in after}, "after": after})].append(
            reading["age"]
        )
    return [
        ReadingsChange(cell_id=row.id, spans=spans_of(at, campaign.unit), **json.loads(change))
        for change, at in alike.items()
    ]
