"""Undoing a correction or an import. An undo is a correction too, and can be undone in turn."""

from collections import defaultdict

from sqlalchemy import select

from cyclewise.errors import ConflictError, NotFoundError
from cyclewise.lab.corrections.correcting import Description, correct
from cyclewise.lab.corrections.imports import withdraw_import
from cyclewise.lab.corrections.measurements import Wanted, revising
from cyclewise.lab.corrections.settings import change_settings
from cyclewise.lab.journal.checks import LATER_FIRST
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.entries import entries, steps_of
from cyclewise.lab.journal.steps import (
    CellChange,
    ReadingsChange,
    Renumbering,
    SettingsChange,
    Step,
    Transfer,
)
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.corrections import Effect, Intent
from cyclewise.lab.state.spans import ages_in
from cyclewise.store.tables import CellRow, CorrectionRow, given_name


def undo(lab: Lab, name: str, correction_id: int, intent: Intent, *, kind: str = "correction") -> Effect:
    def make(edit: Edit) -> Description:
        undone = edit.session.get(CorrectionRow, correction_id)
        if (
            undone is None
            or undone.campaign_id != edit.campaign.row.id
            or kind not in ("correction", undone.kind)
        ):
            raise NotFoundError(
                f"Campaign {name!r} has no {kind} {correction_id}. Its /corrections lists them."
            )
        if undone.undone_by is not None:
            raise ConflictError(
                f"That was undone already, by correction {undone.undone_by}. Undo that to bring it back."
            )
        return _undo(edit, undone)

    return correct(lab, name, make, intent).effect


def _undo(edit: Edit, undone: CorrectionRow) -> Description:
    original, is_redo = undone, False
    while original.kind == "undo":
        original = edit.session.scalars(select(CorrectionRow).filter_by(undone_by=original.id)).one()
        is_redo = not is_redo
    summary = f"{'Redo' if is_redo else 'Undo'}: {original.summary}"
    if undone.write is None:  # an import that brought nothing
        return Description("undo", summary)
    if original.kind in ("readings", "import"):
        _check_readings_are_in_place(edit, original)
    if original.kind == "readings":
        _replay_readings(edit, original, stands=is_redo)
    elif original.kind == "import" and not is_redo:
        summary = " ".join([summary, *withdraw_import(edit, original)])
    else:
        _reverse(edit, steps_of(edit.session, undone.write))
    return Description("undo", summary, is_listed=True, undoes=undone)


def _reverse(edit: Edit, steps: list[Step]) -> None:
    for step in reversed(steps):
        if isinstance(step, SettingsChange):
            change_settings(edit, step.reversed())
        else:
            edit.take(step.reversed())
    if steps and not edit.done:
        raise ConflictError("All that it changed has been changed again since, so there is nothing to undo.")


def _check_readings_are_in_place(edit: Edit, original: CorrectionRow) -> None:
    """Its steps name readings by cell and age, so they would miss any that were merged away or renumbered."""
    last_ages: dict[int, float] = defaultdict(float)
    for step in steps_of(edit.session, original.write):
        if isinstance(step, ReadingsChange | Transfer) and step.spans:
            last_ages[step.cell_ids[0]] = max(last_ages[step.cell_ids[0]], step.spans[-1][1])
    since = entries(edit.session, ("merge", "ruling", "rename", "move"), CorrectionRow.id > original.id)
    for later in (entry for entry in since if entry.stands):
        for step in later.steps:
            is_merged_away = (
                later.kind == "merge" and isinstance(step, CellChange) and "campaign_id" in step.after
            )
            if is_merged_away and step.cell_ids[0] in last_ages:
                what = "merged into another"
            elif isinstance(step, Renumbering) and last_ages.get(step.cell_id, -1) >= step.first_age:
                what = "renumbered"
            else:
                continue
            name = given_name(edit.session.get_one(CellRow, step.cell_ids[0]).name)
            raise ConflictError(
                f"Cell {name!r} has since been {what}, by correction {later.id}. {LATER_FIRST}"
            )


def _replay_readings(edit: Edit, original: CorrectionRow, *, stands: bool) -> None:
    """Makes its readings what they would be, had only the corrections that stand been made."""
    fields: dict[tuple[int, float], set[str]] = {}
    for step in steps_of(edit.session, original.write):
        if isinstance(step, ReadingsChange):
            fields |= dict.fromkeys(
                ((step.cell_id, age) for age in ages_in(step.spans)), step.after.keys() - {"as_sent"}
            )
    wanted: dict[int, dict[float, Wanted]] = {cell_id: defaultdict(dict) for cell_id, _ in fields}
    for entry in entries(edit.session, ["readings"], CorrectionRow.campaign_id == edit.campaign.row.id):
        counts = stands if entry.id == original.id else entry.stands
        for step in entry.steps:
            if isinstance(step, ReadingsChange) and step.cell_id in wanted:
                _replay_step(step, fields, wanted[step.cell_id], counts=counts)
    for cell_id, by_age in wanted.items():
        for step in revising(edit.campaign, edit.touch(cell_id), by_age):
            edit.take(step)


def _replay_step(
    step: ReadingsChange,
    fields: dict[tuple[int, float], set[str]],
    wanted: dict[float, Wanted],
    *,
    counts: bool,
) -> None:
    """A step that no longer counts still tells what a reading first was."""
    for age in ages_in(step.spans):
        for name in fields.get((step.cell_id, age), set()) & step.after.keys():
            if counts:
                wanted[age][name] = step.after[name]
            else:
                wanted[age].setdefault(name, step.before[name])
