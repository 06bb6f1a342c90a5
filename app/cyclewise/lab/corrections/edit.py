"""Carries out steps inside one transaction, and keeps those that changed something."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, select, update

from cyclewise.errors import ConflictError
from cyclewise.lab.corrections.effects import Standing, standings_of
from cyclewise.lab.corrections.steps import (
    CellChange,
    ReadingsChange,
    SettingsChange,
    SourceChange,
    Spans,
    Step,
    Transfer,
    cycles_in,
    differing,
    spans_of,
)
from cyclewise.lab.corrections.withdrawn import as_withdrawn, holder_for, is_withdrawn
from cyclewise.lab.records.settings import change_settings
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.queries import KEYS_PER_QUERY, find_cells
from cyclewise.store.tables import WITHDRAWN, CampaignRow, CellRow, MeasurementRow, SourceRow, given_name

LATER_FIRST = "Undo the later correction first."


class Edit:
    def __init__(self, campaign: CampaignState) -> None:
        self.campaign, self.session = campaign, campaign.session
        self.campaigns = {campaign.row.id: campaign}
        self.before: dict[int, Standing] = standings_of(campaign)
        self.touched: dict[int, CellRow] = {}
        self.done: list[Step] = []
        self.readings = 0

    def campaign_with(self, campaign_id: int) -> CampaignState | None:
        """Locked from here on. None for that of the withdrawn cells."""
        if campaign_id not in self.campaigns:
            name = self.session.scalars(select(CampaignRow.name).where(CampaignRow.id == campaign_id)).one()
            if name == WITHDRAWN:
                return None
            self.campaigns[campaign_id] = other = CampaignState.named(self.session, name, lock=True)
            self.before |= standings_of(other)
        return self.campaigns[campaign_id]

    def set_cell(self, row: CellRow, **after: Any) -> None:
        self.take(CellChange(cell_id=row.id, **differing({n: getattr(row, n) for n in after}, after)))

    def withdraw(self, row: CellRow) -> None:
        self.set_cell(row, **as_withdrawn(self.session, row))

    def take(self, step: Step) -> None:
        match step:
            case SettingsChange():
                self._change_settings(step)
            case CellChange():
                self._change_cell(step)
            case ReadingsChange():
                self._change_readings(step)
            case SourceChange():
                self._change_source(step)
            case Transfer():
                self._transfer(step)

    def _cell(self, cell_id: int) -> CellRow:
        if cell_id not in self.touched:
            row = self.touched[cell_id] = self.session.get_one(CellRow, cell_id)
            if row.campaign_id != self.campaign.row.id:
                self.campaign_with(row.campaign_id)
                self.session.flush()
                self.session.refresh(row)  # it may have changed before the lock was ours
        return self.touched[cell_id]

    def _change_settings(self, step: SettingsChange) -> None:
        now = self.campaign.settings.model_dump(mode="json")
        if changed := [name for name, value in step.before.items() if now[name] != value]:
            raise ConflictError(f"The campaign's {changed[0]} has been edited since. {LATER_FIRST}")
        if step.after:
            change_settings(self.campaign, CampaignSettings.model_validate(now | step.after))
            self.done.append(step)

    def _change_cell(self, step: CellChange) -> None:
        """A cell must be where the step expects it. In anything else, what has happened since stands."""
        if not step.after:
            return
        row = self._cell(step.cell_id)
        as_expected = all(getattr(row, name) == value for name, value in step.before.items())
        if moves := {"name", "campaign_id"} & set(step.after):
            if any(getattr(row, name) != step.before[name] for name in moves):
                raise ConflictError(
                    f"Cell {given_name(row.name)!r} has been renamed or moved since. {LATER_FIRST}"
                )
            name = step.after.get("name", row.name)
            home = self.campaign_with(step.after.get("campaign_id", row.campaign_id))
            if home is not None and find_cells(self.session, home.row, [name]):
                raise ConflictError(f"Campaign {home.row.name!r} has a cell {name!r}. Rename that one first.")
        elif not as_expected or is_withdrawn(row):
            return
        self.done.append(
            CellChange(cell_id=row.id, **differing({n: getattr(row, n) for n in step.after}, step.after))
        )
        for name, value in step.after.items():
            setattr(row, name, value)
        self.session.flush()

    def _change_readings(self, step: ReadingsChange) -> None:
        """Readings that have been changed since are left as they are."""
        columns, cycles = [getattr(MeasurementRow, name) for name in step.before], []
        row = self._cell(step.cell_id)
        for chosen in _in_parts(row.id, step.spans):
            found = self.session.execute(select(MeasurementRow.cycle, *columns).where(chosen))
            cycles += [cycle for cycle, *values in found if values == list(step.before.values())]
        if cycles and step.after:
            step = step.model_copy(update={"spans": spans_of(cycles)})
            for chosen in _in_parts(row.id, step.spans):
                self.session.connection().execute(update(MeasurementRow).where(chosen).values(step.after))
            self.readings += len(cycles)
            self.done.append(step)

    def _change_source(self, step: SourceChange) -> None:
        row = self.session.get(SourceRow, (step.cell_id, step.cycle_offset))
        if source_values(row) == step.before:
            if step.after:
                self.session.merge(
                    SourceRow(cell_id=step.cell_id, cycle_offset=step.cycle_offset, **step.after)
                )
            else:
                self.session.delete(row)
            self.done.append(step)

    def _transfer(self, step: Transfer) -> None:
        assert step.from_cell_id is not None  # an import stores its readings itself
        source, count = self._cell(step.from_cell_id), sum(last - first + 1 for first, last in step.spans)
        target = self._cell(step.to_cell_id or holder_for(self.session, source).id)
        moved = 0
        for there, here in zip(
            _in_parts(target.id, step.spans), _in_parts(source.id, step.spans), strict=True
        ):
            if (cycle := self.session.scalar(select(MeasurementRow.cycle).where(there).limit(1))) is not None:
                raise ConflictError(
                    f"Cell {given_name(target.name)!r} has a cycle {cycle} again. Withdraw that first."
                )
            move = update(MeasurementRow).where(here).values(cell_id=target.id)
            moved += self.session.connection().execute(move).rowcount
        if moved < count:
            raise ConflictError(
                f"Readings of cell {given_name(source.name)!r} have been merged or renumbered since. "
                f"{LATER_FIRST}"
            )
        self.readings += moved
        self.done.append(step.model_copy(update={"to_cell_id": target.id}))


def source_values(row: SourceRow | None) -> dict[str, Any]:
    return {} if row is None else {"opening": row.opening, "last_cycle": row.last_cycle}


def _in_parts(cell_id: int, spans: Spans) -> Iterator[ColumnElement[bool]]:
    cycles = list(cycles_in(spans))
    for start in range(0, len(cycles), KEYS_PER_QUERY):
        part = cycles[start : start + KEYS_PER_QUERY]
        yield (MeasurementRow.cell_id == cell_id) & MeasurementRow.cycle.in_(part)
