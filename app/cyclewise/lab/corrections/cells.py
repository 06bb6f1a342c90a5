"""Editing, renaming, moving, merging, excluding and withdrawing a cell."""

import glob
from collections.abc import Callable
from fnmatch import fnmatchcase

from sqlalchemy import func, select

from cyclewise.errors import ConflictError, InvalidInputError, NotFoundError
from cyclewise.lab.corrections.correcting import Corrected, Description, correct
from cyclewise.lab.corrections.merging import merge
from cyclewise.lab.corrections.rulings import setting_offset
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.decide.placing import occupant_of
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.planning import cell_change, labels_change, rulings_change
from cyclewise.lab.journal.steps import Step
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view, get_cell
from cyclewise.lab.schemas.cells import Cell, CellsUpdate, CellUpdate
from cyclewise.lab.schemas.corrections import EditedCell, Effect, Intent
from cyclewise.lab.schemas.labels import check_label_count
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.plurals import counted
from cyclewise.store.column_types import Json
from cyclewise.store.queries import cell_named, cells_of
from cyclewise.store.tables import CellRow, MeasurementRow

MOST_PATTERNS = 100  # each is tried on every cell


def update_cell(lab: Lab, campaign: str, name: str, sent: CellUpdate, intent: Intent) -> EditedCell:
    new_name, new_home = sent.name or name, sent.campaign or campaign

    def make(edit: Edit) -> Description:
        cell, home = _touch(edit, name), CampaignState.locked(edit.session, new_home)
        if home.unit != cell.campaign.unit:
            raise ConflictError(
                f"campaign: {new_home!r} counts age in {home.unit}, and this one in {cell.campaign.unit}."
            )
        words = _state_facts(edit, cell, sent)
        remaining = home.find([new_name]).get(new_name, cell.row)
        where = "" if new_home == campaign else f" in campaign {new_home}"
        if remaining is not cell.row:
            kind, remarks = "merge", merge(edit, cell, CellState.of(home, edit.touch(remaining.id)))
            gain = counted(edit.readings, "reading")
            words += [f"Merge cell {name} into {new_name}{where}, which gains {gain}.", *remarks]
        elif (new_name, new_home) != (name, campaign):
            kind = "rename" if new_home == campaign else "move"
            batch = cell.row.batch if new_home == campaign else batches_for(home, 1)[0]
            edit.take(cell_change(cell.row, name=new_name, campaign_id=home.row.id, batch=batch))
            words.append(f"{kind.capitalize()} cell {name} to {new_name}{where}.")
        else:
            kind = "ruling"
        words += _label(edit, remaining, sent.labels)
        return Description(kind, " ".join(words) or "Change nothing.")

    corrected = correct(lab, campaign, make, intent.because(sent.reason))
    return EditedCell(**dict(_view(lab, corrected, new_home, new_name)), effect=corrected.effect)


def _state_facts(edit: Edit, cell: CellState, sent: CellUpdate) -> list[str]:
    """Sets the cell's initial value and its offset, and says so."""
    facts = sent.model_dump(include={"initial_value", "cycle_offset"}, exclude_unset=True)
    if sent.cycle_offset is not None:
        for step in setting_offset(cell, sent.cycle_offset):
            edit.take(step)
    if "initial_value" in facts:
        edit.take(rulings_change(cell, initial_value=sent.initial_value))
    if edit.done:
        _log(cell, "cell_edited", sent.model_dump(exclude_unset=True))
    return [
        f"Set the {fact.replace('_', ' ')} of {cell.row.name} to {'none' if value is None else value}."
        for fact, value in facts.items()
    ]


def _label(edit: Edit, row: CellRow, sent: dict[str, str | None]) -> list[str]:
    """Sets the cell's labels, and says so."""
    count_before = len(row.labels or {})
    edit.take(labels_change(row, sent))
    check_label_count(row.labels or {}, count_before, row.name)
    words = []
    for label, text in sent.items():
        if text is None:
            words.append(f"Remove the label {label} of {row.name}.")
        else:
            words.append(f"Set the label {label} of {row.name} to {text}.")
    return words


def label_cells(lab: Lab, campaign: str, sent: CellsUpdate, intent: Intent) -> Effect:
    def make(edit: Edit) -> Description:
        rows = _cells_matching(edit, sent.cells)
        for row in rows:
            _label(edit, row, sent.labels)
        changes = [f"no {name}" if text is None else f"{name} {text}" for name, text in sent.labels.items()]
        names = named([row.name for row in rows])
        return Description(
            "labels", f"Label {counted(len(rows), 'cell')} with {', '.join(changes)}: {names}."
        )

    return correct(lab, campaign, make, intent.because(sent.reason)).effect


