"""Look-ups that several parts of the lab share."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.errors import NotFoundError
from cyclewise.store.tables import CampaignRow, CellRow, ChannelRow


def campaign_named(session: Session, name: str) -> CampaignRow:
    row = session.scalar(select(CampaignRow).where(CampaignRow.name == name))
    if row is None:
        raise NotFoundError(f"There is no campaign {name!r}. Create it with POST /v1/campaigns.")
    return row


def find_cell(session: Session, campaign: CampaignRow, name: str) -> CellRow | None:
    return session.scalar(select(CellRow).where(CellRow.campaign_id == campaign.id, CellRow.name == name))


def cell_named(session: Session, campaign: CampaignRow, name: str) -> CellRow:
    row = find_cell(session, campaign, name)
    if row is None:
        raise NotFoundError(
            f"Campaign {campaign.name!r} has no cell {name!r}. A cell is registered by its first measurement."
        )
    return row


def find_channel(session: Session, name: str) -> ChannelRow | None:
    return session.scalar(select(ChannelRow).where(ChannelRow.name == name))


def cells_of(session: Session, campaign: CampaignRow, *, on_test_only: bool = False) -> Sequence[CellRow]:
    query = select(CellRow).where(CellRow.campaign_id == campaign.id).order_by(CellRow.id)
    return session.scalars(query.where(CellRow.ended_reason.is_(None)) if on_test_only else query).all()
