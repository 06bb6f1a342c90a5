"""Editing, renaming, moving, merging, excluding and withdrawing a cell."""

from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import func, select

from cyclewise.cyclers.options import MAX_LABELS
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.corrections.correcting import Correcting, correct
from cyclewise.lab.corrections.merging import merging
from cyclewise.lab.corrections.rulings import setting_offset
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.decide.placing import occupant_of
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import get_cell
from cyclewise.lab.schemas.cells import Cell, CellUpdate
from cyclewise.lab.schemas.corrections import EditedCell, Effect, Intent
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.lab.writes.edit import cell_change, rulings_change, would_change
from cyclewise.lab.writes.parts import Amendment, Part
from cyclewise.lab.writes.steps import CellChange, Step, Transfer, count_in
from cyclewise.plurals import counted
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import CellRow, MeasurementRow

Planner = Callable[
    [CellState], tuple[str, str, dict[str, Any]]
]  # gives a kind, a summary and its part's fields


class _OfOneCell(Correcting):
    def __init__(self, name: str, planner: Planner) -> None:
        super().__init__("", [name])
        self._planner, self._summary, self._changes = planner, "", False

    def plan(self, campaign: CampaignState, names: Sequence[str]) -> dict[str, Amendment]:
        cell = CellState.of(campaign, cell_named(campaign.session, campaign.row, names[0]))
        self.kind, self._summary, fields = self._planner(cell)
        part = self.amendment(cell.row, **fields)
        self._changes = part.withdraws or any(would_change(campaign.session, step) for step in part.steps)
        return {names[0]: part} if self._changes or cell.restart else {}

    def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
        return self._summary, [] if self._changes else None


def update_cell(lab: Lab, campaign: str, name: str, sent: CellUpdate, intent: Intent) -> EditedCell:
    new_name, new_home = sent.name or name, sent.campaign or campaign

    def plan(cell: CellState) -> tuple[str, str, dict[str, Any]]:
        facts = sent.model_dump(include={"initial_value", "cycle_offset"}, exclude_unset=True)
        words = [
            f"Set the {n.replace('_', ' ')} of {name} to {'none' if v is None else v}."
            for n, v in facts.items()
        ]
        steps: list[Step] = [] if sent.cycle_offset is None else setting_offset(cell, sent.cycle_offset)
        if "initial_value" in facts:
            steps.append(rulings_change(cell, initial_value=sent.initial_value))
        if sent.labels:
            words += [
                f"Remove the label {n} of {name}."
                if text is None
                else f"Set the label {n} of {name} to {text}."
                for n, text in sent.labels.items()
            ]
        home = CampaignState.named(cell.campaign.session, new_home)
        if home.unit != cell.campaign.unit:
            raise ConflictError(
                f"campaign: {new_home!r} counts age in {home.unit}, and this one in {cell.campaign.unit}."
            )
        kind, where = ("rename", "") if new_home == campaign else ("move", f" in campaign {new_home}")
        other, readings = home.find([new_name]).get(new_name), 0
        if other is None:
            batch = cell.row.batch if new_home == campaign else batches_for(home, 1)[0]
            steps.append(cell_change(cell.row, name=new_name, campaign_id=home.row.id, batch=batch))
            words.append(f"{kind.capitalize()} cell {name} to {new_name}{where}.")
        elif other is cell.row:
            kind = "ruling"
        else:
            kind, steps = "merge", steps + merging(cell, CellState.of(home, other))
            readings = sum(count_in(step.spans) for step in steps if isinstance(step, Transfer))
            words.append(
                f"Merge cell {name} into {new_name}{where}, which gains {counted(readings, 'reading')}."
            )
        event = ("cell_edited", sent.model_dump(exclude_unset=True)) if facts else None
        fields = {"steps": steps, "readings": readings, "withdraws": kind == "merge", "event": event}
        if sent.labels:
            if not steps:  # a label bears on no figure and on no stop
                fields |= {"reads_again": False, "takes_back_rule_stop": False}
            steps.append(_labelling(other or cell.row, cell.row, sent.labels))
        return kind, " ".join(words) or "Change nothing.", fields

    def answer(lab: Lab, effect: Effect) -> EditedCell:
        return EditedCell(**dict(get_cell(lab, new_home, new_name)), effect=effect)

    correcting = _OfOneCell(name, plan)
    with lab.viewing(new_home) as home:
        correcting.other_campaign_ids = [home.row.id]
        correcting.other_cell_ids = [row.id for row in home.find([new_name]).values()]
    return correct(lab, campaign, correcting, intent.because(sent.reason), answer)


