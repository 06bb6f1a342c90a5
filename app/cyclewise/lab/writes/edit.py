"""Checks a correction's steps, and carries them out."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from cyclewise.errors import ConflictError
from cyclewise.lab.alerts.incidents import follow_cell, strike_off
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.rulings import Rulings
from cyclewise.lab.writes.steps import (
    CellChange,
    ReadingsChange,
    Renumbering,
    RulingsChange,
    SourceChange,
    Step,
    Transfer,
    count_in,
    differing,
    in_parts,
    spans_of,
)
from cyclewise.lab.writes.withdrawn import holder_for, is_withdrawn
from cyclewise.store.tables import CellRow, MeasurementRow, SourceRow, given_name

LATER_FIRST = "Undo the later correction first."


def cell_change(row: CellRow, **after: Any) -> CellChange:
    return CellChange(cell_id=row.id, **differing({name: getattr(row, name) for name in after}, after))


def rulings_change(cell: CellState, **after: Any) -> RulingsChange:
    sides = to_json(cell.rulings), to_json(replace(cell.rulings, **after))
    before, after = ({name: side[name] for name in after} for side in sides)
    return RulingsChange(cell_id=cell.row.id, before=before, after=after)


def would_change(session: Session, step: Step) -> bool:
    if isinstance(step, CellChange | RulingsChange):
        row = session.get_one(CellRow, step.cell_id)
        now = vars(row) if isinstance(step, CellChange) else to_json(from_json(Rulings, row.rulings or {}))
        changes = differing(step.before, step.after)["before"].items()
        return any(now[name] == before or isinstance(before, list) for name, before in changes)
    if isinstance(step, Transfer):
        return bool(step.spans)
    return step.before != step.after if isinstance(step, ReadingsChange) else isinstance(step, Renumbering)


def check(session: Session, step: Step) -> None:
    """Refuses a step that the data has no place for. It only reads."""
    if isinstance(step, CellChange) and (moves := {"name", "campaign_id"} & set(step.after)):
        row = session.get_one(CellRow, step.cell_id)
        if any(getattr(row, name) != step.before[name] for name in moves):
            raise ConflictError(
                f"Cell {given_name(row.name)!r} has been renamed or moved since. {LATER_FIRST}"
            )
        place = {name: step.after.get(name, getattr(row, name)) for name in ("name", "campaign_id")}
        if session.scalar(select(CellRow.id).filter_by(**place)) is not None:
            raise ConflictError(f"That campaign has a cell {place['name']!r}. Rename that one first.")
    elif isinstance(step, Transfer):
        name = given_name(session.get_one(CellRow, step.from_cell_id).name)
        for there in in_parts(step.to_cell_id, step.spans):
            if (age := session.scalar(select(MeasurementRow.age).where(there).limit(1))) is not None:
                raise ConflictError(f"Cell {name!r} has a reading at {age:.12g} again. Withdraw that first.")
        counts = (select(func.count()).where(here) for here in in_parts(step.from_cell_id, step.spans))
        if sum(session.scalar(count) or 0 for count in counts) < count_in(step.spans):
            raise ConflictError(
                f"Readings of cell {name!r} have been merged or renumbered since. {LATER_FIRST}"
            )
    elif isinstance(step, Renumbering):
        between = MeasurementRow.age.between(step.first_age + step.shift, step.first_age - 1)
        if session.scalar(select(MeasurementRow.age).filter_by(cell_id=step.cell_id).where(between).limit(1)):
            raise ConflictError("The cell has other readings by those numbers now. Withdraw them first.")


class Edit:
    """Keeps the steps that changed something, and each cell that they touched as it was before."""

    def __init__(self, campaign: CampaignState) -> None:
        self.campaign, self.session = campaign, campaign.session
        self.touched: dict[CellRow, CellState | None] = {}  # None for one that was withdrawn
        self.done: list[Step] = []

    def touch(self, cell_id: int) -> CellRow:
        row = self.session.get_one(CellRow, cell_id)
        if row not in self.touched:
            self.touched[row] = None if is_withdrawn(row) else CellState.anywhere(self.campaign, row)
        return row

    def take(self, step: Step) -> None:
        """In anything but its place, what has happened to a cell since the step was made stands."""
        check(self.session, step)
        match step:
            case CellChange():
                self._change_cell(self.touch(step.cell_id), step)
            case RulingsChange() if cell := self.touched[self.touch(step.cell_id)]:
                self._change_rulings(cell, step)
            case ReadingsChange():
                self._change_readings(self.touch(step.cell_id), step)
            case SourceChange():
                if source_values(self.session.get(SourceRow, (step.cell_id, step.age_offset))) == step.before:
                    set_source(self.session, step)
                    self.done.append(step)
            case Transfer(spans=[_, *_]):
                source = self.touch(step.from_cell_id or 0)
                target = self.touch(step.to_cell_id or holder_for(self.session, source).id)
                for here in in_parts(source.id, step.spans):
                    self._update(here, {"cell_id": target.id})
                self.done.append(step.model_copy(update={"to_cell_id": target.id}))
            case Renumbering():
                # By way of negative numbers, as two rows may not share a cycle even for a moment.
                ours, age = MeasurementRow.cell_id == self.touch(step.cell_id).id, MeasurementRow.age
                self._update(ours & (age >= step.first_age), {"age": -age})
                self._update(ours & (age < 0), {"age": step.shift - age})
                self.done.append(step)
                details = {"from_cycle": int(step.first_age), "by": step.shift}
                self.campaign.log("renumbered", details, self.touch(step.cell_id))

    def _change_cell(self, row: CellRow, step: CellChange) -> None:
        now, cell = {name: getattr(row, name) for name in step.after}, self.touched[row]
        if not {"name", "campaign_id"} & set(step.after) and (now != step.before or is_withdrawn(row)):
            return
        if cell is not None and {"name", "campaign_id"} & set(step.after):
            follow_cell(cell.campaign, row.name, None if "campaign_id" in step.after else step.after["name"])
        self.done += [cell_change(row, **step.after)] * (now != step.after)
        for name, value in step.after.items():
            setattr(row, name, value)
        self.session.flush()

    def _change_rulings(self, cell: CellState, step: RulingsChange) -> None:
        """A list gains or loses the step's entries, whatever else it holds by now."""
        now, after = to_json(cell.rulings), {}
        for name, value in step.after.items():
            if isinstance(value, list):
                kept = [entry for entry in now[name] if entry in value or entry not in step.before[name]]
                after[name] = kept + [entry for entry in value if entry not in (*step.before[name], *kept)]
            elif now[name] == step.before[name]:
                after[name] = value
        if "cycle_offset" in after:  # which settles any doubt about its counter
            cell.restart = None
            strike_off(cell.campaign, "counter_restart", [cell.row.name])
        cell.rulings = from_json(Rulings, now | after)
        cell.row.rulings = to_json(cell.rulings)
        if (change := differing(now, after))["after"]:
            self.done.append(RulingsChange(cell_id=step.cell_id, **change))

    def _change_readings(self, row: CellRow, step: ReadingsChange) -> None:
        before, after = _as_columns(step.before), _as_columns(step.after)
        query = select(MeasurementRow.age, *(getattr(MeasurementRow, name) for name in before))
        found = (
            r for chosen in in_parts(row.id, step.spans) for r in self.session.execute(query.where(chosen))
        )
        if spans := spans_of(
            (age for age, *values in found if values == list(before.values())), self.campaign.unit
        ):
            for chosen in in_parts(row.id, spans):
                self._update(chosen, after)
            self.done.append(step.model_copy(update={"spans": spans}))

    def _update(self, chosen: Any, values: dict[str, Any]) -> None:
        self.session.connection().execute(update(MeasurementRow).where(chosen).values(values))


def source_values(row: SourceRow | None) -> dict[str, Any]:
    return {} if row is None else {"opening": row.opening, "last_age": row.last_age}


def set_source(session: Session, step: SourceChange) -> None:
    key = {"cell_id": step.cell_id, "age_offset": step.age_offset}
    if not step.after:
        session.delete(session.get_one(SourceRow, key))
    elif step.after != step.before:
        (session.merge if step.before else session.add)(SourceRow(**key, **step.after))


def _as_columns(values: dict[str, Any]) -> dict[str, Any]:
    """A time is text in a step."""
    return {n: datetime.fromisoformat(v) if n == "measured_at" and v else v for n, v in values.items()}
