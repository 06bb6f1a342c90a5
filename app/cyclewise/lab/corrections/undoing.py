"""Undoing a correction or an import. An undo is a correction too, and can be undone in turn."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import select

from cyclewise.errors import ConflictError, NotFoundError
from cyclewise.lab.corrections.correcting import Correcting, correct
from cyclewise.lab.corrections.measurements import Wanted, revising
from cyclewise.lab.corrections.settings import change_settings
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.corrections import Effect, Intent
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.edit import check, would_change
from cyclewise.lab.writes.journal import steps_of
from cyclewise.lab.writes.parts import Amendment, Part, Review
from cyclewise.lab.writes.steps import (
    CellChange,
    ReadingsChange,
    RuleStanding,
    SettingsChange,
    Step,
    Transfer,
    ages_in,
    count_in,
    spans_of,
)
from cyclewise.store.tables import WITHDRAWN, CampaignRow, CellRow, CorrectionRow, MeasurementRow, given_name


def undo(lab: Lab, name: str, correction_id: int, intent: Intent, *, kind: str = "correction") -> Effect:
    with lab.viewing(name) as campaign:
        row = campaign.session.get(CorrectionRow, correction_id)
        if row is None or row.campaign_id != campaign.row.id or kind not in ("correction", row.kind):
            raise NotFoundError(
                f"Campaign {name!r} has no {kind} {correction_id}. Its /corrections lists them."
            )
        undoing = _Undo(campaign, row)
    return correct(lab, name, undoing, intent, lambda _, effect: effect)


class _Undo(Correcting):
    def __init__(self, campaign: CampaignState, undone: CorrectionRow) -> None:
        session, self._id = campaign.session, undone.id
        verb, _, original = (
            undone.summary.partition(": ") if undone.kind == "undo" else ("", "", undone.summary)
        )
        self._summary = f"{'Redo' if verb == 'Undo' else 'Undo'}: {original}"
        self._root = undone
        while self._root.kind == "undo":
            self._root = session.scalars(select(CorrectionRow).filter_by(undone_by=self._root.id)).one()
        self._is_replayed = self._root.kind == "readings"
        self._check_stands(campaign)
        done = steps_of(session, undone.write)
        self._has_steps, self._took_stops_back = (
            bool(undone.write),
            any(isinstance(s, RuleStanding) for s in done),
        )
        steps = [
            s.reversed() for s in (steps_of(session, self._root.write) if self._is_replayed else done)[::-1]
        ]
        self._settings = [step for step in steps if isinstance(step, SettingsChange)]

        # A cell's steps stay together, and so do those of cells between which readings move.
        self._steps: dict[int, list[Step]] = defaultdict(list)
        ids = [cell_id for step in steps for cell_id in step.cell_ids]
        for step in (step for step in steps if step.cell_ids):
            self._steps[ids[0] if self._root.kind == "merge" else step.cell_ids[0]].append(step)
        rows = select(CellRow.id, CellRow.name, CellRow.campaign_id, CellRow.last_age)
        cells = {row.id: row for row in session.execute(rows.where(CellRow.id.in_(set(ids))))}
        self._ids: dict[str, list[int]] = defaultdict(list)
        for cell_id in self._steps:
            self._ids[given_name(cells[cell_id].name)].append(cell_id)
        self._sizes = {
            name: sum(cells[at].last_age for at in of_name) // 4 for name, of_name in self._ids.items()
        }
        homes = {step.after.get("campaign_id") for step in steps if isinstance(step, CellChange)}
        homes |= {cell.campaign_id for cell in cells.values()}
        real = select(CampaignRow.id).where(CampaignRow.id.in_(homes), CampaignRow.name != WITHDRAWN)
        super().__init__("undo", () if self._settings else self._ids, set(ids), session.scalars(real).all())

    def size_of(self, name: str) -> int:
        return self._sizes[name]

    def plan(self, campaign: CampaignState, names: Sequence[str]) -> dict[str, Amendment]:
        history, parts = self._history(campaign) if self._is_replayed else {}, {}
        for name in names:
            rows = [campaign.session.get_one(CellRow, cell_id) for cell_id in self._ids[name]]
            steps, readings, withdraws = [], 0, False
            for row in rows:
                if self._is_replayed:
                    steps += revising(campaign, row, _replayed(self._steps[row.id], history[row.id]))
                    continue
                for step in self._steps[row.id]:
                    if isinstance(step, Transfer) and step.to_cell_id is None:
                        step, is_all = _only_imported(campaign, step)
                        if withdraws := is_all and row is rows[0]:  # so no reading need be moved
                            readings += count_in(step.spans)
                            continue
                    check(campaign.session, step)
                    steps.append(step)
            changes = [step for step in steps if would_change(campaign.session, step)]
            readings += sum(count_in(s.spans) for s in changes if isinstance(s, Transfer | ReadingsChange))
            if changes or withdraws:
                parts[name] = self.amendment(rows[0], steps=steps, readings=readings, withdraws=withdraws)
        return parts

    def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
        self._check_stands(campaign)
        if self._has_steps and not (parts or self._settings or self._is_replayed):
            raise ConflictError(
                "All that it changed has been changed again since, so there is nothing to undo."
            )
        further = [part for step in self._settings for part in change_settings(campaign, step, self.origin)]
        further += [Review(self.origin, takes_all_back=False)] * self._took_stops_back
        return self._summary, further if self._has_steps else None

    def recorded(self, campaign: CampaignState, correction_id: int) -> None:
        campaign.session.get_one(CorrectionRow, self._id).undone_by = correction_id

    def _check_stands(self, campaign: CampaignState) -> None:
        if by := campaign.session.scalar(select(CorrectionRow.undone_by).filter_by(id=self._id)):
            raise ConflictError(f"That was undone already, by correction {by}. Undo that to bring it back.")

    def _history(self, campaign: CampaignState) -> dict[int, list[tuple[ReadingsChange, bool]]]:
        """By cell, every correction of its readings in order, and whether that stands after this undo."""
        query = select(CorrectionRow.id, CorrectionRow.undone_by, CorrectionRow.kind, CorrectionRow.write)
        query = query.filter_by(campaign_id=campaign.row.id).where(
            CorrectionRow.kind.in_(("readings", "undo"))
        )
        rows = campaign.session.execute(query.order_by(CorrectionRow.id)).all()
        stands: dict[int | None, bool] = {}
        for row in reversed(rows):
            stands[row.id] = row.id != self._id and not stands.get(row.undone_by)
        found = defaultdict(list)
        for row in (row for row in rows if row.kind == "readings"):
            for step in steps_of(campaign.session, row.write):
                if isinstance(step, ReadingsChange):
                    found[step.cell_id].append((step, stands[row.id]))
        return found


def _replayed(undone: list[Step], history: list[tuple[ReadingsChange, bool]]) -> dict[float, Wanted]:
    """What these readings would be, had only the corrections that stand been made. So any order will do."""
    changes = [step for step in undone if isinstance(step, ReadingsChange)]
    fields = {age: set(step.after) - {"as_sent"} for step in changes for age in ages_in(step.spans)}
    wanted: dict[float, Wanted] = defaultdict(dict)
    for step, stands in history:
        for age in ages_in(step.spans):
            for name in fields.get(age, set()) & set(step.after):
                wanted[age][name] = step.after[name] if stands else wanted[age].get(name, step.before[name])
    return wanted


def _only_imported(campaign: CampaignState, step: Transfer) -> tuple[Transfer, bool]:
    """Without the readings that a station has also posted; and whether they are all that the cell has."""
    query = select(MeasurementRow.age, MeasurementRow.also_posted).filter_by(cell_id=step.from_cell_id)
    stored = dict(campaign.session.connection().execute(query).all())
    spans = spans_of((age for age in ages_in(step.spans) if not stored.get(age)), campaign.unit)
    is_here = campaign.session.get_one(CellRow, step.from_cell_id).campaign_id == campaign.row.id
    return step.model_copy(update={"spans": spans}), is_here and spans == spans_of(stored, campaign.unit)
