"""A growing file that is sent without its middle."""

from dataclasses import replace

from cyclewise.cyclers.found import Found, Notes
from cyclewise.errors import ConflictError
from cyclewise.lab.intake.admission import Revisions, stored_values
from cyclewise.lab.intake.ages import tidy
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow

SEND_WHOLE = "from_cycle: this part does not join on to what is stored. Send the whole file."


def without_head(found: Found, from_cycle: int) -> Found:
    """What is said of such a file would be about its gap."""
    cells = {name: [row for row in rows if row.cycle >= from_cycle] for name, rows in found.cells.items()}
    if found.opening is None or not all(rows and rows[0].cycle == from_cycle for rows in cells.values()):
        raise ConflictError(SEND_WHOLE)
    return replace(found, cells=cells, notes=Notes())


def with_whole_throughput(cell: CellState, readings: list[AgedRow]) -> list[AgedRow]:
    """The part that was left out discharged something too."""
    first = readings[0]
    stored = stored_values(cell, [first.age]).get(first.age, {}).get("throughput_ah")
    if stored is None or first.throughput_ah is None or stored < first.throughput_ah:
        return [reading._replace(throughput_ah=None) for reading in readings]
    lacking = stored - first.throughput_ah
    return [r._replace(throughput_ah=tidy((r.throughput_ah or 0) + lacking)) for r in readings]


def check_joins_on(cell: CellState, first: AgedRow, offset: float, revised: Revisions) -> None:
    """The first cycle of a file's end must read just as it did in the whole file."""
    age = first.age + offset
    stored = stored_values(cell, [age]).get(age)
    if (
        stored is None
        or any(after.age == age for _, after in revised)
        or (stored["kind"], stored["measured_at"]) != (first.kind, first.measured_at)
    ):
        raise ConflictError(SEND_WHOLE)