def _cells_matching(edit: Edit, patterns: list[str] | None) -> list[CellRow]:
    rows = {row.name: row for row in cells_of(edit.session, edit.campaign.row)}
    if patterns is None:
        return list(rows.values())
    if sum("*" in pattern for pattern in patterns) > MOST_PATTERNS:
        raise InvalidInputError(f"cells: at most {MOST_PATTERNS} names may hold a *.")
    chosen: dict[str, CellRow] = {}
    for pattern in patterns:
        names = [pattern] if pattern in rows else []
        if not names and "*" in pattern:
            literal = "*".join(map(glob.escape, pattern.split("*")))
            names = [name for name in rows if fnmatchcase(name, literal)]
        if not names:
            raise NotFoundError(f"cells: no cell is called {pattern!r}. Nothing was changed.")
        chosen |= {name: rows[name] for name in names}
    return list(chosen.values())


def withdraw_cell(lab: Lab, campaign: str, name: str, intent: Intent) -> Effect:
    def make(edit: Edit) -> Description:
        row = _touch(edit, name).row
        edit.readings = edit.session.scalars(
            select(func.count()).where(MeasurementRow.cell_id == row.id)
        ).one()
        edit.withdraw(row.id)
        return Description("withdrawal", f"Withdraw cell {name}, with {counted(edit.readings, 'reading')}.")

    return correct(lab, campaign, make, intent).effect


def exclude_cell(lab: Lab, campaign: str, name: str, reason: str | None, *, wait: bool = False) -> Cell:
    """Leaves the cell out of every fit; a `reason` of None takes it back in."""
    verb, event = ("Include", "cell_included") if reason is None else ("Exclude", "cell_excluded")

    def step(cell: CellState) -> Step:
        return cell_change(cell.row, excluded_reason=reason)

    intent = Intent(reason=reason, wait=wait)
    return _rule_on(lab, campaign, name, intent, f"{verb} cell {name}.", (event, {"reason": reason}), step)


def forget_rulings(lab: Lab, campaign: str, name: str, *, wait: bool = False) -> Cell:
    """The doubts that they settled come back. A stated initial value and an offset stay."""

    def step(cell: CellState) -> Step:
        none = {n: v for n, v in vars(Rulings()).items() if n not in ("initial_value", "cycle_offset")}
        return rulings_change(cell, **none)

    summary = f"Undo the rulings on cell {name}."
    return _rule_on(lab, campaign, name, Intent(wait=wait), summary, ("rulings_undone", {}), step)


def undo_end(lab: Lab, campaign: str, name: str, *, wait: bool = False) -> Cell:
    """Forgets a reported failure. The cell goes back on test, unless another has its channel by now."""

    def step(cell: CellState) -> Step:
        row = cell.row
        occupant = None if row.channel is None else occupant_of(cell.campaign.session, row.channel)
        ended_reason = None if occupant in (None, row) else "removed"
        return cell_change(row, reported_failure_age=None, ended_reason=ended_reason)

    summary = f"Undo the end of cell {name}."
    return _rule_on(lab, campaign, name, Intent(wait=wait), summary, ("end_undone", {}), step)


def _rule_on(
    lab: Lab,
    campaign: str,
    name: str,
    intent: Intent,
    summary: str,
    event: tuple[str, Json],
    step: Callable[[CellState], Step],
) -> Cell:
    """A correction of one step."""

    def make(edit: Edit) -> Description:
        cell = _touch(edit, name)
        edit.take(step(cell))
        if edit.done:
            _log(cell, *event)
        return Description("ruling", summary)

    return _view(lab, correct(lab, campaign, make, intent), campaign, name)


def _touch(edit: Edit, name: str) -> CellState:
    row = edit.touch(cell_named(edit.session, edit.campaign.row, name).id)
    return CellState.of(edit.campaign, row)


def _log(cell: CellState, kind: str, details: Json) -> None:
    cell.campaign.log(kind, {"age": cell.row.last_age} | details, cell.row)


def _view(lab: Lab, corrected: Corrected, campaign: str, name: str) -> Cell:
    """The corrected cell. After a dry run it is only in memory."""
    if not corrected.effect.dry_run:
        return get_cell(lab, campaign, name)
    [cell] = [cell for row, cell in corrected.campaigns[campaign].cells.items() if row.name == name]
    return cell_view(cell)
