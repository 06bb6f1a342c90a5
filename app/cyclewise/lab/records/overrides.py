"""What people do to cells. Each action is logged."""

from collections.abc import Iterator
from contextlib import contextmanager

from cyclewise.errors import ConflictError, NotFoundError
from cyclewise.lab.decide.decision import decide, forget_advice
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.decide.withdrawals import read_again, reconsider_rule_stops
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.records.placing import occupant_of, take_channel
from cyclewise.lab.schemas.cells import Cell, End, Override
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import MeasurementRow


def end_cell(lab: Lab, campaign: str, name: str, end: End, *, wait: bool = False) -> Cell:
    """Takes a cell off test. A failure may still be recorded later; ending again leaves it."""
    with _acting_on(lab, campaign, name, wait) as cell:
        take_off_test(cell, end.reason)
    return cell_view(cell)


def take_off_test(cell: CellState, reason: str) -> None:
    row = cell.row
    if row.ended_reason in (None, "replaced") or (reason == "failed" != row.ended_reason):
        row.ended_reason, row.held = reason, False
        if reason == "failed":
            row.reported_failure_cycle = _cycle_of_fault(cell)
        check_start(cell)
        log_action(cell, "ended", reason=reason)


def _cycle_of_fault(cell: CellState) -> int:
    """Where the readings fell, if they did; and never a cycle number that is in doubt."""
    track = cell.track
    if track.trend is None or cell.row.start_doubt == "dead_on_arrival":
        return cell.row.last_cycle if track.last_age < 0 else int(track.first_age or 0)
    if (shortest := track.lives.shortest) is not None and track.crossing is None:
        return int(shortest.below_age)
    return int(track.last_age) if track.tail and track.tail.kind == "leap" else cell.row.last_cycle


def undo_end(lab: Lab, campaign: str, name: str, *, wait: bool = False) -> Cell:
    """Forgets a reported failure. The cell goes back on test, unless another has its channel by now."""
    with correcting(lab, campaign, name, wait) as cell:
        row = cell.row
        if row.ended_reason is not None:
            log_action(cell, "end_undone", reason=row.ended_reason)
            row.reported_failure_cycle = None
            if row.channel is not None and occupant_of(cell.campaign.session, row.channel) is not None:
                row.ended_reason = "removed"
            else:
                _put_back_on_test(cell)
    return cell_view(cell)


def override_cell(lab: Lab, campaign: str, name: str, override: Override, *, wait: bool = False) -> Cell:
    with _acting_on(lab, campaign, name, wait) as cell:
        row = cell.row
        if row.ended_reason is not None:
            _check_may_go_back(cell, override)
            _put_back_on_test(cell)
        row.held = override.action == "hold"
        if override.action != "stop":
            row.stop_reason = row.stop_cycle = None
            row.judged_cycle = max(row.judged_cycle, cell.settled_cycle)
            if cell.rule_state.advice is not None and cell.rule_state.advice.stop:
                forget_advice(cell)
        elif row.stop_reason is None:
            row.stop_reason, row.stop_cycle = "manual", row.last_cycle
        log_action(cell, "override", action=override.action, reason=override.reason)
    return cell_view(cell)


def exclude_cell(lab: Lab, campaign: str, name: str, reason: str | None, *, wait: bool = False) -> Cell:
    """Leaves the cell out of every fit; a `reason` of None takes it back in."""
    with correcting(lab, campaign, name, wait) as cell:
        if cell.row.excluded_reason != reason:
            cell.row.excluded_reason = reason
            log_action(cell, "cell_included" if reason is None else "cell_excluded", reason=reason)
    return cell_view(cell)


def exclude_measurement(
    lab: Lab, campaign: str, name: str, cycle: int, reason: str | None, *, wait: bool = False
) -> Cell:
    """Leaves the measurement out of the cell's curve; a `reason` of None takes it back in."""
    with correcting(lab, campaign, name, wait) as cell:
        measurement = cell.campaign.session.get(MeasurementRow, (cell.row.id, cycle))
        if measurement is None:
            raise NotFoundError(f"Cell {name!r} has no measurement at cycle {cycle}.")
        if measurement.excluded_reason != reason:
            measurement.excluded_reason = reason
            cell.row.last_cycle = cell.highest_cycle()
            read_again(cell)
            kind = "measurement_included" if reason is None else "measurement_excluded"
            log_action(cell, kind, cycle=cycle, reason=reason)
    return cell_view(cell)


@contextmanager
def _acting_on(lab: Lab, campaign_name: str, name: str, wait: bool) -> Iterator[CellState]:
    with lab.changing(campaign_name, wait=wait) as campaign:
        cell = CellState(campaign, cell_named(campaign.session, campaign.row, name))
        yield cell
        decide(cell)


@contextmanager
def correcting(lab: Lab, campaign_name: str, name: str, wait: bool) -> Iterator[CellState]:
    """Where it changes a life that the rule had learned from, the rule's stops are judged again."""
    with lab.changing(campaign_name, wait=wait) as campaign:
        row = cell_named(campaign.session, campaign.row, name)
        before, cell = (row.failure_cycle, row.excluded_reason), CellState(campaign, row)
        yield cell
        decide(cell)
        if (row.failure_cycle, row.excluded_reason) != before:
            campaign.starts_changed = True
            reconsider_rule_stops(campaign)


def log_action(cell: CellState, kind: str, **details: object) -> None:
    cell.campaign.log(kind, {"cycle": cell.row.last_cycle} | details, cell.row)
    cell.campaign.data_changed = True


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
