"""Takes a correction's steps, and keeps those that changed something."""

from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, exists, select, update

from cyclewise.lab.alerts.incidents import follow_cell, strike_off
from cyclewise.lab.alerts.mistyped import settled_names
from cyclewise.lab.decide.placing import claim_channel
from cyclewise.lab.decide.rule_stops import forget_figures
from cyclewise.lab.decide.snapshots import take_snapshots
from cyclewise.lab.journal.checks import IDENTITY, check
from cyclewise.lab.journal.planning import cell_change, labels_change
from cyclewise.lab.journal.sources import set_source, source_values
from cyclewise.lab.journal.steps import (
    AlertChange,
    CellChange,
    LabelsChange,
    ReadingsChange,
    Renumbering,
    RulingsChange,
    SourceChange,
    Step,
    Transfer,
    differing,
)
from cyclewise.lab.journal.withdrawn import as_withdrawn, holder_for, is_withdrawn
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.rulings import Rulings
from cyclewise.lab.state.spans import count_in, in_parts, spans_of
from cyclewise.store.tables import (
    WITHDRAWN,
    AlertRow,
    CampaignRow,
    CellRow,
    ChannelRow,
    MeasurementRow,
    SourceRow,
)


class Edit:
    """One correction under way. `finish` must follow its last step."""

    def __init__(self, campaign: CampaignState) -> None:
        self.campaign, self.session = campaign, campaign.session
        self.done: list[Step] = []
        self.readings = 0  # changed, moved or withdrawn
        self.touched: dict[CellRow, CellState | None] = {}  # as it was; None for one that was withdrawn
        self._changed: set[CellRow] = set()  # in more than their labels
        self._to_read: set[CellRow] = set()
        take_snapshots(campaign)

    @property
    def home_ids(self) -> set[int]:
        """Its own campaign, and those that its cells were in or are in now."""
        before = {was.campaign.row.id for was in self.touched.values() if was is not None}
        now = {row.campaign_id for row in self.touched if not is_withdrawn(row)}
        return {self.campaign.row.id} | before | now

    def touch(self, cell_id: int) -> CellRow:
        row = self.session.get_one(CellRow, cell_id)
        if row not in self.touched and is_withdrawn(row):
            self.touched[row] = None
        elif row not in self.touched:
            self.touched[row] = cell = CellState.anywhere(self.campaign, row)
            take_snapshots(cell.campaign)
        return row

    def read_again(self, cell_id: int) -> None:
        """Has the cell's whole record read anew, and its stops checked."""
        self._to_read.add(self.touch(cell_id))

    def withdraw(self, cell_id: int) -> None:
        row = self.touch(cell_id)
        self.take(cell_change(row, **as_withdrawn(self.session, row)))

    def take(self, step: Step) -> None:
        """Takes a step. A field that has changed since the step was made is left as it is."""
        check(self.session, step)
        match step:
            case CellChange():
                self._change_cell(self.touch(step.cell_id), step)
            case LabelsChange():
                self._change_labels(self.touch(step.cell_id), step)
            case RulingsChange() if cell := self.touched[self.touch(step.cell_id)]:
                self._change_rulings(cell, step)
            case ReadingsChange():
                self._change_readings(self.touch(step.cell_id), step)
            case SourceChange():
                if source_values(self.session.get(SourceRow, (step.cell_id, step.age_offset))) == step.before:
                    set_source(self.session, step)
                    self.done.append(step)
            case Transfer(spans=[_, *_]):
                self._transfer(step)
            case Renumbering():
                self._renumber(self.touch(step.cell_id), step)
            case AlertChange():
                self._change_alert(self.session.get_one(AlertRow, step.alert_id), step)

    def finish(self) -> None:
        """Puts each cell that was changed in its place, and reads again those whose record was."""
        for row in [row for row in self.touched if row in self._to_read and not is_withdrawn(row)]:
            if not self.session.scalar(select(exists().where(MeasurementRow.cell_id == row.id))):
                self.withdraw(row.id)
        changed = [row for row in self.touched if row in self._changed]
        for row in changed:
            left = ChannelRow.name.is_distinct_from(None if is_withdrawn(row) else row.channel)
            self.session.execute(
                update(ChannelRow).where(ChannelRow.cell_id == row.id, left).values(cell_id=None)
            )
        for row, was in self.touched.items():
            if row in self._changed or row in self._to_read:
                self._settle_in(row, was)
        self._strike_off_mistyped_names()

    def _settle_in(self, row: CellRow, was: CellState | None) -> None:
        cell = None if is_withdrawn(row) else CellState.anywhere(self.campaign, row)
        if was is not None:
            was.campaign.changes.corrected = True
            if was is not cell:
                was.leave()
        if cell is None:
            return
        cell.campaign.changes.corrected = True
        if row in self._changed and row.ended_reason is None and row.channel is not None:
            claim_channel(cell, row.channel)
        if cell is not was:
            cell.arrive()
            forget_figures(cell)
        if cell is not was or row in self._to_read:
            cell.read_corrected()

    def _strike_off_mistyped_names(self) -> None:
        names = {was.as_loaded.name for row, was in self.touched.items() if was and row in self._changed}
        if not names:
            return
        for alert, settled in settled_names(self.campaign).items():
            if settled and names & alert.cells.keys():
                self.take(
                    AlertChange(alert_id=alert.id, before={n: alert.cells[n] for n in settled}, after={})
                )

    def _change_cell(self, row: CellRow, step: CellChange) -> None:
        now, cell = {name: getattr(row, name) for name in step.after}, self.touched[row]
        is_move = bool(IDENTITY & step.after.keys())
        if now == step.after or (not is_move and (now != step.before or is_withdrawn(row))):
            return
        if "campaign_id" in step.after:
            home = self.session.get_one(CampaignRow, step.after["campaign_id"])
            if home.name != WITHDRAWN:
                take_snapshots(self.campaign.other(home.id))
        if is_move and cell is not None:
            follow_cell(cell.campaign, row.name, None if "campaign_id" in step.after else step.after["name"])
        self.done.append(cell_change(row, **step.after))
        for name, value in step.after.items():
            setattr(row, name, value)
        self._changed.add(row)

    def _change_labels(self, row: CellRow, step: LabelsChange) -> None:
        """Each label by itself, so that changes of different ones can be undone in any order."""
        labels = row.labels or {}
        wanted = {name: text for name, text in step.after.items() if labels.get(name) == step.before[name]}
        if (change := labels_change(row, wanted)).after:
            row.labels = {name: text for name, text in (labels | wanted).items() if text is not None} or None
            self.done.append(change)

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
            self._to_read.add(cell.row)

    def _change_readings(self, row: CellRow, step: ReadingsChange) -> None:
        before, after = _as_columns(step.before), _as_columns(step.after)
        query = select(MeasurementRow.age, *(getattr(MeasurementRow, name) for name in before))
        ages = []
        for chosen in in_parts(row.id, step.spans):
            found = self.session.connection().execute(query.where(chosen))
            ages += [age for age, *values in found if values == list(before.values())]
        if not ages:
            return
        spans = spans_of(ages, self.campaign.unit)
        self.done.append(step.model_copy(update={"spans": spans}))
        if before != after:
            for chosen in in_parts(row.id, spans):
                self._update(chosen, after)
            self.readings += len(ages)
            self._to_read.add(row)

    def _transfer(self, step: Transfer) -> None:
        source = self.touch(step.from_cell_id or 0)
        target = self.touch(step.to_cell_id or holder_for(self.session, source).id)
        for here in in_parts(source.id, step.spans):
            self._update(here, {"cell_id": target.id})
        self.done.append(step.model_copy(update={"to_cell_id": target.id}))
        self.readings += count_in(step.spans)
        self._to_read |= {source, target}

    def _renumber(self, row: CellRow, step: Renumbering) -> None:
        # By way of negative numbers, as two rows may not share a cycle even for a moment.
        ours, age = MeasurementRow.cell_id == row.id, MeasurementRow.age
        self._update(ours & (age >= step.first_age), {"age": -age})
        self._update(ours & (age < 0), {"age": step.shift - age})
        self.done.append(step)
        self._to_read.add(row)
        self.campaign.log("renumbered", {"from_cycle": int(step.first_age), "by": step.shift}, row)

    def _change_alert(self, alert: AlertRow, step: AlertChange) -> None:
        if alert.dismissed_at is not None:
            return
        listed = alert.cells if alert.closed_at is None else {}
        if left := {name: seen for name, seen in listed.items() if name not in step.before} | step.after:
            alert.cells, alert.closed_at = left, None
        else:
            alert.closed_at = self.campaign.now
        self.done.append(step)

    def _update(self, chosen: ColumnElement[bool], values: dict[str, Any]) -> None:
        self.session.connection().execute(update(MeasurementRow).where(chosen).values(values))


def _as_columns(values: dict[str, Any]) -> dict[str, Any]:
    """A time is text in a step."""
    return {n: datetime.fromisoformat(v) if n == "measured_at" and v else v for n, v in values.items()}
