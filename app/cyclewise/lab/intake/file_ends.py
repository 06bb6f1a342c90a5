"""A growing file that is sent without its middle."""

from dataclasses import replace

from cyclewise.cyclers.found import CycleRow, Found, Notes
from cyclewise.errors import ConflictError
from cyclewise.lab.intake.admission import Revisions, stored_values
from cyclewise.lab.state.cell import CellState

SEND_WHOLE = "from_cycle: this part does not join on to what is stored. Send the whole file."


def without_head(found: Found, from_cycle: int) -> Found:
    """What is said of such a file would be about its gap."""
    cells = {name: [row for row in rows if row.cycle >= from_cycle] for name, rows in found.cells.items()}
    if found.opening is None or not all(rows and rows[0].cycle == from_cycle for rows in cells.values()):
        raise ConflictError(SEND_WHOLE)
    return replace(found, cells=cells, notes=Notes())


def check_joins_on(cell: CellState, first: CycleRow, cycle_offset: int, revised: Revisions) -> None:
    """The first cycle of a file's end must read just as it did in the whole file."""
    cycle = first.cycle + cycle_offset
    stored = stored_values(cell, [cycle]).get(cycle)
    if (
        stored is None
        or any(after.cycle == cycle for _, after in revised)
        or (stored["kind"], stored["measured_at"]) != (first.kind, first.measured_at)
    ):
        raise ConflictError(SEND_WHOLE)
