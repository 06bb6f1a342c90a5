"""A campaign's data as flat tables."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from sqlalchemy import Integer, cast, func, select

from cyclewise.ages import OTHER_AGES
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures import figure_tables
from cyclewise.lab.figures.life import failure_pdf, life_history, read_fit
from cyclewise.lab.figures.ranking import ranking
from cyclewise.lab.figures.table_files import Rows
from cyclewise.lab.fits.views import View, check_labels_exist
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.records.decisions import events_page
from cyclewise.lab.schemas.labels import Labels, has_labels
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.lab.state.paging import everything
from cyclewise.store.queries import cell_named, cells_of
from cyclewise.store.tables import CellRow, MeasurementRow

Table = Literal["measurements", "lives", "log", "history", "pdf", "ranking"]

MOST_SIGNAL_COLUMNS = 200
MEASURED = ("channel", "cycle", "kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm")
MEASUREMENT_COLUMNS = (*MEASURED, "measured_at", "received_at", "excluded_reason")
LIFE_COLUMNS = ("channel", "initial_value", "health", "ended_reason", "excluded_reason")
LOG_COLUMNS = ("channel", "cycle", "action", "reason", "message", "rule", "kl", "threshold", "model_version")


@dataclass(frozen=True)
class Selection:
    """The cells that an export is for. By default, all."""

    cell: str | None = None
    labels: Labels = ()
    by: str | None = None  # the label of a ranking

    def rows(self, campaign: CampaignState) -> list[CellRow]:
        if self.cell is not None:
            cell_named(campaign.session, campaign.row, self.cell)
        check_labels_exist(campaign, self.labels)
        rows = cells_of(campaign.session, campaign.row)
        return [row for row in rows if self.cell in (None, row.name) and has_labels(row.labels, self.labels)]


def rows_of(lab: Lab, name: str, table: Table, selection: Selection) -> Rows:
    """The header, and then the rows."""
    if table in ("history", "pdf", "ranking"):
        yield from _figures(lab, name, table, selection)
        return
    if table == "lives":
        fitted, _ = read_fit(lab, name, wait=True, view=View(labels=selection.labels))
    with lab.viewing(name) as campaign:
        cells = selection.rows(campaign)
        if table == "lives":
            yield from _lives(campaign, cells, dict(zip(fitted.names, fitted.likely_lives, strict=True)))
        elif table == "measurements":
            yield from _measurements(campaign, cells)
        else:
            yield from _log(campaign, selection, cells)


def _figures(lab: Lab, name: str, table: Table, selection: Selection) -> Rows:
    if selection.cell is not None:
        raise InvalidInputError(f"cell: the table {table} is not by cell. Leave it out.")
    if table == "pdf":
        return figure_tables.pdf_rows(failure_pdf(lab, name, wait=True, view=View(labels=selection.labels)))
    if selection.labels:
        raise InvalidInputError(f"label: the table {table} is of all cells. Leave it out.")
    if table == "history":
        return figure_tables.history_rows(everything(partial(life_history, lab, name, wait=True)))
    return figure_tables.ranking_rows(ranking(lab, name, by=selection.by, wait=True))


def _measurements(campaign: CampaignState, rows: list[CellRow]) -> Rows:
    """Columns of ages other than cycles come only where there are any."""
    connection, unit = campaign.session.connection(), campaign.unit
    is_ours = MeasurementRow.cell_id.in_(select(CellRow.id).filter_by(campaign_id=campaign.row.id))
    counts = select(*(func.count(getattr(MeasurementRow, name)) for name in OTHER_AGES)).where(is_ours)
    found = zip(OTHER_AGES, connection.execute(counts).one(), strict=True)
    ages = [name for name, count in found if count or name == unit.field]
    cells = [(row.id, row.name) for row in rows]
    signals = _signal_names(campaign, [cell_id for cell_id, _ in cells])
    yield "cell", *MEASUREMENT_COLUMNS, *ages, *(SIGNAL_PREFIX + name for name in signals)
    own_age = cast(MeasurementRow.age, Integer) if unit.is_whole else MeasurementRow.age
    names = (*MEASUREMENT_COLUMNS, *ages, "signals")
    query = select(*(own_age if n == unit.field else getattr(MeasurementRow, n) for n in names))
    for cell_id, name in cells:
        stored = connection.execute(
            query.where(MeasurementRow.cell_id == cell_id).order_by(MeasurementRow.age)
        )
        yield from ((name, *row, *map((sent or {}).get, signals)) for *row, sent in stored.all())


def _signal_names(campaign: CampaignState, cell_ids: Sequence[int]) -> list[str]:
    """The commonest, should there be more than a spreadsheet can show."""
    counts: Counter[str] = Counter()
    query = select(MeasurementRow.signals).where(MeasurementRow.signals.is_not(None))
    for cell_id in cell_ids:
        of_cell = campaign.session.scalars(query.where(MeasurementRow.cell_id == cell_id))
        counts.update(name for signals in of_cell for name in signals or ())
    return sorted(name for name, _ in counts.most_common(MOST_SIGNAL_COLUMNS))


def _lives(campaign: CampaignState, rows: list[CellRow], likely_lives: dict[str, float | None]) -> Rows:
    """An unfailed cell's age is that to which it is known to have lasted, as the fits count it."""
    unit = campaign.unit
    columns = (*LIFE_COLUMNS, "failure_cause") if campaign.settings.failure.also else LIFE_COLUMNS
    header = [
        "cell",
        "state",
        unit.value,
        f"failed_after_{unit.field}",
        f"failed_by_{unit.field}",
        "decision",
    ]
    header += [*columns, "last_age", "stopped_early", "predicted_life"]
    labels = sorted({name for row in rows for name in row.labels or ()})
    yield [*header, *(f"label:{name}" if name in header else name for name in labels)]
    digits = 2 if unit.is_whole else 6
    for row in rows:
        state = CellState.of(campaign, row)
        cell, age = cell_view(state), round(cell_record(state).age, digits)
        predicted = None if cell.state == "failed" else likely_lives.get(cell.name)
        yield (
            cell.name,
            cell.state,
            int(age) if unit.is_whole and cell.state != "failed" else age,
            *(cell.failure_between or (None, None)),
            cell.decision.reason,
            *(getattr(cell, column) for column in columns),
            cell.last_cycle if unit.is_whole else cell.last_age,
            cell.stopped_early,
            predicted and round(predicted, digits),
            *map(cell.labels.get, labels),
        )


def _log(campaign: CampaignState, selection: Selection, rows: list[CellRow]) -> Rows:
    names = {row.name for row in rows}
    unit = campaign.unit
    columns = [unit.field if column == "cycle" else column for column in LOG_COLUMNS]
    yield "id", "at", "event", "cell", "by", *columns, "details"
    for event in everything(partial(events_page, campaign, cell=selection.cell)):
        if selection.labels and event.cell is not None and event.cell not in names:
            continue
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
