"""Takes back stops that rested on data or a setting since corrected."""

from cyclewise.lab.decide.checkpoints import rewind
from cyclewise.lab.decide.decision import forget_advice
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.state.cell import CellState

BY_A_RULE = ("low_information", "sudden_death")


def read_again(cell: CellState) -> None:
    """After a correction of the cell's own data."""
    cell.rebuild(corrected=True)
    check_start(cell, again=True)
    rewind(cell, cell.settled_age)


def reconsider(cell: CellState, *, by_rule_too: bool) -> None:
    """Clears the stop of a cell that is still on test. What still calls for it gives it again."""
    row = cell.row
    if row.ended_reason is not None or row.stop_reason in (None, "manual"):
        return
    if row.stop_reason in BY_A_RULE:
        if not by_rule_too:
            return
        rewind(cell, cell.campaign.unit.just_before(row.stop_age or 0))
        forget_advice(cell)
    row.stop_reason = row.stop_age = None
