"""What follows for a campaign once a transaction's cells are decided one by one."""

from cyclewise.lab.alerts.incidents import match_alerts_to_doubts
from cyclewise.lab.decide.batches import stop_batches
from cyclewise.lab.decide.neighbours import compare_cells
from cyclewise.lab.decide.starts import check_first_cells_again
from cyclewise.lab.state.campaign import CampaignState


def close(campaign: CampaignState) -> None:
    if campaign.starts_changed:
        check_first_cells_again(campaign)
    if campaign.marks_changed or campaign.doubts_changed or campaign.starts_changed:
        compare_cells(campaign)
    stop_batches(campaign)
    if campaign.doubts_changed:
        match_alerts_to_doubts(campaign)
    campaign.mark_refits_due()
