"""A campaign's data as CSV. It is read a page at a time, so a slow download holds no transaction."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal

from sqlalchemy import Integer, cast, func, select

from cyclewise.ages import OTHER_AGES, AgeUnit
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX, as_csv
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import list_cells
from cyclewise.lab.records.decisions import list_events
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.state.paging import everything
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import CellRow, MeasurementRow

Table = Literal["measurements", "lives", "log"]
Rows = Iterator[Sequence[object]]

MOST_SIGNAL_COLUMNS = 200
MEASURED = ("channel", "cycle", "kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm")
MEASUREMENT_COLUMNS = (*MEASURED, "measured_at", "received_at", "excluded_reason")
LIFE_COLUMNS = ("channel", "initial_value", "health", "ended_reason", "excluded_reason")
LOG_COLUMNS = ("channel", "cycle", "action", "reason", "message", "rule", "kl", "threshold", "model_version")


def export(
    lab: Lab, name: str, table: Table, *, cell: str | None = None, semicolons: bool = False
) -> Iterator[bytes]:
    """An unknown campaign or cell is refused at once, before the first byte."""
    with lab.viewing(name) as campaign:
        query = select(CellRow.id, CellRow.name).where(CellRow.campaign_id == campaign.row.id)
        if cell is not None:
            query = query.where(CellRow.id == cell_named(campaign.session, campaign.row, cell).id)
        cells = dict(campaign.session.execute(query.order_by(CellRow.id)).all())
    rows = {
        "measurements": _measurements(lab, cells, campaign.unit),
        "lives": _lives(lab, name, cell, campaign.settings),
        "log": _log(lab, name, cell, campaign.unit),
    }
    return as_csv(rows[table], semicolons=semicolons)


def _measurements(lab: Lab, cells: dict[int, str], unit: AgeUnit) -> Rows:
    """Columns of ages other than cycles come only where there are any."""
    signals, ours = _signal_names(lab, cells), MeasurementRow.cell_id.in_(list(cells))
    with lab.database.reading() as session:
        counts = session.execute(
            select(*(func.count(getattr(MeasurementRow, n)) for n in OTHER_AGES)).where(ours)
        )
        ages = [
            name for name, count in zip(OTHER_AGES, counts.one(), strict=True) if count or name == unit.field
        ]
    yield "cell", *MEASUREMENT_COLUMNS, *ages, *(SIGNAL_PREFIX + name for name in signals)
    own_age = cast(MeasurementRow.age, Integer) if unit.is_whole else MeasurementRow.age
    names = (*MEASUREMENT_COLUMNS, *ages, "signals")
    query = select(*(own_age if n == unit.field else getattr(MeasurementRow, n) for n in names))
    for cell_id, name in cells.items():
        with lab.database.reading() as session:
            rows = session.execute(
                query.where(MeasurementRow.cell_id == cell_id).order_by(MeasurementRow.age)
            ).all()
        yield from ((name, *row, *map((sent or {}).get, signals)) for *row, sent in rows)


def _signal_names(lab: Lab, cells: dict[int, str]) -> list[str]:
    """The commonest, should there be more than a spreadsheet can show."""
    counts: Counter[str] = Counter()
    for cell_id in cells:
        with lab.database.reading() as session:
            query = select(MeasurementRow.signals).where(
                MeasurementRow.cell_id == cell_id, MeasurementRow.signals.is_not(None)
            )
            counts.update(name for signals in session.scalars(query) for name in signals or ())
    return sorted(name for name, _ in counts.most_common(MOST_SIGNAL_COLUMNS))


def _lives(lab: Lab, name: str, only: str | None, settings: CampaignSettings) -> Rows:
    unit, columns = settings.age_unit, LIFE_COLUMNS + ("failure_cause",) * bool(settings.failure.also)
    yield "cell", "state", unit, f"failed_after_{unit.field}", f"failed_by_{unit.field}", "decision", *columns
    for cell in everything(partial(list_cells, lab, name)):
        if only in (None, cell.name):
            last = cell.last_cycle if unit.is_whole else cell.last_age
            life = cell.failure_age and round(cell.failure_age, 2 if unit.is_whole else 6)
            between, more = (
                cell.failure_between or (None, None),
                (getattr(cell, column) for column in columns),
            )
            yield cell.name, cell.state, last if life is None else life, *between, cell.decision.reason, *more


def _log(lab: Lab, name: str, cell: str | None, unit: AgeUnit) -> Rows:
    columns = [unit.field if column == "cycle" else column for column in LOG_COLUMNS]
    yield "id", "at", "event", "cell", "by", *columns, "details"
    for event in everything(partial(list_events, lab, name, cell=cell)):
        details = dict(event.details)
        details.setdefault(unit.field, details.pop("age", None))
        shown = [details.pop(column, None) for column in columns]
        yield (
            event.id,
            event.at,
            event.kind,
            event.cell,
            event.by,
            *shown,
            json.dumps(details, ensure_ascii=False),
        )
