"""Brings a large write's cells up to date with what their stations posted while it ran."""

from sqlalchemy.orm import Session

from cyclewise.lab.decide.closing import close
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import Point, points_of
from cyclewise.store.tables import CampaignRow, CellRow, MeasurementRow


def catch_up(session: Session, highest_before: dict[int, int]) -> None:
    """By the cell's id. The rule's refit that the write makes due will judge them."""
    campaigns: dict[int, CampaignState] = {}
    for cell_id, cycle in highest_before.items():
        row = session.get_one(CellRow, cell_id)
        if "/" in row.name:  # withdrawn
            continue
        if row.campaign_id not in campaigns:
            campaigns[row.campaign_id] = CampaignState(session, session.get_one(CampaignRow, row.campaign_id))
        cell = CellState(campaigns[row.campaign_id], row)
        posted = points_of(cell_id, cell.campaign.settings.metric).where(MeasurementRow.cycle > cycle)
        cell.advance([Point(*point) for point in session.execute(posted)], with_signals=True)
        check_start(cell)
        decide(cell)
    for campaign in campaigns.values():
        campaign.evidence_changed = True
        close(campaign)
