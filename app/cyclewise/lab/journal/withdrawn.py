"""Withdrawn cells wait, with their readings, in a campaign that no name can reach."""

from typing import Any

from sqlalchemy.orm import Session

from cyclewise.store.queries import withdrawn_campaign_id
from cyclewise.store.tables import CellRow, given_name


def as_withdrawn(session: Session, row: CellRow) -> dict[str, Any]:
    """The id keeps apart cells that had the same name."""
    name = f"{row.name}/{row.id}"
    return {
        "campaign_id": withdrawn_campaign_id(session),
        "name": name,
        "ended_reason": row.ended_reason or "removed",
    }


def is_withdrawn(row: CellRow) -> bool:
    return "/" in row.name


def holder_for(session: Session, original: CellRow) -> CellRow:
    """A withdrawn cell, to keep some readings of one that stays."""
    kept = {name: getattr(original, name) for name in ("batch", "last_posted_at", "overdue_at")}
    row = CellRow(
        campaign_id=withdrawn_campaign_id(session),
        name=f"/{original.id}",
        first_on_channel=False,
        last_age=0,
        highest_stored_age=0,
        ended_reason="removed",
        **kept,
    )
    session.add(row)
    session.flush()
    row.name = f"{given_name(original.name)}/{row.id}"
    return row
