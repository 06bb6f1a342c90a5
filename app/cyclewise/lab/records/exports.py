"""A campaign's data as CSV."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Literal

from sqlalchemy import Integer, cast, func, select

from cyclewise.ages import OTHER_AGES
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX, as_csv
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cells_page
from cyclewise.lab.records.decisions import events_page
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import everything
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import CellRow, MeasurementRow

Table = Literal["measurements", "lives", "log"]
Rows = Iterator[Sequence[object]]

IN_MEMORY_BYTES = 2**22
BLOCK_BYTES = 2**16
MOST_SIGNAL_COLUMNS = 200
MEASURED = ("channel", "cycle", "kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm")
MEASUREMENT_COLUMNS = (*MEASURED, "measured_at", "received_at", "excluded_reason")
LIFE_COLUMNS = ("channel", "initial_value", "health", "ended_reason", "excluded_reason")
LOG_COLUMNS = ("channel", "cycle", "action", "reason", "message", "rule", "kl", "threshold", "model_version")


def export(
    lab: Lab, name: str, table: Table, *, cell: str | None = None, semicolons: bool = False
) -> Iterator[bytes]:
    """The table as it is at one moment. It goes to a file first, so a slow download holds no transaction."""
    with ExitStack() as cleanup:
        file = cleanup.enter_context(SpooledTemporaryFile(IN_MEMORY_BYTES))
        with lab.viewing(name) as campaign:
            if cell is not None:
                cell_named(campaign.session, campaign.row, cell)
            read = {"measurements": _measurements, "lives": _lives, "log": _log}[table]
            for chunk in as_csv(read(campaign, cell), semicolons=semicolons):
                file.write(chunk)
        cleanup.pop_all()
    return _blocks_of(file)


def _blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, BLOCK_BYTES), b"")


def _measurements(campaign: CampaignState, only: str | None) -> Rows:
    """Columns of ages other than cycles come only where there are any."""
    connection, unit = campaign.session.connection(), campaign.unit
    chosen = CellRow.campaign_id == campaign.row.id
    if only is not None:
        chosen &= CellRow.name == only
    is_ours = MeasurementRow.cell_id.in_(select(CellRow.id).where(chosen))
    counts = select(*(func.count(getattr(MeasurementRow, name)) for name in OTHER_AGES)).where(is_ours)
    found = zip(OTHER_AGES, connection.execute(counts).one(), strict=True)
    ages = [name for name, count in found if count or name == unit.field]
    cells = connection.execute(select(CellRow.id, CellRow.name).where(chosen).order_by(CellRow.id)).all()
    signals = _signal_names(campaign, [cell_id for cell_id, _ in cells])
    yield "cell", *MEASUREMENT_COLUMNS, *ages, *(SIGNAL_PREFIX + name for name in signals)
    own_age = cast(MeasurementRow.age, Integer) if unit.is_whole else MeasurementRow.age
    names = (*MEASUREMENT_COLUMNS, *ages, "signals")
    query = select(*(own_age if n == unit.field else getattr(MeasurementRow, n) for n in names))
    for cell_id, name in cells:
        rows = connection.execute(query.where(MeasurementRow.cell_id == cell_id).order_by(MeasurementRow.age))
        yield from ((name, *row, *map((sent or {}).get, signals)) for *row, sent in rows.all())


def _signal_names(campaign: CampaignState, cell_ids: Sequence[int]) -> list[str]:
    """The commonest, should there be more than a spreadsheet can show."""
    counts: Counter[str] = Counter()
    query = select(MeasurementRow.signals).where(MeasurementRow.signals.is_not(None))
    for cell_id in cell_ids:
        of_cell = campaign.session.scalars(query.where(MeasurementRow.cell_id == cell_id))
        counts.update(name for signals in of_cell for name in signals or ())
    return sorted(name for name, _ in counts.most_common(MOST_SIGNAL_COLUMNS))


def _lives(campaign: CampaignState, only: str | None) -> Rows:
    unit = campaign.unit
    columns = (*LIFE_COLUMNS, "failure_cause") if campaign.settings.failure.also else LIFE_COLUMNS
    yield "cell", "state", unit, f"failed_after_{unit.field}", f"failed_by_{unit.field}", "decision", *columns
    for cell in everything(partial(cells_page, campaign)):
        if only in (None, cell.name):
            last = cell.last_cycle if unit.is_whole else cell.last_age
            life = cell.failure_age and round(cell.failure_age, 2 if unit.is_whole else 6)
            between, more = (
                cell.failure_between or (None, None),
                (getattr(cell, column) for column in columns),
            )
            yield cell.name, cell.state, last if life is None else life, *between, cell.decision.reason, *more


def _log(campaign: CampaignState, cell: str | None) -> Rows:
    unit = campaign.unit
    columns = [unit.field if column == "cycle" else column for column in LOG_COLUMNS]
    yield "id", "at", "event", "cell", "by", *columns, "details"
    for event in everything(partial(events_page, campaign, cell=cell)):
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
