"""What people do to cells. Each action is logged."""

from collections.abc import Iterator
from contextlib import contextmanager

from cyclewise.errors import ConflictError
from cyclewise.lab.decide.decision import decide, forget_advice, stored_decision
from cyclewise.lab.decide.placing import occupant_of, take_channel, take_off_test
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.schemas.cells import Cell, Confirmation, End, Override
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import cell_named


def end_cell(lab: Lab, campaign: str, name: str, end: End, *, wait: bool = False) -> Cell:
    """Takes a cell off test. A failure may still be recorded later; ending again leaves it."""
    with _acting_on(lab, campaign, name, wait) as cell:
        take_off_test(cell, end.reason)
    return cell_view(cell)


def confirm_stops(lab: Lab, name: str, confirmation: Confirmation, *, wait: bool = False) -> Page[Cell]:
    """Ends them as stopped in one transaction, so all or none."""
    names = list(dict.fromkeys(confirmation.cells))
    with lab.changing(name, names, wait=wait) as campaign:
        rows = [cell_named(campaign.session, campaign.row, each) for each in names]
        running = [row.name for row in rows if stored_decision(row).action == "continue"]
        if running and confirmation.only_advised:
            raise ConflictError(
                f"cells: the advice for {named(running)} is to continue, so none was stopped."
            )
        cells = [CellState.of(campaign, row) for row in rows]
        for cell in cells:
            take_off_test(cell, "stopped")
            decide(cell)
    return Page(items=[cell_view(cell) for cell in cells])


def override_cell(lab: Lab, campaign: str, name: str, override: Override, *, wait: bool = False) -> Cell:
    with _acting_on(lab, campaign, name, wait) as cell:
        row = cell.row
        if row.ended_reason is not None:
            _check_may_go_back(cell, override)
            _put_back_on_test(cell)
        row.held = override.action == "hold"
        if override.action != "stop":
            row.stop_reason = row.stop_age = None
            row.judged_age = max(row.judged_age, cell.settled_age)
            if cell.rule_state.advice is not None and cell.rule_state.advice.stop:
                forget_advice(cell)
        elif row.stop_reason is None:
            row.stop_reason, row.stop_age = "manual", row.last_age
        cell.campaign.log("override", {"age": row.last_age} | override.model_dump(), row)
    return cell_view(cell)


@contextmanager
def _acting_on(lab: Lab, campaign_name: str, name: str, wait: bool) -> Iterator[CellState]:
    with lab.changing(campaign_name, [name], wait=wait) as campaign:
        cell = CellState.of(campaign, cell_named(campaign.session, campaign.row, name))
        yield cell
        decide(cell)


def _check_may_go_back(cell: CellState, override: Override) -> None:
    row = cell.row
    if override.action != "hold" or row.ended_reason == "failed":
        raise ConflictError(
            f"action: cell {row.name!r} is off test ({row.ended_reason}). A hold puts a cell back on its "
            "channel. For one that was ended as failed, undo that with DELETE on its /end."
        )
    if row.channel is not None and (occupant := occupant_of(cell.campaign.session, row.channel)) is not None:
        raise ConflictError(f"action: channel {row.channel!r} holds cell {occupant.name!r}. End that first.")


def _put_back_on_test(cell: CellState) -> None:
    if cell.row.channel is None:
        cell.row.ended_reason = None
    else:
        take_channel(cell.campaign, cell.row, cell.row.channel)
