"""Which cell is on which channel, and taking one off test."""

from collections.abc import Sequence

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from cyclewise.lab.alerts.incidents import raise_alert
from cyclewise.lab.alerts.mistyped import mistyped_reason
from cyclewise.lab.alerts.sightings import Sighting
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import find_channel
from cyclewise.store.tables import CellRow, ChannelRow


def new_cell(campaign: CampaignState, name: str, batch: int) -> CellState:
    """A cell that is not stored until it is registered."""
    row = CellRow(campaign_id=campaign.row.id, name=name, batch=batch, held=False, rule_stop_in_review=False)
    row.last_age = row.highest_stored_age = row.judged_age = 0
    row.last_posted_at = row.overdue_at = campaign.now
    return CellState(campaign, row)


def register_cells(campaign: CampaignState, cells: Sequence[tuple[CellState, str | None]]) -> None:
    """Stores new cells, each of which comes with its channel. Cells without one count as sharing one."""
    if not cells:
        return
    used = set(
        campaign.session.scalars(select(CellRow.channel).filter_by(campaign_id=campaign.row.id).distinct())
    )
    for cell, channel in cells:
        cell.row.first_on_channel = channel not in used
        used.add(channel)
        campaign.cells[cell.row] = cell
        campaign.session.add(cell.row)
    campaign.session.flush()


def occupant_of(session: Session, name: str) -> CellRow | None:
    """The cell that is on test on a channel. No other can take its place before the commit."""
    find_channel(session, name, lock=True)
    query = select(CellRow).join(ChannelRow, ChannelRow.cell_id == CellRow.id)
    return session.scalar(query.where(ChannelRow.name == name, CellRow.ended_reason.is_(None)))


def place(cell: CellState, channel: str, new_ages: tuple[float, float]) -> None:
    """Follows the channel that a post names. Late data moves nothing."""
    row = cell.row
    if row.ended_reason == "replaced" and channel == row.channel and new_ages[-1] > row.last_age:
        _take_back_if_mistaken(cell, channel, new_ages[-1])
    elif would_move(cell, channel, new_ages[-1]):
        take_channel(cell.campaign, row, channel, new_ages)


def would_move(cell: CellState, channel: str, latest_age: float) -> bool:
    row = cell.row
    is_news = latest_age > row.last_age or (row.channel is None and latest_age >= 0)
    if not is_news or channel == row.channel or row.ended_reason not in (None, "replaced"):
        return False
    # Under a mistyped name, the stop of one cell would become another's.
    return cell.stop is None or occupant_of(cell.campaign.session, channel) is None


def take_channel(
    campaign: CampaignState, row: CellRow, name: str, ages: tuple[float, float] = (0, 0)
) -> None:
    """Puts the cell on the channel with a post that spans these `ages`, and suspends the one there."""
    session, moved = campaign.session, row.channel not in (None, name)
    session.execute(update(ChannelRow).where(ChannelRow.cell_id == row.id).values(cell_id=None))
    channel = find_channel(session, name, lock=True) or ChannelRow(name=name)
    session.add(channel)
    previous_id, channel.cell_id = channel.cell_id, row.id
    campaign.log("placed", {"channel": name, "previous_channel": row.channel}, row)
    row.channel, row.ended_reason, row.contested_age = name, None, None
    if previous_id is None:
        return
    previous = CellState.anywhere(campaign, session.get_one(CellRow, previous_id))
    if (displaced := previous.row).ended_reason is None:
        displaced.ended_reason = "replaced"
        previous.campaign.log("ended", {"reason": "replaced", "successor": row.name}, displaced)
        # A cell that is really new starts from the beginning, not from where this one was.
        displaced.contested_age = ages[-1] if moved or ages[0] > displaced.last_age else None


def claim_channel(cell: CellState, name: str) -> None:
    """Puts a corrected cell on its channel. A correction never pushes another cell off test."""
    session = cell.campaign.session
    if occupant_of(session, name) not in (None, cell.row):
        cell.row.ended_reason = "replaced"
    else:
        channel = find_channel(session, name) or ChannelRow(name=name)
        channel.cell_id = cell.row.id
        session.add(channel)


def _take_back_if_mistaken(cell: CellState, name: str, age: float) -> None:
    """Gives a cell its channel back if it goes on counting there, and the one that took it has not."""
    row, campaign = cell.row, cell.campaign
    channel = find_channel(campaign.session, name, lock=True)
    other = campaign.session.get(CellRow, channel.cell_id) if channel and channel.cell_id else None
    same_count = other is not None and row.last_age < (other.first_age or 0) <= other.last_age <= age
    silent = other is not None and other.last_age <= (row.contested_age or -1)
    if other is not None and not (same_count or silent):
        return
    take_channel(campaign, row, name, (age, age))
    if other is not None and same_count:
        phantom = CellState.anywhere(campaign, other)
        other.excluded_reason = mistyped_reason(row.name)
        phantom.campaign.log("cell_excluded", {"reason": other.excluded_reason}, other)
        at = campaign.unit.point(other.first_age or 0, exact=True)
        note = f"{at[0].upper()}{at[1:]} of cell {row.name} on {name} came under the name {other.name}."
        seen = Sighting(row.last_age, note=note)
        raise_alert(campaign, "mistyped_name", {row.name: seen, other.name: seen})
    else:
        note = f"A post put another cell on {name}, but cell {row.name} went on there and has it back."
        raise_alert(campaign, "mistyped_channel", {row.name: Sighting(row.last_age, note=note)})


def take_off_test(cell: CellState, reason: str) -> None:
    row = cell.row
    if row.ended_reason in (None, "replaced") or (reason == "failed" != row.ended_reason):
        row.ended_reason = reason
        if reason == "failed":
            row.reported_failure_age = age_of_fault(cell)
        cell.campaign.log("ended", {"age": row.last_age, "reason": reason}, row)


def age_of_fault(cell: CellState) -> float:
    """The age at which the readings fell, if they did; and never an age that is in doubt."""
    track = cell.track
    if track.trend is None or cell.row.start_doubt == "dead_on_arrival":
        return cell.row.last_age if track.last_age < 0 else track.first_age or 0
    if (shortest := track.lives.shortest) is not None and track.crossing is None:
        return shortest.below_age
    return track.last_age if track.tail and track.tail.kind == "leap" else cell.row.last_age
