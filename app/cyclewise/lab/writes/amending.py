"""Carries out a correction's parts, and derives again what follows from the cells that they touch."""

from contextlib import suppress
from typing import Any

from sqlalchemy import exists, select, update

from cyclewise.errors import ConflictError
from cyclewise.lab.decide.decision import decide, forget_rule
from cyclewise.lab.decide.placing import occupant_of
from cyclewise.lab.decide.withdrawals import BY_A_RULE, read_again, reconsider
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState, RuleState
from cyclewise.lab.state.json_columns import from_json
from cyclewise.lab.writes.edit import Edit, cell_change
from cyclewise.lab.writes.journal import note_steps, stops_to_restore
from cyclewise.lab.writes.parts import CELL_COST, Amendment, Part, Review
from cyclewise.lab.writes.steps import RuleStanding
from cyclewise.lab.writes.withdrawn import as_withdrawn, is_withdrawn
from cyclewise.store.queries import find_channel, learners_of
from cyclewise.store.tables import CellRow, ChannelRow, EvaluationRow, MeasurementRow

FollowUps = list[tuple[CampaignState, Part]]


def amend(campaign: CampaignState, part: Amendment) -> FollowUps:
    """Where a life changes that the rule had learned from, the rule's stops are reviewed afterwards."""
    edit, session = Edit(campaign), campaign.session
    subject = edit.touch(part.cell_id)
    for step in part.steps:
        with suppress(ConflictError):  # the write is committed, so the rest of it must go through
            edit.take(step)
    for row in [row for row in edit.touched if not is_withdrawn(row) and part.reads_again]:
        is_empty = not session.scalar(select(exists().where(MeasurementRow.cell_id == row.id)))
        if is_empty or (part.withdraws and row is subject):
            edit.take(cell_change(row, **as_withdrawn(session, row)))
        if part.event is not None and row is subject:
            campaign.log(part.event[0], {"age": row.last_age} | part.event[1], row)
    for row in edit.touched if part.steps or part.withdraws else ():
        left = ChannelRow.name.is_distinct_from(None if is_withdrawn(row) else row.channel)
        session.execute(update(ChannelRow).where(ChannelRow.cell_id == row.id, left).values(cell_id=None))

    lives_changed: set[CampaignState] = set()
    for row, was in edit.touched.items():
        standing = _standing(row)
        cell = None if is_withdrawn(row) else CellState.anywhere(campaign, row)
        life_before = was and was.life_as_saved
        if was is not None and was is not cell:
            was.leave()
        if cell is not None:
            _derive(cell, part, is_new_here=cell is not was)
        if cell is not was or (cell and cell.life_as_saved) != life_before:
            lives_changed |= {each.campaign for each in (was, cell) if each}
        is_reset = part.forgets_rule or cell is not was or row.stop_reason != standing.reason
        edit.done += [standing] * (is_reset and standing.reason in (None, *BY_A_RULE))
    note_steps(session, part.origin, edit.done)
    learners = {campaign.other(at) for past in lives_changed for at in learners_of(session, past.row.id)}
    affected = sorted(lives_changed | learners, key=lambda each: each.row.id)
    return [(each, Review(part.origin, takes_all_back=True)) for each in affected]


def review(campaign: CampaignState, part: Review) -> FollowUps:
    saved = stops_to_restore(campaign.session, part.origin)
    query = select(CellRow.id, CellRow.name, CellRow.stop_reason, CellRow.stop_age, CellRow.rule_state)
    query = query.filter_by(campaign_id=campaign.row.id, ended_reason=None).order_by(CellRow.id)
    rows = campaign.session.execute(query).all()
    taken_back = {row.id for row in rows if part.takes_all_back and row.stop_reason in BY_A_RULE}
    if taken_back:  # the refit that follows may stop the others instead
        note_steps(campaign.session, part.origin, [_standing(row) for row in rows if row.stop_reason is None])
    return [
        (
            campaign,
            Amendment(
                part.origin, row.name, row.id, CELL_COST, reads_again=False, restores=saved.get(row.id)
            ),
        )
        for row in rows
        if row.id in taken_back or row.id in saved
    ]


def _standing(row: Any) -> RuleStanding:
    return RuleStanding(cell_id=row.id, reason=row.stop_reason, age=row.stop_age, rule_state=row.rule_state)


def _derive(cell: CellState, part: Amendment, *, is_new_here: bool) -> None:
    row = cell.row
    if part.steps and row.ended_reason is None and row.channel is not None:
        _claim_channel(cell, row.channel)
    if part.reads_again:
        row.last_age, row.highest_stored_age = cell.highest_age(), cell.highest_age(excluded_too=True)
        read_again(cell)
    reconsider(cell, by_rule_too=part.takes_back_rule_stop)
    if is_new_here:
        cell.arrive()
    if part.forgets_rule or is_new_here:
        forget_rule(cell)
    if part.restores is not None and not (cell.finished or row.held):
        _restore(cell, part.restores)
    decide(cell)


def _restore(cell: CellState, stop: RuleStanding) -> None:
    row, state = cell.row, from_json(RuleState, stop.rule_state or {})
    row.stop_reason, row.stop_age, cell.rule_state = stop.reason, stop.age, state
    row.judged_age = stop.age or cell.settled_age
    if stop.reason and (advice := state.advice) and advice.kl is not None and advice.threshold is not None:
        figures = {"kl": advice.kl, "threshold": advice.threshold, "model_version": state.model_version}
        rule = cell.campaign.settings.stopping.rule
        cell.campaign.session.merge(EvaluationRow(cell_id=row.id, age=stop.age, rule=rule, **figures))


def _claim_channel(cell: CellState, name: str) -> None:
    """A correction never pushes another cell off test."""
    session = cell.campaign.session
    if occupant_of(session, name) not in (None, cell.row):
        cell.row.ended_reason = "replaced"
    else:
        channel = find_channel(session, name) or ChannelRow(name=name)
        channel.cell_id = cell.row.id
        session.add(channel)
