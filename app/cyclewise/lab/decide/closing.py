"""All that follows from a transaction's changes, worked out once before it commits.

A write only stores what it was given. So a cell is decided once in a transaction, however much that holds.
"""

from sqlalchemy.orm import Session

from cyclewise.lab.alerts.incidents import match_alerts_to_doubts
from cyclewise.lab.decide.batches import stop_batches
from cyclewise.lab.decide.checkpoints import judge
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.neighbours import compare_cells
from cyclewise.lab.decide.record_stops import note_record_stop, withdraw_record_stop
from cyclewise.lab.decide.rule_stops import (
    put_all_in_review,
    put_in_review,
    record_judgements,
    rewind,
    take_judgements,
)
from cyclewise.lab.decide.snapshots import restore_if_as_before
from cyclewise.lab.decide.starts import check_starts
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.state.campaign import CampaignState, locked_campaigns
from cyclewise.lab.state.cell import loaded_cells
from cyclewise.lab.state.due import mark_refits_due, note_progress, tell_learners


def close(session: Session, fits: FitCache) -> None:
    """Brings every campaign that the transaction has reached up to date."""
    for campaign in locked_campaigns(session):
        _read_records(campaign)
    for campaign in locked_campaigns(session):
        tell_learners(campaign)  # now, as that may put their stops in review
    for campaign in locked_campaigns(session):
        _follow_corrections(campaign)
        note_progress(campaign)
        _judge_new_readings(campaign, fits)
        _decide(campaign)
    for campaign in locked_campaigns(session):
        tell_learners(campaign)
    for campaign in locked_campaigns(session):
        mark_refits_due(campaign)


def _read_records(campaign: CampaignState) -> None:
    """Saves what each cell's record shows, by itself and beside the others."""
    for cell in loaded_cells(campaign):
        cell.save()
    check_starts(campaign)
    if campaign.changes.marks or campaign.changes.doubts:
        compare_cells(campaign)


def _follow_corrections(campaign: CampaignState) -> None:
    corrected = [cell for cell in loaded_cells(campaign) if cell.is_corrected]
    for cell in corrected:
        withdraw_record_stop(cell)
    restore_if_as_before(campaign)
    if campaign.changes.rule_restored:
        return
    for cell in corrected:
        rewind(cell)
        put_in_review(cell)
    if campaign.changes.undermines_stops:
        put_all_in_review(campaign)


def _judge_new_readings(campaign: CampaignState, fits: FitCache) -> None:
    """Judges the cells with new readings, unless a refit is due: its timing must not decide anything."""
    cells = [cell for cell in loaded_cells(campaign) if cell.has_new_readings]
    changes = campaign.changes
    is_refit_due = campaign.row.rule_is_due or changes.progress or changes.corrected
    if not cells or is_refit_due or changes.rule_restored:
        return
    rule = fits.current_rule(campaign)
    judgements = {cell: judge(cell, rule, campaign.row.rule_version) for cell in cells}
    take_judgements(judgements)
    record_judgements(campaign, judgements)


def _decide(campaign: CampaignState) -> None:
    for cell in loaded_cells(campaign):
        note_record_stop(cell)
    stop_batches(campaign)
    for cell in loaded_cells(campaign):
        decide(cell)
        if cell.standing.in_review and cell.row.ended_reason is None:
            # So that a fit reviews it, also where it has just come back on test.
            campaign.changes.roster = True
    if campaign.changes.doubts:
        match_alerts_to_doubts(campaign)
