"""Editing, renaming, moving, merging and withdrawing a cell."""

from sqlalchemy import select
from sqlalchemy.orm import aliased

from cyclewise.errors import ConflictError
from cyclewise.lab.corrections.edit import Edit
from cyclewise.lab.corrections.journal import conclude, editing
from cyclewise.lab.corrections.steps import Transfer, spans_of
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.records.rulings import state_facts
from cyclewise.lab.schemas.cells import CellUpdate
from cyclewise.lab.schemas.corrections import EditedCell, Effect, Intent
from cyclewise.lab.state.cell import CellState
from cyclewise.store.failures import retrying
from cyclewise.store.queries import campaign_named, cell_named, find_cells
from cyclewise.store.tables import CellRow, MeasurementRow

MUST_AGREE = ("capacity_ah", "energy_wh")
HOW_IT_ENDS = ("ended_reason", "reported_failure_cycle")


@retrying
def update_cell(lab: Lab, campaign: str, name: str, sent: CellUpdate, intent: Intent) -> EditedCell:
    intent = intent.because(sent.reason)
    with editing(lab, campaign, intent) as edit:
        row, words = cell_named(edit.session, edit.campaign.row, name), []
        if facts := sent.model_dump(include={"initial_value", "cycle_offset"}, exclude_unset=True):
            state_facts(CellState(edit.campaign, row), sent)
            edit.touched[row.id] = row
            words += [
                f"Set the {n.replace('_', ' ')} of {name} to {'none' if v is None else v}."
                for n, v in facts.items()
            ]
        home = edit.campaign_with(campaign_named(edit.session, sent.campaign or campaign).id)
        assert home is not None  # no name that can be sent is that of the withdrawn cells
        new_name, kind = sent.name or name, "rename" if home is edit.campaign else "move"
        where = "" if home is edit.campaign else f" in campaign {home.row.name}"
        other = find_cells(edit.session, home.row, [new_name]).get(new_name)
        if other is None:
            batch = row.batch if home is edit.campaign else batches_for(home, 1)[0]
            edit.set_cell(row, name=new_name, campaign_id=home.row.id, batch=batch)
            words.append(f"{kind.capitalize()} cell {name} to {new_name}{where}.")
        elif other is not row:
            _merge(edit, row, other)
            words.append(
                f"Merge cell {name} into {new_name}{where}, which gains {edit.readings:,} reading(s)."
            )
            row, kind = other, "merge"
        effect = conclude(edit, intent, kind, " ".join(words) or "Change nothing.")
        return EditedCell(**dict(cell_view(CellState(home, row))), effect=effect)


@retrying
def withdraw_cell(lab: Lab, campaign: str, name: str, intent: Intent) -> Effect:
    with editing(lab, campaign, intent) as edit:
        row = cell_named(edit.session, edit.campaign.row, name)
        edit.readings = len(_cycles_of(edit, row))
        edit.withdraw(row)
        return conclude(
            edit, intent, "withdrawal", f"Withdraw cell {name}, with {edit.readings:,} reading(s)."
        )


def _merge(edit: Edit, source: CellRow, target: CellRow) -> None:
    """Cycles that both have stay with the withdrawn one."""
    ours, theirs = aliased(MeasurementRow), aliased(MeasurementRow)
    both = select(ours.cycle).join(theirs, theirs.cycle == ours.cycle)
    both = both.where(ours.cell_id == source.id, theirs.cell_id == target.id, ours.excluded_reason.is_(None))
    for name in MUST_AGREE:
        differs = getattr(ours, name) != getattr(theirs, name)
        if (cycle := edit.session.scalar(both.where(differs).order_by(ours.cycle).limit(1))) is not None:
            raise ConflictError(
                f"name: cells {source.name!r} and {target.name!r} both have a cycle {cycle}, with different "
                f"{name}, so they cannot be merged. If they are one cell, exclude that reading of "
                f"{source.name!r}."
            )
    cycles = _cycles_of(edit, source) - _cycles_of(edit, target)
    # The name with the later cycles, or that displaced the other, knows where the cell is now.
    goes_on = source.last_cycle > target.last_cycle
    displaced = target.ended_reason == "replaced" and source.channel == target.channel
    ending = {name: getattr(source, name) for name in HOW_IT_ENDS} | {
        "channel": source.channel or target.channel
    }
    edit.take(Transfer(from_cell_id=source.id, to_cell_id=target.id, spans=spans_of(cycles)))
    edit.withdraw(source)
    if displaced or (goes_on and target.ended_reason in (None, "replaced")):
        edit.set_cell(target, **ending)


def _cycles_of(edit: Edit, row: CellRow) -> set[int]:
    return set(edit.session.scalars(select(MeasurementRow.cycle).where(MeasurementRow.cell_id == row.id)))
