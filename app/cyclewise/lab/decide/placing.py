"""Which cell is on which channel, and taking one off test."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import exists, select, update
from sqlalchemy.orm import Session

from cyclewise.lab.alerts.incidents import raise_alert
from cyclewise.lab.alerts.sightings import Sighting
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import find_channel
from cyclewise.store.tables import CellRow, ChannelRow


def register_cell(campaign: CampaignState, name: str, channel: str | None, batch: int) -> CellRow:
    """Cells without a channel count as sharing one."""
    used = exists().where(CellRow.campaign_id == campaign.row.id, CellRow.channel == channel)
    row = blank_row(campaign, name, batch)
    row.first_on_channel = not campaign.session.scalar(select(used))
    campaign.session.add(row)
    campaign.session.flush()
    return row


def blank_row(campaign: CampaignState, name: str, batch: int) -> CellRow:
    times = {"last_posted_at": campaign.now, "overdue_at": campaign.now}
    return CellRow(
        campaign_id=campaign.row.id, name=name, batch=batch, last_age=0, highest_stored_age=0, **times
    )


def occupant_of(session: Session, name: str, *, lock: bool = True) -> CellRow | None:
    """The cell that is on test on a channel. With `lock`, no other can take its place meanwhile."""
    if lock:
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


def would_move(cell: CellState, channel: str, latest_age: float, *, lock: bool = True) -> bool:
    row = cell.row
    is_news = latest_age > row.last_age or (row.channel is None and latest_age >= 0)
    if not is_news or channel == row.channel or row.ended_reason not in (None, "replaced"):
        return False
    # Under a mistyped name, the stop of one cell would become another's.
    return row.stop_reason is None or occupant_of(cell.campaign.session, channel, lock=lock) is None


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
    with _cell_in_any_campaign(campaign, previous_id) as previous:
        if (displaced := previous.row).ended_reason is None:
            displaced.ended_reason = "replaced"
            previous.campaign.log("ended", {"reason": "replaced", "successor": row.name}, displaced)
            # A cell that is really new starts from the beginning, not from where this one was.
            displaced.contested_age = ages[-1] if moved or ages[0] > displaced.last_age else None


def _take_back_if_mistaken(cell: CellState, name: str, age: float) -> None:
    """The cell goes on counting on its channel, and the one that took it has not."""
    row, campaign = cell.row, cell.campaign
    channel = find_channel(campaign.session, name, lock=True)
    other = campaign.session.get(CellRow, channel.cell_id) if channel and channel.cell_id else None
    same_count = other is not None and row.last_age < (other.first_age or 0) <= other.last_age <= age
    silent = other is not None and other.last_age <= (row.contested_age or -1)
    if other is not None and not (same_count or silent):
        return
    take_channel(campaign, row, name, (age, age))
    if other is not None and same_count:
        with _cell_in_any_campaign(campaign, other.id) as phantom:
            phantom.row.excluded_reason = f"Taken for a mistyped name of {row.name}."
            phantom.campaign.log("cell_excluded", {"reason": phantom.row.excluded_reason}, phantom.row)
        at = campaign.unit.point(other.first_age or 0, exact=True)
        note = f"{at[0].upper()}{at[1:]} of cell {row.name} on {name} came under the name {other.name}."
        seen = Sighting(row.last_age, note=note)
        raise_alert(campaign, "mistyped_name", {row.name: seen, other.name: seen})
    else:
        note = f"A post put another cell on {name}, but cell {row.name} went on there and has it back."
        raise_alert(campaign, "mistyped_channel", {row.name: Sighting(row.last_age, note=note)})


@contextmanager
def _cell_in_any_campaign(campaign: CampaignState, cell_id: int) -> Iterator[CellState]:
    """Channels belong to the lab, so a post to one campaign can change a cell of another."""
    yield (cell := CellState.anywhere(campaign, campaign.session.get_one(CellRow, cell_id)))
    decide(cell)


def take_off_test(cell: CellState, reason: str) -> None:
    row = cell.row
    if row.ended_reason in (None, "replaced") or (reason == "failed" != row.ended_reason):
        row.ended_reason, row.held = reason, False
        if reason == "failed":
            row.reported_failure_age = age_of_fault(cell)
        check_start(cell)
        cell.campaign.log("ended", {"age": row.last_age, "reason": reason}, row)


def age_of_fault(cell: CellState) -> float:
    """Where the readings fell, if they did; and never an age that is in doubt."""
    track = cell.track
    if track.trend is None or cell.row.start_doubt == "dead_on_arrival":
        return cell.row.last_age if track.last_age < 0 else track.first_age or 0
    if (shortest := track.lives.shortest) is not None and track.crossing is None:
        return shortest.below_age
    return track.last_age if track.tail and track.tail.kind == "leap" else cell.row.last_age
