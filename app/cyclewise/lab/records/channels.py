"""The lab's channels, and which of them have gone quiet."""

from datetime import UTC, datetime

from sqlalchemy import ColumnElement, false, func, select

from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.cells import Channel
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.queries import ON_A_CHANNEL
from cyclewise.store.tables import CampaignRow, CellRow, ChannelRow


def is_quiet(lab: Lab) -> ColumnElement[bool]:
    """Of a cell that should be cycling."""
    now = datetime.now(UTC)
    expected = ON_A_CHANNEL & CellRow.stop_reason.is_(None)
    return expected & (CellRow.overdue_at < now) & (CellRow.last_posted_at < now - lab.quiet_after)


def list_channels(lab: Lab, window: Window = EVERYTHING, *, quiet: bool | None = None) -> Page[Channel]:
    flag = func.coalesce(is_quiet(lab), false())
    query = (
        select(ChannelRow.name, CampaignRow.name, CellRow.name, CellRow.last_posted_at, flag)
        .select_from(ChannelRow)
        .outerjoin(CellRow, (CellRow.id == ChannelRow.cell_id) & CellRow.ended_reason.is_(None))
        .outerjoin(CampaignRow, CampaignRow.id == CellRow.campaign_id)
    )
    if quiet is not None:
        query = query.where(flag == quiet)

    def view(name: str, campaign: str | None, cell: str | None, at: datetime | None, silent: bool) -> Channel:
        return Channel(name=name, campaign=campaign, cell=cell, last_posted_at=at, quiet=silent)

    with lab.database.reading() as session:
        return page(session, query, ChannelRow.id, window, view)
