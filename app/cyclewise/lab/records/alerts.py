"""Listing, dismissing and settling alerts."""

from collections import defaultdict
from contextlib import suppress

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.errors import NotFoundError, UnavailableError
from cyclewise.lab.alerts.incidents import FROM_DOUBTS, match_alerts, strike_off
from cyclewise.lab.alerts.sightings import Sighting, sightings_of
from cyclewise.lab.alerts.wording import choices_for, message_of, shown_kind
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.channels import is_quiet
from cyclewise.lab.records.faults import setting_aside
from cyclewise.lab.records.troubles import Trouble, troubles
from cyclewise.lab.schemas.alerts import Alert
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.database import BRIEFLY_S
from cyclewise.store.queries import campaign_named, find_cells
from cyclewise.store.tables import AlertRow, CampaignRow, CellRow

_WITH_CAMPAIGN = select(AlertRow, CampaignRow).join(CampaignRow, CampaignRow.id == AlertRow.campaign_id)
_OPEN = _WITH_CAMPAIGN.where(AlertRow.closed_at.is_(None))


def list_alerts(
    lab: Lab, campaign: str | None = None, window: Window = EVERYTHING, *, dismissed: bool = False
) -> Page[Alert]:
    """With `dismissed`, also those that were put aside while their cause lasts."""
    catch_up_with_the_clock(lab)
    found = stored_alerts(lab, campaign, window, dismissed=dismissed)
    if window.cursor is None:
        found.items[:0] = service_alerts(lab, campaign)
    return found


def stored_alerts(
    lab: Lab, campaign: str | None, window: Window = EVERYTHING, *, dismissed: bool = False
) -> Page[Alert]:
    query = _OPEN if dismissed else _OPEN.where(AlertRow.dismissed_at.is_(None))
    with lab.database.reading() as session:
        if campaign is not None:
            query = query.where(AlertRow.campaign_id == campaign_named(session, campaign).id)
        return page(session, query, AlertRow.id, window, _view)


def service_alerts(lab: Lab, campaign: str | None = None) -> list[Alert]:
    """Those about the service itself."""
    return [_trouble_view(trouble, campaign) for trouble in troubles(lab)]


def _trouble_view(trouble: Trouble, campaign: str | None) -> Alert:
    """It is stored nowhere, so its id is 0, and it cannot be dismissed."""
    return Alert(
        id=0,
        kind=trouble.kind,
        campaign=campaign or trouble.campaign,
        cells=[],
        since=trouble.since,
        message=trouble.message,
        choices=[],
        open=True,
    )


def dismiss_alert(lab: Lab, alert_id: int) -> Alert:
    """Takes it off the list. It rules on nothing, so the figures keep their warnings."""
    name = campaign_of(lab, alert_id)
    with lab.database.writing() as session:
        campaign = CampaignState.locked(session, name)
        row = campaign.session.get_one(AlertRow, alert_id)
        if row.dismissed_at is None and row.closed_at is None:
            row.dismissed_at = campaign.now
            if row.kind not in (*FROM_DOUBTS.values(), "quiet", "counter_restart", "refused_posts"):
                row.closed_at = campaign.now
            campaign.log(
                "alert_dismissed", {"message": message_of(row.kind, sightings_of(row), campaign.unit)}
            )
    return _view(row, campaign.row)


def get_alert(lab: Lab, alert_id: int) -> Alert:
    with lab.database.reading() as session:
        return _view(*session.execute(_WITH_CAMPAIGN.where(AlertRow.id == alert_id)).one())


def catch_up_with_the_clock(lab: Lab) -> None:
    """No post announces a silence, so whoever asks finds it. This writes only where something has changed."""
    with lab.database.reading() as session:
        quiet = {
            name: {c: s.age for c, s in seen.items()} for name, seen in _quiet_cells(lab, session).items()
        }
        listed: dict[str, dict[str, float]] = defaultdict(dict)
        for row, home in session.execute(_OPEN.where(AlertRow.kind == "quiet")):
            listed[home.name] |= {cell: sighting.age for cell, sighting in sightings_of(row).items()}
        behind = {name for name in {*quiet, *listed} if quiet.get(name) != listed.get(name)}
        heard_again = _heard_again(session)
    for name in sorted({*behind, *heard_again}):
        # A reader never fails for this: the next one tries again.
        with (
            suppress(UnavailableError),
            setting_aside(name, []),
            lab.database.writing(timeout_s=BRIEFLY_S) as session,
        ):
            campaign = CampaignState.locked(session, name)
            match_alerts(campaign, {"quiet": _quiet_cells(lab, session).get(name, {})})
            strike_off(campaign, "refused_posts", heard_again.get(name, []))


def _quiet_cells(lab: Lab, session: Session) -> dict[str, dict[str, Sighting]]:
    query = select(CampaignRow.name, CellRow.name, CellRow.last_age, CellRow.channel).join(CellRow)
    found: dict[str, dict[str, Sighting]] = defaultdict(dict)
    for campaign, cell, age, channel in session.execute(query.where(is_quiet(lab)).order_by(CellRow.id)):
        found[campaign][cell] = Sighting(age, note=channel or "")
    return found


def _heard_again(session: Session) -> dict[str, list[str]]:
    """Cells whose posts were refused, and are now taken."""
    found: dict[str, list[str]] = defaultdict(list)
    for row, home in session.execute(_OPEN.where(AlertRow.kind == "refused_posts")).all():
        seen = sightings_of(row)
        for cell in find_cells(session, home, list(seen)).values():
            if cell.last_posted_at > (seen[cell.name].at or row.since):
                found[home.name].append(cell.name)
    return found


def campaign_of(lab: Lab, alert_id: int) -> str:
    with lab.database.reading() as session:
        found = session.execute(_WITH_CAMPAIGN.where(AlertRow.id == alert_id)).first()
    if found is None:
        raise NotFoundError(f"There is no alert {alert_id}. GET /v1/alerts lists them.")
    return found[1].name


def _view(row: AlertRow, campaign: CampaignRow) -> Alert:
    seen, unit = sightings_of(row), AgeUnit(campaign.settings.get("age_unit", AgeUnit.CYCLES))
    return Alert(
        id=row.id,
        kind=shown_kind(row.kind, len(seen)),
        campaign=campaign.name,
        cells=list(seen),
        since=row.since,
        message=message_of(row.kind, seen, unit),
        choices=choices_for(row.kind, unit) if row.closed_at is None else [],
        open=row.closed_at is None and row.dismissed_at is None,
    )
