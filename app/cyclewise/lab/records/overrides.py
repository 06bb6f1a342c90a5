"""What people do to cells. Each action is logged."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import func, select

from cyclewise.errors import ConflictError, NotFoundError
from cyclewise.lab.decide.checkpoints import rewind
from cyclewise.lab.decide.decision import decide, forget_advice
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.records.placing import occupant_of, take_channel
from cyclewise.lab.schemas.cells import Cell, End, Override
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import MeasurementRow


def end_cell(lab: Lab, campaign: str, name: str, end: End, *, wait: bool = False) -> Cell:
    """Takes a cell off test. A failure may still be recorded later, and is never taken back."""
    with _acting_on(lab, campaign, name, wait) as cell:
        take_off_test(cell, end.reason)
    return cell_view(cell)


def take_off_test(cell: CellState, reason: str) -> None:
    row = cell.row
    if row.ended_reason in (None, "replaced") or (reason == "failed" != row.ended_reason):
        row.ended_reason, row.held = reason, False
        if reason == "failed":
            row.reported_failure_cycle = row.last_cycle
        _log(cell, "ended", reason=reason)


def override_cell(lab: Lab, campaign: str, name: str, override: Override, *, wait: bool = False) -> Cell:
    with _acting_on(lab, campaign, name, wait) as cell:
        row = cell.row
        if row.ended_reason is not None:
            _put_back_on_test(cell, override)
        row.held = override.action == "hold"
        if override.action != "stop":
            row.stop_reason = row.stop_cycle = None
            row.judged_cycle = max(row.judged_cycle, cell.track.settled_cycle)
            if cell.rule_state.advice is not None and cell.rule_state.advice.stop:
                forget_advice(cell)
        elif row.stop_reason is None:
            row.stop_reason, row.stop_cycle = "manual", row.last_cycle
        _log(cell, "override", action=override.action, reason=override.reason)
    return cell_view(cell)


def exclude_cell(lab: Lab, campaign: str, name: str, reason: str | None, *, wait: bool = False) -> Cell:
    """Leaves the cell out of every fit; a `reason` of None takes it back in."""
    with _acting_on(lab, campaign, name, wait) as cell:
        if cell.row.excluded_reason != reason:
            cell.row.excluded_reason = reason
            _log(cell, "cell_included" if reason is None else "cell_excluded", reason=reason)
    return cell_view(cell)


def exclude_measurement(
    lab: Lab, campaign: str, name: str, cycle: int, reason: str | None, *, wait: bool = False
) -> Cell:
    """Leaves the measurement out of the cell's curve; a `reason` of None takes it back in."""
    with _acting_on(lab, campaign, name, wait) as cell:
        measurement = cell.campaign.session.get(MeasurementRow, (cell.row.id, cycle))
        if measurement is None:
            raise NotFoundError(f"Cell {name!r} has no measurement at cycle {cycle}.")
        if measurement.excluded_reason != reason:
            measurement.excluded_reason = reason
            used = (MeasurementRow.cell_id == cell.row.id) & MeasurementRow.excluded_reason.is_(None)
            cell.row.last_cycle = (
                cell.campaign.session.scalar(select(func.max(MeasurementRow.cycle)).where(used)) or 0
            )
            cell.rebuild()
            rewind(cell)
            kind = "measurement_included" if reason is None else "measurement_excluded"
            _log(cell, kind, cycle=cycle, reason=reason)
    return cell_view(cell)


@contextmanager
def _acting_on(lab: Lab, campaign_name: str, name: str, wait: bool) -> Iterator[CellState]:
    with lab.changing(campaign_name, wait=wait) as campaign:
        cell = CellState(campaign, cell_named(campaign.session, campaign.row, name))
        yield cell
        decide(cell)


def _log(cell: CellState, kind: str, **details: object) -> None:
    cell.campaign.log(kind, {"cycle": cell.row.last_cycle} | details, cell.row)
    cell.campaign.data_changed = True


def _put_back_on_test(cell: CellState, override: Override) -> None:
    """The way back for a cell that was ended or replaced by mistake."""
    row, session = cell.row, cell.campaign.session
    if override.action != "hold" or row.ended_reason == "failed":
        raise ConflictError(
            f"action: cell {row.name!r} is off test ({row.ended_reason}). Only a hold puts a cell back on "
            "its channel, and not one that was ended as failed."
        )
    if row.channel is None:
        row.ended_reason = None
        return
    if (occupant := occupant_of(session, row.channel)) is not None:
        raise ConflictError(f"action: channel {row.channel!r} holds cell {occupant.name!r}. End that first.")
    take_channel(cell.campaign, row, row.channel)
