"""Which campaign fits are behind their data, and which of those may wait."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.store.tables import CampaignRow

UNREAD_WAIT, UNREAD_SHARE_OF_AGE = timedelta(minutes=15), 0.25

_BEHIND = select(
    CampaignRow.id,
    CampaignRow.name,
    CampaignRow.fit_version,
    CampaignRow.fit_wanted,
    CampaignRow.fit_due_at,
    CampaignRow.created_at,
).where(CampaignRow.fit_version < CampaignRow.data_version)


class LateFit(NamedTuple):
    campaign_id: int
    name: str
    version: int
    late_s: float


def late_fits(session: Session) -> list[LateFit]:
    """A fit waits while its cells only run on and nobody reads it, but never long for the campaign's age."""
    found = []
    for campaign_id, name, version, wanted, due_at, created_at in session.execute(_BEHIND):
        now = datetime.now(UTC)
        if due_at is not None and not wanted:
            due_at += min(UNREAD_WAIT, UNREAD_SHARE_OF_AGE * (due_at - created_at))
        if (late_s := (now - (due_at or now)).total_seconds()) >= 0 or wanted:
            found.append(LateFit(campaign_id, name, version, max(late_s, 0.0)))
    return found
