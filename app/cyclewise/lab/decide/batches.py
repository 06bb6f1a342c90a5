"""Stops that concern several cells at once: sudden death, and stopping a whole batch."""

from dataclasses import replace

from sqlalchemy import func, select

from cyclewise.lab.decide.decision import decide
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.stopping import sudden_death
from cyclewise.stopping.base import Advice
from cyclewise.store.tables import CellRow

IN_PLAY = (
    CellRow.ended_reason.is_(None)
    & CellRow.stop_reason.is_(None)
    & CellRow.excluded_reason.is_(None)
    & CellRow.failure_age.is_(None)
    & ~CellRow.held
)


def batches_for(campaign: CampaignState, new_cells: int) -> list[int]:
    """New cells join the latest batch until it is full or, without a set size, until it has a failure."""
    if not new_cells:
        return []
    ours = CellRow.campaign_id == campaign.row.id
    summary = select(
        CellRow.batch, func.count(), func.count(CellRow.failure_age), func.count(CellRow.ended_reason)
    )
    latest = campaign.session.execute(
        summary.where(ours).group_by(CellRow.batch).order_by(CellRow.batch.desc()).limit(1)
    )
    batch, cells, failed, ended = latest.first() or (1, 0, 0, 0)
    if (size := campaign.settings.stopping.batch_size) is not None:
        return [batch + (min(cells, size) + at) // size for at in range(new_cells)]
    return [batch + bool(failed or 0 < cells == ended)] * new_cells


def stop_batches(campaign: CampaignState) -> None:
    """Call after the transaction's cells are decided one by one."""
    stopping = campaign.settings.stopping
    if stopping.rule == "sudden_death":
        _sudden_death(campaign)
    elif stopping.whole_batch:
        _whole_batch(campaign)


def _sudden_death(campaign: CampaignState) -> None:
    ours = CellRow.campaign_id == campaign.row.id
    first = (
        select(CellRow.batch, func.min(CellRow.failure_age).label("age"))
        .where(ours, CellRow.excluded_reason.is_(None))
        .group_by(CellRow.batch)
        .subquery()
    )
    due = select(CellRow, first.c.age).join(first, first.c.batch == CellRow.batch)
    for row, failure_age in campaign.session.execute(
        due.where(ours, IN_PLAY, CellRow.last_age >= first.c.age)
    ).all():
        cell = CellState.of(campaign, row)
        if (advice := sudden_death.judge(cell.survived_age, failure_age, campaign.unit)).stop:
            _stop(cell, advice)


def _whole_batch(campaign: CampaignState) -> None:
    rows = campaign.session.scalars(
        select(CellRow).where(CellRow.campaign_id == campaign.row.id, IN_PLAY)
    ).all()
    ready = []
    for row in rows:
        cell = CellState.of(campaign, row)
        advice = cell.rule_state.advice
        if advice is None or not advice.stop or row.judged_age < cell.survived_age:
            return
        ready.append((cell, advice))
    for cell, advice in ready:
        _stop(cell, advice)


def _stop(cell: CellState, advice: Advice) -> None:
    cell.rule_state = replace(cell.rule_state, advice=advice)
    cell.row.stop_reason, cell.row.stop_age = advice.reason, cell.survived_age
    decide(cell)
