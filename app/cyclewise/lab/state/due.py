"""Which of a campaign's refits a transaction has made due. That follows from what has changed."""

import math

from sqlalchemy import func, select, update
from sqlalchemy.orm.attributes import set_committed_value

from cyclewise.lab.schemas.campaigns import RANKING_RULES
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState, loaded_cells
from cyclewise.store.queries import learners_of
from cyclewise.store.tables import CellRow

MILESTONE_RATIO = 1.05  # of ages; a cell that has aged less gives the same prediction
FIRST_MILESTONE_CYCLES = 16  # no cell can be predicted before that
CELLS_PER_MILESTONE = 2  # so a refit costs each cell the same, however many there are


def ranks_running_cells(campaign: CampaignState) -> bool:
    """Whether the rule learns from cells that are still on test."""
    return campaign.settings.stopping.rule in RANKING_RULES


def note_progress(campaign: CampaignState) -> None:
    """Counts the cells that have aged by a step. Once half of them have, that is news to the rule."""
    if not ranks_running_cells(campaign) or campaign.changes.rule_restored:
        return
    passed = sum(_has_passed_milestone(cell) for cell in loaded_cells(campaign) if cell.has_new_readings)
    if not passed:
        return
    is_running = CellRow.ended_reason.is_(None) & CellRow.stop_reason.is_(None)
    query = select(func.count(), func.count().filter(is_running)).where(
        CellRow.campaign_id == campaign.row.id
    )
    cells, running = campaign.session.execute(query).one()
    if max(running, passed) <= 1:  # a cell alone is ranked against those that have finished
        return
    campaign.row.milestones += passed
    if CELLS_PER_MILESTONE * campaign.row.milestones >= cells:
        campaign.changes.progress = True


def _has_passed_milestone(cell: CellState) -> bool:
    cycle_age = cell.row.cycle_age or cell.campaign.unit.finest
    return _milestone(cell.row.last_age / cycle_age) > _milestone(cell.as_loaded.last_age / cycle_age)


def _milestone(cycles: float) -> int:
    return int(math.log(max(cycles / FIRST_MILESTONE_CYCLES, 1.0), MILESTONE_RATIO))


def tell_learners(past: CampaignState) -> None:
    """Passes a campaign's changes on to those that learn from it."""
    changes = past.changes
    if not (changes.data or changes.corrected) or not past.row.has_learners:
        return
    for learner_id in learners_of(past.session, past.row.id):
        theirs = past.other(learner_id).changes
        theirs.data = True
        theirs.lives |= changes.lives
        theirs.roster |= changes.roster
        theirs.news |= changes.news or changes.progress
        theirs.corrected |= changes.corrected


def mark_refits_due(campaign: CampaignState) -> None:
    """Raises the campaign's counters. Call once, when the transaction's changes are made."""
    row, changes = campaign.row, campaign.changes
    is_evidence = changes.news or changes.progress or changes.corrected
    if not (changes.data or is_evidence or changes.roster):
        return
    row.data_version += 1
    row.fit_due_at = row.fit_due_at or campaign.now
    if is_evidence or changes.roster or changes.warnings or changes.labels:
        row.wanted_version = row.data_version
    if changes.corrected or changes.labels:
        row.awaited_version = row.data_version  # no figure from before it is served
    if not (is_evidence or changes.roster):
        return
    row.evidence_version += 1
    row.rule_due_at = row.rule_due_at or campaign.now
    has_news = is_evidence and not changes.rule_restored
    if has_news:
        row.rule_has_news, row.milestones = True, 0
    if has_news or not ranks_running_cells(campaign):
        _note_evidence_ages(campaign)


def _note_evidence_ages(campaign: CampaignState) -> None:
    """Fixes how far each cell has come, so that the refit sees the same data however late it runs."""
    on_test = update(CellRow).filter_by(campaign_id=campaign.row.id, ended_reason=None)
    behind = on_test.where(CellRow.evidence_age.is_distinct_from(CellRow.last_age))
    campaign.session.execute(
        behind.values(evidence_age=CellRow.last_age), execution_options={"synchronize_session": False}
    )
    for cell in loaded_cells(campaign):
        if cell.row.ended_reason is None:
            set_committed_value(cell.row, "evidence_age", cell.row.last_age)
