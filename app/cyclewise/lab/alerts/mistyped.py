"""Cells that exist only because a station mistyped a name, and the alert that lists them."""

from sqlalchemy import select

from cyclewise.lab.alerts.incidents import open_alerts
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import AlertRow, CellRow

REASON_OPENING = "Taken for a mistyped name of "


def mistyped_reason(real_name: str) -> str:
    """Why such a cell is excluded."""
    return f"{REASON_OPENING}{real_name}."


def is_mistyped(row: CellRow) -> bool:
    return (row.excluded_reason or "").startswith(REASON_OPENING)


def settled_names(campaign: CampaignState) -> dict[AlertRow, list[str]]:
    """By open alert, the names that it need list no longer.

    A mistyped name stays while its cell is left out for that reason, and the real name with it.
    """
    if not (alerts := open_alerts(campaign, ["mistyped_name"])):
        return {}
    query = select(CellRow.name, CellRow.excluded_reason).filter_by(campaign_id=campaign.row.id)
    reasons = dict(
        campaign.session.execute(query.where(CellRow.excluded_reason.startswith(REASON_OPENING))).all()
    )
    found = {}
    for alert in alerts:
        standing = {name: reasons[name] for name in alert.cells if name in reasons}
        needed = {*standing, *(name for name in alert.cells if mistyped_reason(name) in standing.values())}
        found[alert] = [name for name in alert.cells if name not in needed]
    return found
