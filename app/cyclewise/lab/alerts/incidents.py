"""Gathers what is seen in single cells into incidents, and closes those that have passed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from sqlalchemy import select

from cyclewise.lab.alerts.sightings import Sighting, sightings_of, store_sightings
from cyclewise.lab.alerts.wording import message_of
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.doubts import stored_doubts
from cyclewise.store.tables import AlertRow, CellRow

FROM_DOUBTS = {
    "drop": "drop",
    "rise": "rise",
    "dead": "dead_cell",
    "dead_on_arrival": "dead_on_arrival",
    "late_start": "late_start",
    "odd_start": "initial_value",
    "cycle_jump": "cycle_jump",
    "doubtful_stop": "doubtful_stop",
    "left_out": "left_out",
    "below_limit": "below_limit",
    "swapped": "swapped_names",
    "copied": "duplicate_data",
    "unlabelled": "unlabelled",
}
STEPS = ("drop", "rise", "dead_cell")
WHOLE_RECORD = ("left_out", "below_limit")
SAME_STEP_CYCLES = 15
SAME_STEP_SHARE = 0.05  # of the age, in any other unit
ONE_OCCASION = timedelta(hours=6)


@dataclass
class _Incident:
    row: AlertRow
    seen: dict[str, Sighting]


def open_alerts(campaign: CampaignState, kinds: Sequence[str]) -> Sequence[AlertRow]:
    """Dismissed ones too, for as long as their cause lasts."""
    query = select(AlertRow).where(
        AlertRow.campaign_id == campaign.row.id, AlertRow.closed_at.is_(None), AlertRow.kind.in_(kinds)
    )
    return campaign.session.scalars(query.order_by(AlertRow.id)).all()


def match_alerts_to_doubts(campaign: CampaignState) -> None:
    query = select(CellRow.name, CellRow.last_age, CellRow.doubts).where(
        CellRow.campaign_id == campaign.row.id, CellRow.doubts.is_not(None)
    )
    now: dict[str, dict[str, Sighting]] = {kind: {} for kind in FROM_DOUBTS.values()}
    for name, last_age, doubts in campaign.session.execute(query.order_by(CellRow.id)):
        for doubt in stored_doubts(doubts):
            if doubt.needs_person and doubt.kind in FROM_DOUBTS:
                now[FROM_DOUBTS[doubt.kind]][name] = Sighting(
                    doubt.age, doubt.size, last_age - doubt.age, doubt.note
                )
    match_alerts(campaign, now)


def match_alerts(campaign: CampaignState, now: Mapping[str, Mapping[str, Sighting]]) -> None:
    """Makes the open alerts of these kinds list exactly these cells."""
    rows = open_alerts(campaign, list(now))
    for kind, current in now.items():
        incidents = []
        for row in (row for row in rows if row.kind == kind):
            before = sightings_of(row)
            # More readings can shift where a step seems to lie.
            slack = (
                _step_slack(campaign, before.values())
                if kind in STEPS
                else math.inf
                if kind in WHOLE_RECORD
                else 0
            )
            lasting = [n for n in before if n in current and abs(current[n].age - before[n].age) <= slack]
            incidents.append(_Incident(row, {name: current[name] for name in lasting}))
        listed = {name for incident in incidents for name in incident.seen}
        for name in (name for name in current if name not in listed):
            _place(campaign, kind, incidents, name, current[name])
        for incident in incidents:
            _store(campaign, incident)


def raise_alert(campaign: CampaignState, kind: str, seen: Mapping[str, Sighting]) -> None:
    """For an event, which stays listed until someone deals with it."""
    incidents = [_Incident(row, sightings_of(row)) for row in open_alerts(campaign, [kind])]
    for name, sighting in seen.items():
        if not any(name in incident.seen for incident in incidents):
            _place(campaign, kind, incidents, name, replace(sighting, at=campaign.now))
    for incident in incidents:
        _store(campaign, incident)


def strike_off(campaign: CampaignState, kind: str, names: Sequence[str]) -> None:
    """Takes cells that have been dealt with out of the alerts about an event."""
    for row in open_alerts(campaign, [kind]):
        _store(campaign, _Incident(row, {n: s for n, s in sightings_of(row).items() if n not in names}))


def follow_cell(campaign: CampaignState, name: str, new_name: str | None) -> None:
    """After a cell was renamed, or has left the campaign. The alert about mistyped names sees to itself."""
    query = select(AlertRow).where(AlertRow.campaign_id == campaign.row.id, AlertRow.closed_at.is_(None))
    for row in campaign.session.scalars(query.where(AlertRow.kind != "mistyped_name")).all():
        if (sighting := (seen := sightings_of(row)).pop(name, None)) is not None:
            if new_name is not None:
                seen[new_name] = sighting
            _store(campaign, _Incident(row, seen))


def _place(campaign: CampaignState, kind: str, incidents: list[_Incident], name: str, new: Sighting) -> None:
    for incident in incidents:
        if incident.seen and _belongs(campaign, incident, new):
            incident.seen[name] = new
            return
    incidents.append(
        _Incident(AlertRow(campaign_id=campaign.row.id, kind=kind, since=campaign.now), {name: new})
    )


def _step_slack(campaign: CampaignState, seen: Iterable[Sighting]) -> float:
    return (
        SAME_STEP_CYCLES
        if campaign.unit.is_whole
        else SAME_STEP_SHARE * max((s.age for s in seen), default=0)
    )


def _belongs(campaign: CampaignState, incident: _Incident, new: Sighting) -> bool:
    """Cells on test together are seldom of the same age, but have run as long since a common step."""
    row, first = incident.row, next(iter(incident.seen.values()))
    if row.kind in STEPS:
        return min(abs(first.age - new.age), abs(first.age_since - new.age_since)) <= _step_slack(
            campaign, [first]
        )
    return row.dismissed_at is None and (
        row.kind in FROM_DOUBTS.values() or campaign.now - row.since < ONE_OCCASION
    )


def _store(campaign: CampaignState, incident: _Incident) -> None:
    row = incident.row
    if not incident.seen:
        row.closed_at = campaign.now
        return
    store_sightings(row, incident.seen)
    if row not in campaign.session:
        campaign.session.add(row)
        campaign.session.flush()
        campaign.log(
            "alert", {"alert": row.id, "message": message_of(row.kind, incident.seen, campaign.unit)}
        )
