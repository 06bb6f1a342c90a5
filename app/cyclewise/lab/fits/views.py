"""A campaign's cells seen in another unit, at another level, by one criterion, by label or as packs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from sqlalchemy import select

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.campaigns import CampaignSettings, Limit, Metric
from cyclewise.lab.schemas.labels import Labels, has_labels, labels_in_words
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.rereading import at_level, in_other_ages
from cyclewise.store.tables import CellRow, MeasurementRow

SAMPLED_CELLS = 3


@dataclass(frozen=True)
class View:
    """None stands for the campaign's own."""

    unit: AgeUnit | None = None
    failure_fraction: float | None = None
    criterion: Metric | None = None
    labels: Labels = ()
    cells_in_series: int = 1

    def checked(self, settings: CampaignSettings) -> "View":
        """Without what the campaign has anyway."""
        limits = {limit.metric: limit for limit in settings.limits}
        if (limit := limits.get(self.criterion or settings.metric)) is None:
            raise InvalidInputError(
                f"criterion: only {named(limits)} can end a life in this campaign. Add it to failure.also."
            )
        try:
            Limit(
                metric=limit.metric,
                fraction=self.failure_fraction,
                value=None if self.failure_fraction else 1,
            ).check_side("failure_fraction")
        except ValueError as error:
            raise InvalidInputError(f"{error}.") from None
        return View(
            None if self.unit == settings.age_unit else self.unit,
            None if self.failure_fraction == limit.fraction else self.failure_fraction,
            self.criterion if len(limits) > 1 else None,
            tuple(sorted(self.labels)),
            self.cells_in_series,
        )


OWN_VIEW = View()


def check_labels_exist(campaign: CampaignState, labels: Labels, parameter: str = "label") -> None:
    query = select(CellRow.labels).filter_by(campaign_id=campaign.row.id)
    stored = campaign.session.scalars(query).all() if labels else []
    if labels and not any(has_labels(own, labels) for own in stored):
        known = sorted({f"{name}:{text}" for own in stored for name, text in (own or {}).items()})
        hint = f"Its cells have {named(known)}" if known else "Its cells have no labels yet"
        raise InvalidInputError(
            f"{parameter}: no cell of {campaign.row.name!r} has {labels_in_words(labels)}. {hint}."
        )


def records_in(view: View, cells: Sequence[CellState]) -> list[CellRecord]:
    records = [cell_record(cell, view.criterion) for cell in cells]
    if view.failure_fraction is not None:
        is_own = [
            cell.failure_cause in (None, cell.campaign.settings.metric) or bool(view.criterion)
            for cell in cells
        ]
        records = [
            at_level(record, view.failure_fraction, failed_otherwise=not own)
            for record, own in zip(records, is_own, strict=True)
        ]
    if view.unit is not None:
        records = [
            in_other_ages(r, *ages_in_unit(cell, view.unit)) for cell, r in zip(cells, records, strict=True)
        ]
    return records


def units_on_offer(campaign: CampaignState) -> list[AgeUnit]:
    """Going by the latest readings of the first few cells."""
    cells = select(CellRow.id, CellRow.last_age).filter_by(campaign_id=campaign.row.id, excluded_reason=None)
    found = campaign.session.execute(cells.order_by(CellRow.id).limit(SAMPLED_CELLS))
    latest = [campaign.session.get(MeasurementRow, tuple(key)) for key in found.all()]

    def has(reading: MeasurementRow | None, unit: AgeUnit) -> bool:
        return bool(
            reading and (getattr(reading, unit.field) or (unit is AgeUnit.DAYS and reading.measured_at))
        )

    return [
        u for u in AgeUnit if u == campaign.unit or (latest and all(has(reading, u) for reading in latest))
    ]


def ages_in_unit(cell: CellState, unit: AgeUnit) -> tuple[Floats, Floats]:
    """Of the readings that have both: their ages in the campaign's unit, and in this one."""

    def read(name: str) -> list[tuple[float, Any]]:
        column = getattr(MeasurementRow, name)
        query = select(MeasurementRow.age, column).filter_by(cell_id=cell.row.id, excluded_reason=None)
        rows = cell.campaign.session.execute(query.where(column.is_not(None)).order_by(MeasurementRow.age))
        return [(age, value) for age, value in rows]

    pairs = read(unit.field)
    if not pairs and unit is AgeUnit.DAYS and (times := read("measured_at")):
        pairs = [(age, (at - times[0][1]) / timedelta(days=1)) for age, at in times]
    ages, others = np.array(pairs, dtype=float).reshape(-1, 2).T
    name, own_unit = cell.row.name, cell.campaign.unit
    if cell.survived_age > ages.max(initial=0.0) or not len(ages):
        missing = "the latest measurements" if len(ages) else "the measurements"
        raise InvalidInputError(
            f"unit: {missing} of cell {name!r} have no {unit.field}. Send it, or exclude the cell."
        )
    if len(back := np.flatnonzero(np.diff(others) < 0)):
        at = own_unit.point(ages[back[0] + 1], exact=True)
        raise InvalidInputError(
            f"unit: {unit.field} of cell {name!r} runs backwards at {at}. Exclude that reading."
        )
    return ages, others
