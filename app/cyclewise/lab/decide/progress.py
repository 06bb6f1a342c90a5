"""The default rule ranks running cells against each other, so their progress makes its refit due."""

import math
from collections.abc import Iterable

from sqlalchemy import func, select

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import CellRow

MILESTONE_RATIO = 1.05  # of ages
FIRST_MILESTONE_CYCLES = 16
CELLS_PER_MILESTONE = 2  # so a refit costs each cell the same, however many there are


def note_progress(campaign: CampaignState, advances: Iterable[tuple[int, int]]) -> bool:
    """Takes each cell's last cycle before and after a post. True if that makes the rule's refit due."""
    passed = sum(_milestone(after) > _milestone(before) for before, after in advances)
    if not passed or campaign.settings.stopping.rule != "early_failure":
        return False
    on_test = CellRow.ended_reason.is_(None) & CellRow.stop_reason.is_(None)
    query = select(func.count(), func.count().filter(on_test)).where(CellRow.campaign_id == campaign.row.id)
    cells, running = campaign.session.execute(query).one()
    if max(running, passed) < 2:  # a cell alone is ranked against those that have finished
        return False
    campaign.row.milestones += passed
    due = CELLS_PER_MILESTONE * campaign.row.milestones >= cells
    campaign.evidence_changed |= due
    return due


def _milestone(cycle: int) -> int:
    return int(math.log(max(cycle / FIRST_MILESTONE_CYCLES, 1.0), MILESTONE_RATIO))
