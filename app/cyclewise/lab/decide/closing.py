"""What follows for the campaigns of a transaction, once its cells are decided one by one."""

from cyclewise.lab.alerts.incidents import match_alerts_to_doubts
from cyclewise.lab.decide.batches import stop_batches
from cyclewise.lab.decide.neighbours import compare_cells
from cyclewise.lab.decide.starts import check_first_cells_again
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.due import mark_refits_due


def close(first: CampaignState) -> None:
    for campaign in list(first.locked.values()):
        if campaign.row.pending_write is None:  # else it is done after the last part, for all of them
            _look_across_cells(campaign, always=campaign.was_pending)
        mark_refits_due(campaign)


def _look_across_cells(campaign: CampaignState, *, always: bool) -> None:
    changed = campaign.changed
    if always or "start" in changed:
        check_first_cells_again(campaign, 0 if always else min(changed["start"]))
    if always or changed.keys() & {"marks", "doubts"}:
        compare_cells(campaign)
    stop_batches(campaign)
    if always or "doubts" in changed:
        match_alerts_to_doubts(campaign)
