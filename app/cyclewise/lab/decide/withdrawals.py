"""Takes back stops that rested on data or a setting since corrected."""

from sqlalchemy import select

from cyclewise.lab.decide.checkpoints import rewind
from cyclewise.lab.decide.decision import decide, forget_advice
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.tables import CellRow

BY_A_RULE = ("low_information", "sudden_death")


def read_again(cell: CellState) -> None:
    """After a correction of the cell's own data."""
    cell.rebuild()
    check_start(cell, again=True)
    rewind(cell, cell.settled_cycle)
    reconsider(cell, by_rule_too=True)


def reconsider(cell: CellState, *, by_rule_too: bool) -> None:
    """Clears the stop of a cell that is still on test. What still calls for it gives it again."""
    row = cell.row
    if row.ended_reason is not None or row.stop_reason in (None, "manual"):
        return
    if row.stop_reason in BY_A_RULE:
        if not by_rule_too:
            return
        rewind(cell, (row.stop_cycle or 0) - 1)
        forget_advice(cell)
    row.stop_reason = row.stop_cycle = None


def reconsider_rule_stops(campaign: CampaignState) -> None:
    """After a correction of a life that the rule had learned from."""
    stopped = select(CellRow).where(
        CellRow.campaign_id == campaign.row.id,
        CellRow.ended_reason.is_(None),
        CellRow.stop_reason.in_(BY_A_RULE),
    )
    for row in campaign.session.scalars(stopped.order_by(CellRow.id)).all():
        cell = CellState(campaign, row)
        reconsider(cell, by_rule_too=True)
        decide(cell)
