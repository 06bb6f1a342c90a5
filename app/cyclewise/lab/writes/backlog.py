"""Parts that wait in the database. They count only once their campaign names their write as pending."""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import delete, func, insert, select
from sqlalchemy.orm import Session

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.parts import STORED_PART, Origin, Part
from cyclewise.store.tables import CampaignRow, PartRow

ABANDONED_AFTER = timedelta(hours=1)


def as_rows(write: str, parts: Iterable[tuple[int, Part]]) -> list[dict[str, Any]]:
    """Each part comes with its position."""
    shared = {"write": write, "stored_at": datetime.now(UTC)}
    return [
        shared
        | {"position": at, "cell": p.cell, "cost": p.cost, "payload": STORED_PART.dump_json(p).decode()}
        for at, p in parts
    ]


def put(session: Session, write: str, positions: Collection[int], rows: list[dict[str, Any]]) -> None:
    """In place of any parts at these positions."""
    drop(session, write, positions)
    if rows:
        session.connection().execute(insert(PartRow), rows)


def drop(session: Session, write: str, positions: Collection[int] | None = None) -> None:
    chosen = PartRow.write == write
    session.connection().execute(
        delete(PartRow).where(chosen if positions is None else chosen & PartRow.position.in_(positions))
    )


def drop_abandoned(session: Session) -> None:
    """Those of a process that was killed before it could commit them."""
    pending = select(CampaignRow.pending_write).where(CampaignRow.pending_write.is_not(None))
    is_old = PartRow.stored_at < datetime.now(UTC) - ABANDONED_AFTER
    session.connection().execute(delete(PartRow).where(is_old, PartRow.write.not_in(pending)))


def append(campaign: CampaignState, parts: list[Part]) -> None:
    """They are committed with this transaction, and come after those that wait."""
    campaign.row.pending_write = write = campaign.row.pending_write or Origin().write
    last = campaign.session.scalar(select(func.max(PartRow.position)).filter_by(write=write)) or 0
    campaign.session.connection().execute(insert(PartRow), as_rows(write, enumerate(parts, last + 1)))


def take(campaign: CampaignState, cells: Collection[str] | None, budget: int) -> tuple[list[Part], bool]:
    """Removes the next parts, of these `cells` or of all. Also says whether they have more."""
    session, write = campaign.session, campaign.row.pending_write or ""
    ours = select(PartRow.position, PartRow.cost).filter_by(write=write).order_by(PartRow.position)
    waiting = session.execute(
        (ours if cells is None else ours.where(PartRow.cell.in_(cells))).limit(200)
    ).all()
    chosen: list[int] = []
    for position, cost in waiting:
        if (budget := budget - cost) >= 0 or not chosen:
            chosen.append(position)
    query = ours.with_only_columns(PartRow.payload).where(PartRow.position.in_(chosen))
    parts = [STORED_PART.validate_json(payload) for payload in session.scalars(query)]
    drop(session, write, chosen)
    return parts, len(waiting) > len(chosen)


def is_empty(campaign: CampaignState) -> bool:
    query = select(PartRow.position).filter_by(write=campaign.row.pending_write).limit(1)
    return campaign.session.scalar(query) is None
