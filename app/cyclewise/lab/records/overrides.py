"""What people do to cells. Each action is logged."""

from sqlalchemy.orm import Session

from cyclewise.errors import ConflictError
from cyclewise.lab.decide.placing import occupant_of, take_channel, take_off_test
from cyclewise.lab.decide.record_stops import withdraw_record_stop
from cyclewise.lab.decide.snapshots import take_snapshots
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.schemas.cells import Cell, Confirmation, End, Override
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import cell_named


def end_cell(lab: Lab, campaign: str, name: str, end: End, *, wait: bool = False) -> Cell:
    """Takes a cell off test. A failure may still be recorded later; ending again leaves it."""

    def take_off(session: Session) -> CellState:
        [cell] = _cells(session, campaign, [name])
        take_off_test(cell, end.reason)
        return cell

    return cell_view(lab.writer.write(take_off, wait=wait))


def confirm_stops(lab: Lab, campaign: str, confirmation: Confirmation, *, wait: bool = False) -> Page[Cell]:
    """Ends them as stopped in one transaction, so all or none."""

    def confirm(session: Session) -> list[CellState]:
        cells = _cells(session, campaign, list(dict.fromkeys(confirmation.cells)))
        running = [cell.row.name for cell in cells if not cell.finished]
        if running and confirmation.only_advised:
            raise ConflictError(
                f"cells: the advice for {named(running)} is to continue, so none was stopped."
            )
        for cell in cells:
            take_off_test(cell, "stopped")
        return cells

    return Page(items=[cell_view(cell) for cell in lab.writer.write(confirm, wait=wait)])


def override_cell(lab: Lab, campaign: str, name: str, override: Override, *, wait: bool = False) -> Cell:
    def say(session: Session) -> CellState:
        [cell] = _cells(session, campaign, [name])
        row = cell.row
        if row.ended_reason is not None:
            _check_may_go_back(cell, override)
            _put_back_on_test(cell)
        if override.action == "hold":
            row.held, row.manual_stop_age = True, None
        elif override.action == "release":
            _release(cell)
        elif row.manual_stop_age is None:
            row.held, row.manual_stop_age = False, row.last_age
        cell.campaign.log("override", {"age": row.last_age} | override.model_dump(), row)
        return cell

    return cell_view(lab.writer.write(say, wait=wait))


def _cells(session: Session, name: str, names: list[str]) -> list[CellState]:
    campaign = CampaignState.locked(session, name)
    take_snapshots(campaign)
    return [CellState.of(campaign, cell_named(session, campaign.row, each)) for each in names]


def _release(cell: CellState) -> None:
    """Lifts a hold, and so uncovers any stop beneath it. Without a hold, it sets the stop itself aside."""
    row = cell.row
    if not row.held and cell.stop is not None:
        row.released_age = max(cell.survived_age, row.rule_stop_age or 0)
    row.held, row.manual_stop_age = False, None
    withdraw_record_stop(cell)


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
