"""Compares a campaign's cells with each other, for shared steps, swapped names and copies."""

import math

from sqlalchemy import select

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.doubts import Findings
from cyclewise.lab.state.json_columns import from_json
from cyclewise.stats.neighbours import Marks, copies, sharing_steps, swaps
from cyclewise.store.tables import CellRow


def compare_cells(campaign: CampaignState) -> None:
    """Brings each cell's findings up to date. It reads only their marks, and none of their measurements."""
    query = select(CellRow.id, CellRow.name, CellRow.marks, CellRow.findings, CellRow.last_age)
    query = query.add_columns(CellRow.ended_reason, CellRow.excluded_reason).order_by(CellRow.id)
    rows = campaign.session.execute(query.where(CellRow.campaign_id == campaign.row.id)).all()
    included = [row for row in rows if row.excluded_reason is None]
    marks = {row.name: from_json(Marks, row.marks) for row in included if row.marks is not None}
    sharing = sharing_steps(marks, [row.last_age if row.ended_reason else math.inf for row in included])
    swapped, copied = swaps(marks), copies(marks)
    for row in rows:
        findings = Findings(row.name in sharing, swapped.get(row.name), copied.get(row.name))
        if findings != (Findings() if row.findings is None else from_json(Findings, row.findings)):
            cell = CellState.of(campaign, campaign.session.get_one(CellRow, row.id))
            cell.findings = findings
            cell.save()
