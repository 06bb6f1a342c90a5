"""The stop that a cell's own record calls for: at its failure, or at the horizon."""

from cyclewise.lab.state.cell import CellState


def note_record_stop(cell: CellState) -> None:
    """Gives a cell on test the stop that its record shows. That stands, whatever later readings show."""
    row, settings = cell.row, cell.campaign.settings
    if row.record_stop_reason is not None or row.ended_reason is not None:
        return
    if settings.stopping.at_failure and (crossing := cell.crossing) is not None:
        row.record_stop_reason, row.record_stop_age = "failed", crossing.confirmed_age or crossing.below_age
    elif settings.horizon is not None and _has_reached(cell, settings.horizon):
        row.record_stop_reason, row.record_stop_age = "horizon", settings.horizon


def withdraw_record_stop(cell: CellState) -> None:
    """Clears the stop after a correction or a ruling. If the record still shows it, it is given again."""
    row = cell.row
    if row.ended_reason is None:
        row.record_stop_reason = row.record_stop_age = None


def _has_reached(cell: CellState, age: float) -> bool:
    """Whether the cell has surely come that far. The number that it starts with may be mistyped."""
    started = cell.opening_value is not None and cell.row.start_doubt != "late_start"
    return started and cell.track.last_age >= age
