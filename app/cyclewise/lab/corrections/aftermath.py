"""Derives again what follows from the cells that a correction has touched."""

from sqlalchemy import update

from cyclewise.lab.alerts.incidents import follow_cell
from cyclewise.lab.corrections.edit import Edit
from cyclewise.lab.corrections.effects import Standing
from cyclewise.lab.decide.decision import decide, forget_rule
from cyclewise.lab.decide.withdrawals import read_again, reconsider_rule_stops
from cyclewise.lab.records.placing import occupant_of
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import find_channel, learners_of
from cyclewise.store.tables import CellRow, ChannelRow


def derive_again(edit: Edit) -> None:
    homes = [(row, edit.campaign_with(row.campaign_id)) for _, row in sorted(edit.touched.items())]
    for row, home in homes:
        wrong = ChannelRow.cell_id == row.id
        if home is not None:
            wrong &= ChannelRow.name.is_distinct_from(row.channel)
        edit.session.execute(update(ChannelRow).where(wrong).values(cell_id=None))
    lives_changed = set()
    for row, home in homes:
        was = edit.before.get(row.id)
        if was is not None and (was.campaign_id, was.name) != (row.campaign_id, row.name):
            former = edit.campaigns[was.campaign_id]
            follow_cell(former, was.name, row.name if home is former else None)
            _mark_changed(former)
            if home is not former:
                lives_changed.add(was.campaign_id)
        if home is not None:
            _read(home, row, was)
            if was is None or was.campaign_id != row.campaign_id or was.failure_cycle != row.failure_cycle:
                lives_changed.add(row.campaign_id)
    learners = {learner for past in lives_changed for learner in learners_of(edit.session, past)}
    for campaign_id in sorted(lives_changed | learners):
        if (campaign := edit.campaign_with(campaign_id)) is not None:
            reconsider_rule_stops(campaign)


def _read(campaign: CampaignState, row: CellRow, was: Standing | None) -> None:
    if row.ended_reason is None and row.channel is not None:
        _claim_channel(campaign, row, row.channel)
    cell = CellState(campaign, row)
    if was is None or was.campaign_id != row.campaign_id:
        forget_rule(cell)
    row.last_cycle, row.highest_stored_cycle = cell.highest_cycle(), cell.highest_cycle(excluded_too=True)
    read_again(cell)
    decide(cell)
    _mark_changed(campaign)


def _claim_channel(campaign: CampaignState, row: CellRow, name: str) -> None:
    """A correction never pushes another cell off test."""
    if occupant_of(campaign.session, name) not in (None, row):
        row.ended_reason = "replaced"
    else:
        channel = find_channel(campaign.session, name) or ChannelRow(name=name)
        channel.cell_id = row.id
        campaign.session.add(channel)


def _mark_changed(campaign: CampaignState) -> None:
    campaign.evidence_changed = campaign.starts_changed = campaign.doubts_changed = True
