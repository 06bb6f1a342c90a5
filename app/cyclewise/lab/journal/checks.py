"""Refuses a step for which the data has no place, as an undo may after later changes."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.errors import ConflictError
from cyclewise.lab.decide.decision import stored_decision
from cyclewise.lab.journal.steps import CellChange, Renumbering, Step, Transfer
from cyclewise.lab.state.spans import count_in, in_parts
from cyclewise.store.tables import WITHDRAWN, CampaignRow, CellRow, MeasurementRow, given_name

LATER_FIRST = "Undo the later correction first."
IDENTITY = {"name", "campaign_id"}


def check(session: Session, step: Step) -> None:
    if isinstance(step, CellChange) and IDENTITY & step.after.keys():
        _check_move(session, step)
    elif isinstance(step, Transfer):
        _check_transfer(session, step)
    elif isinstance(step, Renumbering):
        between = MeasurementRow.age.between(step.first_age + step.shift, step.first_age - 1)
        if session.scalar(select(MeasurementRow.age).filter_by(cell_id=step.cell_id).where(between).limit(1)):
            raise ConflictError("The cell has other readings by those numbers now. Withdraw them first.")


def _check_move(session: Session, step: CellChange) -> None:
    row = session.get_one(CellRow, step.cell_id)
    name = given_name(row.name)
    if any(getattr(row, field) != step.before[field] for field in IDENTITY & step.after.keys()):
        raise ConflictError(f"Cell {name!r} has been renamed or moved since. {LATER_FIRST}")
    place = {field: step.after.get(field, getattr(row, field)) for field in IDENTITY}
    if session.scalar(select(CellRow.id).filter_by(**place)) is not None:
        raise ConflictError(f"That campaign has a cell {place['name']!r}. Rename that one first.")
    home = session.get_one(CampaignRow, place["campaign_id"])
    if home.name == WITHDRAWN or row.decision is None:
        return
    own_unit, unit = stored_decision(row).unit, AgeUnit(home.settings.get("age_unit", AgeUnit.CYCLES))
    if own_unit != unit:
        raise ConflictError(
            f"The readings of cell {name!r} are by age in {own_unit}, and campaign {home.name!r} now counts "
            f"in {unit}. Set its age_unit back first."
        )


def _check_transfer(session: Session, step: Transfer) -> None:
    name = given_name(session.get_one(CellRow, step.from_cell_id).name)
    for there in in_parts(step.to_cell_id, step.spans):
        if (age := session.scalar(select(MeasurementRow.age).where(there).limit(1))) is not None:
            raise ConflictError(f"Cell {name!r} has a reading at {age:.12g} again. Withdraw that first.")
    counts = (select(func.count()).where(here) for here in in_parts(step.from_cell_id, step.spans))
    if sum(session.scalar(count) or 0 for count in counts) < count_in(step.spans):
        raise ConflictError(f"Readings of cell {name!r} have been merged or renumbered since. {LATER_FIRST}")
