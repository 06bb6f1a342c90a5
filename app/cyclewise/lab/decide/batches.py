"""Stops that concern several cells at once: sudden death, and stopping a whole batch."""

from collections.abc import Iterable

from sqlalchemy import func, select

from cyclewise.lab.decide.rule_stops import lift_stop, stop_with_batch
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState, loaded_cells
from cyclewise.stopping import sudden_death
from cyclewise.store.tables import CellRow

MAY_BE_IN_PLAY = (
    CellRow.ended_reason.is_(None)
    & CellRow.stop_reason.is_(None)
    & CellRow.excluded_reason.is_(None)
    & CellRow.failure_age.is_(None)
)


def batches_for(campaign: CampaignState, new_cells: int) -> list[int]:
    """Each new cell's batch: the latest until that is full or, without a set size, until it has a failure."""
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
    is_closed = failed > 0 or 0 < cells == ended
    return [batch + 1 if is_closed else batch] * new_cells


def stop_batches(campaign: CampaignState) -> None:
    """Gives the stops that concern a batch. Call it after the cells are judged one by one."""
    stopping = campaign.settings.stopping
    if stopping.rule == "sudden_death":
        _sudden_death(campaign)
    elif stopping.whole_batch:
        for cell in loaded_cells(campaign):
            cell.save()
        rows = campaign.session.scalars(
            select(CellRow).filter_by(campaign_id=campaign.row.id).where(MAY_BE_IN_PLAY)
        )
        stop_whole_batch(CellState.of(campaign, row) for row in rows.all())


def stop_whole_batch(cells: Iterable[CellState]) -> None:
    """Stops the cells that are in play, if the rule advises that for every one of them."""
    ready = []
    for cell in cells:
        if not _is_in_play(cell) or cell.row.held:
            continue
        standing = cell.standing
        advice, was_released = standing.state.advice, standing.stop is not None
        if advice is None or not advice.stop or was_released or standing.judged_age < cell.survived_age:
            return
        ready.append((cell, advice))
    for cell, advice in ready:
        stop_with_batch(cell, advice)


def _sudden_death(campaign: CampaignState) -> None:
    """Stops each batch that has a failure. The rule needs no fit, so it reviews its stops at once."""
    for cell in loaded_cells(campaign):
        if cell.standing.in_review and cell.row.ended_reason is None:
            lift_stop(cell)
        cell.save()
    ours = CellRow.campaign_id == campaign.row.id
    first = (
        select(CellRow.batch, func.min(CellRow.failure_age).label("age"))
        .where(ours, CellRow.excluded_reason.is_(None))
        .group_by(CellRow.batch)
        .subquery()
    )
    due = select(CellRow, first.c.age).join(first, first.c.batch == CellRow.batch)
    due = due.where(ours, MAY_BE_IN_PLAY, CellRow.last_age >= first.c.age)
    for row, failure_age in campaign.session.execute(due).all():
        cell = CellState.of(campaign, row)
        advice = sudden_death.judge(cell.survived_age, failure_age, campaign.unit)
        if advice.stop and _is_in_play(cell):
            stop_with_batch(cell, advice)


def _is_in_play(cell: CellState) -> bool:
    is_running = cell.row.ended_reason is None and cell.stop_for_rule is None
    return is_running and cell.row.excluded_reason is None and cell.failure_age is None
