"""Which of a campaign's refits a transaction has made due. That follows from what has changed."""

import math
from collections.abc import Mapping

from sqlalchemy import func, select, update

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.queries import learners_of
from cyclewise.store.tables import CellRow

ONLY_DESCRIBE = {"description", "conditions", "archived"}
SHOWN_IN_OWN_FIGURES = {"doubts", "on_test"}  # no evidence, but verdicts and warnings tell of them
MILESTONE_RATIO = 1.05  # of ages
FIRST_MILESTONE_CYCLES = 16
CELLS_PER_MILESTONE = 2  # so a refit costs each cell the same, however many there are


def note_progress(campaign: CampaignState, last_ages: Mapping[str, float]) -> None:
    """The default rule ranks running cells against each other, so their progress is evidence too.

    Call before the cells get to these ages, so that none is judged without knowing of the others.
    """
    if campaign.settings.stopping.rule != "early_failure":
        return
    known, passed = campaign.last_ages(list(last_ages)), 0
    for name, age in last_ages.items():
        before, cycle_age = known.get(name, (0, None))
        cycle_age = cycle_age or campaign.unit.finest
        passed += _milestone(age / cycle_age) > _milestone(before / cycle_age)
    if passed:
        on_test = CellRow.ended_reason.is_(None) & CellRow.stop_reason.is_(None)
        query = select(func.count(), func.count().filter(on_test)).filter(
            CellRow.campaign_id == campaign.row.id
        )
        cells, running = campaign.session.execute(query).one()
        if max(running, passed) >= 2:  # a cell alone is ranked against those that have finished
            campaign.row.milestones += passed
            if CELLS_PER_MILESTONE * campaign.row.milestones >= cells:
                campaign.changed["progress"] = set()


def mark_refits_due(campaign: CampaignState) -> None:
    """Call once, when the transaction's changes are made."""
    changed, settings = set(campaign.changed), (campaign.settings, campaign.settings_before)
    if settings[0] is not settings[1] and any(
        name not in ONLY_DESCRIBE and value != getattr(settings[1], name) for name, value in settings[0]
    ):
        changed.add("corrections")
    if changed:
        _bump(campaign, changed)
    if changed and campaign.row.has_learners:
        for learner_id in learners_of(campaign.session, campaign.row.id):
            _bump(campaign.other(learner_id), changed - SHOWN_IN_OWN_FIGURES)


def _bump(campaign: CampaignState, changed: set[str]) -> None:
    row, is_evidence = campaign.row, bool(changed & {"evidence", "corrections", "progress"})
    row.data_version, row.fit_due_at = row.data_version + 1, row.fit_due_at or campaign.now
    if is_evidence or changed & SHOWN_IN_OWN_FIGURES:
        row.wanted_version = row.data_version
    if "corrections" in changed:
        row.awaited_version = row.data_version  # no figure from before it is served
    if is_evidence:
        row.evidence_version, row.milestones = row.evidence_version + 1, 0
        row.rule_due_at = row.rule_due_at or campaign.now
        # Noted now, so that the refit sees the same data however late it runs.
        running = update(CellRow).filter_by(campaign_id=row.id, ended_reason=None)
        behind = running.where(CellRow.evidence_age.is_distinct_from(CellRow.last_age))
        campaign.session.execute(behind.values(evidence_age=CellRow.last_age))


def _milestone(cycles: float) -> int:
    return int(math.log(max(cycles / FIRST_MILESTONE_CYCLES, 1.0), MILESTONE_RATIO))
