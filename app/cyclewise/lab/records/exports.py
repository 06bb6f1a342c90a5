"""A campaign's data as CSV. It is read a page at a time, so a slow download holds no transaction."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal

from sqlalchemy import select

from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX, as_csv
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import list_cells
from cyclewise.lab.records.decisions import list_events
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
        "measurements": _measurements(lab, cells),
        "lives": _lives(lab, name, cell),
        "log": _log(lab, name, cell),
    }
    return as_csv(rows[table], semicolons=semicolons)


def _measurements(lab: Lab, cells: dict[int, str]) -> Rows:
    signals = _signal_names(lab, cells)
    yield "cell", *MEASUREMENT_COLUMNS, *(SIGNAL_PREFIX + name for name in signals)
    columns = (getattr(MeasurementRow, column) for column in (*MEASUREMENT_COLUMNS, "signals"))
    query = select(*columns).order_by(MeasurementRow.cycle)
    for cell_id, name in cells.items():
        with lab.database.reading() as session:
            rows = session.execute(query.where(MeasurementRow.cell_id == cell_id)).all()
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


def _lives(lab: Lab, name: str, only: str | None) -> Rows:
    yield "cell", "state", "cycles", "failed_after_cycle", "failed_by_cycle", "decision", *LIFE_COLUMNS
    for cell in everything(partial(list_cells, lab, name)):
        if only in (None, cell.name):
            cycles = cell.last_cycle if cell.failure_cycle is None else round(cell.failure_cycle, 2)
            between = cell.failure_between or (None, None)
            more = (getattr(cell, column) for column in LIFE_COLUMNS)
            yield cell.name, cell.state, cycles, *between, cell.decision.reason, *more


def _log(lab: Lab, name: str, cell: str | None) -> Rows:
    yield "id", "at", "event", "cell", "by", *LOG_COLUMNS, "details"
    for event in everything(partial(list_events, lab, name, cell=cell)):
        details = dict(event.details)
        shown = [details.pop(column, None) for column in LOG_COLUMNS]
        yield (
            event.id,
            event.at,
            event.kind,
            event.cell,
            event.by,
            *shown,
            json.dumps(details, ensure_ascii=False),
        )