def _labelling(row: CellRow, merged: CellRow, sent: dict[str, str | None]) -> Step:
    """Of the cell that remains, after any merge."""
    before = (merged.labels or {}) | (row.labels or {})
    after = {name: text for name, text in (before | sent).items() if text is not None}
    if len(after) > max(MAX_LABELS, len(before)):
        raise InvalidInputError(f"labels: a cell can have {MAX_LABELS}. Remove one by sending it as null.")
    return CellChange(cell_id=row.id, before={"labels": before or None}, after={"labels": after or None})


def withdraw_cell(lab: Lab, campaign: str, name: str, intent: Intent) -> Effect:
    def plan(cell: CellState) -> tuple[str, str, dict[str, Any]]:
        count = cell.campaign.session.scalar(
            select(func.count()).where(MeasurementRow.cell_id == cell.row.id)
        )
        return (
            "withdrawal",
            f"Withdraw cell {name}, with {counted(count or 0, 'reading')}.",
            {"withdraws": True, "readings": count},
        )

    return correct(lab, campaign, _OfOneCell(name, plan), intent, lambda _, effect: effect)


def exclude_cell(lab: Lab, campaign: str, name: str, reason: str | None, *, wait: bool = False) -> Cell:
    """Leaves the cell out of every fit; a `reason` of None takes it back in."""
    verb, event = ("Include", "cell_included") if reason is None else ("Exclude", "cell_excluded")
    intent, logged = Intent(reason=reason, wait=wait), (event, {"reason": reason})
    summary = f"{verb} cell {name}."
    return _change(
        lab, campaign, name, intent, summary, logged, lambda c: cell_change(c.row, excluded_reason=reason)
    )


def forget_rulings(lab: Lab, campaign: str, name: str, *, wait: bool = False) -> Cell:
    """The doubts that they settled come back. A stated initial value and an offset stay."""
    none = {n: v for n, v in vars(Rulings()).items() if n not in ("initial_value", "cycle_offset")}
    summary, event = f"Undo the rulings on cell {name}.", ("rulings_undone", dict[str, Any]())
    return _change(
        lab, campaign, name, Intent(wait=wait), summary, event, lambda cell: rulings_change(cell, **none)
    )


def undo_end(lab: Lab, campaign: str, name: str, *, wait: bool = False) -> Cell:
    """Forgets a reported failure. The cell goes back on test, unless another has its channel by now."""

    def step(cell: CellState) -> Step:
        row = cell.row
        is_taken = row.channel is not None and occupant_of(cell.campaign.session, row.channel) not in (
            None,
            row,
        )
        return cell_change(row, reported_failure_age=None, ended_reason="removed" if is_taken else None)

    return _change(
        lab, campaign, name, Intent(wait=wait), f"Undo the end of cell {name}.", ("end_undone", {}), step
    )


def _change(
    lab: Lab,
    campaign: str,
    name: str,
    intent: Intent,
    summary: str,
    event: object,
    step: Callable[[CellState], Step],
) -> Cell:
    correcting = _OfOneCell(name, lambda cell: ("ruling", summary, {"steps": [step(cell)], "event": event}))
    return correct(lab, campaign, correcting, intent, lambda lab, _: get_cell(lab, campaign, name))
