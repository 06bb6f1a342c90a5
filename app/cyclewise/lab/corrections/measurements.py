"""Relabelling or excluding a range of readings, and replacing a wrong reading."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import select

from cyclewise.errors import InvalidInputError, NotFoundError
from cyclewise.lab.corrections.correcting import Correcting, correct
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.records.cells import get_cell
from cyclewise.lab.schemas.cells import Cell
from cyclewise.lab.schemas.corrections import Effect, Intent, MeasurementsUpdate
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.parts import Amendment, Part
from cyclewise.lab.writes.steps import ReadingsChange, Step, count_in, spans_of
from cyclewise.plurals import counted
from cyclewise.store.queries import cell_named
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
    revision = _Revision(sent.cells and dict.fromkeys(sent.cells), span.first, span.last, wanted)
    intent = intent.because(sent.reason or intent.reason or sent.excluded_reason)
    return correct(lab, campaign, revision, intent, lambda _, effect: effect)


def exclude_measurement(
    lab: Lab, campaign: str, name: str, age: float, reason: str | None, *, wait: bool
) -> Cell:
    """Leaves the measurement out of the cell's curve; a `reason` of None takes it back in."""
    revision = _Revision([name], age, age, {"excluded_reason": reason})
    revision.event = (
        f"measurement_{'included' if reason is None else 'excluded'}",
        {"age": age, "reason": reason},
    )
    return correct(
        lab,
        campaign,
        revision,
        Intent(reason=reason, wait=wait),
        lambda lab, _: get_cell(lab, campaign, name),
    )


class _Revision(Correcting):
    def __init__(self, cells: Any, first: float, last: float, wanted: Wanted) -> None:
        super().__init__("readings", cells or None)
        self._first, self._last, self._wanted = first, last, wanted
        self.event: tuple[str, Wanted] | None = None

    def size_of(self, name: str) -> int:
        return min(int(self._last - self._first) + 1, 2000)

    def plan(self, campaign: CampaignState, names: Sequence[str]) -> dict[str, Amendment]:
        rows, parts = campaign.find(names), {}
        for name in names if self.cells else rows:
            row = rows.get(name) or cell_named(campaign.session, campaign.row, name)
            steps = revising(campaign, row, self._wanted, (self._first, self._last))
            changed = sum(
                count_in(s.spans) for s in steps if isinstance(s, ReadingsChange) and s.before != s.after
            )
            part = self.amendment(row, steps=steps, readings=changed, event=self.event)
            parts[name] = part if changed else replace(part, reads_again=False, takes_back_rule_stop=False)
        return {name: part for name, part in parts.items() if part.steps}

    def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
        ages = campaign.unit.stretch(self._first, self._last, exact=True)
        if not parts:
            raise NotFoundError(f"cycles: none of these cells has a reading at {ages}. Check the numbers.")
        verbs = []
        for name, value in self._wanted.items():
            if name == "kind":
                verbs.append(f"give the kind {value} to")
            elif name == "excluded_reason":
                verbs.append("include" if value is None else "exclude")
            elif isinstance(step := parts[0].steps[0], ReadingsChange):
                verbs.append(f"replace {name} {step.before[name]} by {value} at")
        names = named([part.cell or "" for part in parts if part.readings]) or "no cell"
        readings = sum(part.readings for part in parts)
        summary = f"{', and '.join(verbs)} {ages} of {names}: {counted(readings, 'reading')}."
        return summary[0].upper() + summary[1:], [] if readings else None


def revising(
    campaign: CampaignState, row: CellRow, wanted: Mapping[Any, Any], span: tuple[float, float] | None = None
) -> list[Step]:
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
