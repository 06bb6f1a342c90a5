"""Which cell is on which channel."""

from sqlalchemy import exists, select, update
from sqlalchemy.orm import Session

from cyclewise.lab.decide.decision import decide
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import find_channel
from cyclewise.store.tables import CampaignRow, CellRow, ChannelRow


def register_cell(campaign: CampaignState, name: str, channel: str | None, batch: int) -> CellRow:
    """Cells without a channel count as sharing one."""
    used = exists().where(CellRow.campaign_id == campaign.row.id, CellRow.channel == channel)
    row = CellRow(
        campaign_id=campaign.row.id,
        name=name,
        first_on_channel=not campaign.session.scalar(select(used)),
        batch=batch,
        last_cycle=0,
        highest_stored_cycle=0,
        last_posted_at=campaign.now,
        overdue_at=campaign.now,
    )
    campaign.session.add(row)
    campaign.session.flush()
    return row


def occupant_of(session: Session, name: str) -> CellRow | None:
    """The cell that is on test on a channel. No other can take its place during this transaction."""
    find_channel(session, name, lock=True)
    query = select(CellRow).join(ChannelRow, ChannelRow.cell_id == CellRow.id)
    return session.scalar(query.where(ChannelRow.name == name, CellRow.ended_reason.is_(None)))


def take_channel(campaign: CampaignState, row: CellRow, name: str) -> None:
    """Puts the cell on the channel, and suspends the one that was there."""
    session = campaign.session
    session.execute(update(ChannelRow).where(ChannelRow.cell_id == row.id).values(cell_id=None))
    channel = find_channel(session, name, lock=True) or ChannelRow(name=name)
    session.add(channel)
    previous_id, channel.cell_id = channel.cell_id, row.id
    campaign.log("placed", {"channel": name, "previous_channel": row.channel}, row)
    row.channel, row.ended_reason = name, None
    if previous_id is not None:
        _displace(campaign, previous_id, successor=row.name)


def _displace(campaign: CampaignState, cell_id: int, *, successor: str) -> None:
    session, owner = campaign.session, campaign
    row = session.get_one(CellRow, cell_id)
    if row.campaign_id != campaign.row.id:
        owner_name = session.scalars(select(CampaignRow.name).where(CampaignRow.id == row.campaign_id)).one()
        owner = CampaignState.named(session, owner_name, lock=True)
        session.refresh(row)  # it may have changed before the lock was ours
    cell = CellState(owner, row)
    if row.ended_reason is None:
        row.ended_reason, owner.data_changed = "replaced", True
        owner.log("ended", {"reason": "replaced", "successor": successor}, row)
    decide(cell)
    if owner is not campaign:
        owner.mark_refits_due()
