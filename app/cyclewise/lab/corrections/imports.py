"""Withdraws what an import added. A reading that has also come another way stays."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import select

from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.entries import add_steps, entries, steps_of
from cyclewise.lab.journal.steps import CellChange, LabelsChange, ReadingsChange, Repetition, Step, Transfer
from cyclewise.lab.journal.withdrawn import is_withdrawn
from cyclewise.lab.refits.history import forget_estimates_since
from cyclewise.lab.state.spans import ages_in, spans_of
from cyclewise.plurals import counted
from cyclewise.store.tables import CorrectionRow, MeasurementRow

Repeats = Sequence[tuple[str, Repetition]]  # by later imports, each with the name of its steps


def withdraw_import(edit: Edit, entry: CorrectionRow) -> list[str]:
    """Returns what the manager should know."""
    steps_by_cell: dict[int, list[Step]] = defaultdict(list)
    for step in steps_of(edit.session, entry.write):
        if not isinstance(step, Repetition):
            steps_by_cell[step.cell_ids[0]].append(step)
    repeats = defaultdict(list)
    is_later = (CorrectionRow.campaign_id == entry.campaign_id) & (CorrectionRow.id > entry.id)
    for later in entries(edit.session, ["import"], is_later):
        for step in later.steps:
            if later.stands and isinstance(step, Repetition):
                repeats[step.cell_id].append((later.write, step))
    kept = sum(_withdraw_from_cell(edit, at, steps, repeats[at]) for at, steps in steps_by_cell.items())
    if edit.readings:
        forget_estimates_since(edit.campaign, entry.at)
    if not kept:
        return []
    return [
        f"{counted(kept, 'reading stays', 'readings stay')}, as a station or a later import sent the same."
    ]


def _withdraw_from_cell(edit: Edit, cell_id: int, steps: list[Step], repeats: Repeats) -> int:
    """Returns how many of the import's readings stay."""
    row = edit.touch(cell_id)
    query = select(MeasurementRow.age, MeasurementRow.also_posted).filter_by(cell_id=cell_id)
    was_posted = dict(edit.session.connection().execute(query).all())
    added = {
        age for step in steps if isinstance(step, Transfer) for age in ages_in(step.spans)
    } & was_posted.keys()
    leaving = _hand_over(edit, cell_id, {age for age in added if not was_posted[age]}, repeats)
    goes_on = any(was_posted[age] for age in added) or max(was_posted, default=0) > max(
        added, default=float("inf")
    )
    for step in reversed(steps):
        if isinstance(step, Transfer) or _is_confirmed(step, was_posted, repeats, goes_on=goes_on):
            continue
        edit.take(step.reversed())
    if len(leaving) == len(was_posted) and not is_withdrawn(row):  # so no reading need be moved
        edit.withdraw(cell_id)
        edit.readings += len(leaving)
    else:
        edit.take(
            Transfer(from_cell_id=cell_id, to_cell_id=None, spans=spans_of(leaving, edit.campaign.unit))
        )
    return len(added) - len(leaving)


def _hand_over(edit: Edit, cell_id: int, ages: set[float], repeats: Repeats) -> set[float]:
    """A later import that had a reading too now counts as having added it. Returns the ages that none had."""
    for write, repetition in repeats:
        if theirs := {age for age in ages if repetition.holds(age)}:
            spans = spans_of(theirs, edit.campaign.unit)
            add_steps(edit.session, write, [Transfer(from_cell_id=None, to_cell_id=cell_id, spans=spans)])
            ages = ages - theirs
    return ages


def _is_confirmed(
    step: Step, was_posted: dict[float, bool | None], repeats: Repeats, *, goes_on: bool
) -> bool:
    """Whether a station or a later import has since relied on what this step did."""
    if isinstance(step, ReadingsChange) and step.before.get("kind") == "partial":
        age = step.spans[0][0]
        return any(repetition.holds(age) for _, repetition in repeats) or (
            goes_on and bool(was_posted.get(age))
        )
    if isinstance(step, CellChange) and step.before.get("channel", "") is None:
        return goes_on or bool(repeats)
    return isinstance(step, LabelsChange) and bool(repeats)
