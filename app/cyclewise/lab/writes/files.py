"""Stores what a file brings, and gives the steps by which that can be undone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from sqlalchemy import func, select

from cyclewise.ages import OTHER_AGES
from cyclewise.lab.decide.placing import take_off_test
from cyclewise.lab.journal.planning import labels_change
from cyclewise.lab.journal.sources import set_source
from cyclewise.lab.journal.steps import (
    CellChange,
    ReadingsChange,
    Repetition,
    SourceChange,
    Step,
    Transfer,
    differing,
)
from cyclewise.lab.state.campaign import CampaignState, locked_campaigns
from cyclewise.lab.state.cell import CellState, loaded_cells
from cyclewise.lab.state.spans import spans_of
from cyclewise.lab.writes.storing import LOGGED, Intake, register, store_readings
from cyclewise.store.column_types import Json
from cyclewise.store.tables import MeasurementRow

REVISED = (*LOGGED, "signals", "cycle", *OTHER_AGES)


@dataclass(frozen=True)
class FileIntake(Intake):
    source: SourceChange  # without the cell's id, which a new cell does not have yet
    details: Json  # for the log
    group: str | None
    labels: dict[str, str]
    finished: bool


def store_file(campaign: CampaignState, intakes: Sequence[FileIntake]) -> list[Step]:
    places = {cell: _place_of(cell) for cell in _all_loaded(campaign)}
    register(campaign, intakes)
    steps = [step for intake in intakes for step in _repetition(intake)]
    for intake in intakes:
        if not intake.source.before:
            campaign.log("imported", intake.details, intake.cell.row)
    store_readings(campaign, intakes, posted=False)
    for intake in intakes:
        steps += _describe_cell(intake) + _steps_of_readings(intake)
        if intake.finished:
            take_off_test(intake.cell, "removed")
    for cell in _all_loaded(campaign):
        as_loaded = {"channel": cell.as_loaded.channel, "ended_reason": cell.as_loaded.ended_reason}
        if (change := differing(places.get(cell, as_loaded), _place_of(cell)))["after"]:
            steps.append(CellChange(cell_id=cell.row.id, **change))
    return steps


def _all_loaded(campaign: CampaignState) -> list[CellState]:
    """A file may take a channel from another campaign's cell."""
    return [cell for each in locked_campaigns(campaign.session) for cell in loaded_cells(each)]


def _place_of(cell: CellState) -> Json:
    return {"channel": cell.row.channel, "ended_reason": cell.row.ended_reason}


def _repetition(intake: FileIntake) -> list[Step]:
    """The stored readings that the file has too. They must outlast the undo of an earlier import."""
    if not (repeated := set(intake.repeated_ages)):
        return []
    age, row = MeasurementRow.age, intake.cell.row
    first, last = min(repeated), max(repeated)
    query = select(age).filter_by(cell_id=row.id).where(age.between(first, last))
    connection = intake.cell.campaign.session.connection()
    if connection.scalar(query.with_only_columns(func.count(age))) == len(repeated):
        return [Repetition(cell_id=row.id, ranges=[(first, last)])]
    stored = connection.scalars(query.order_by(age))
    runs = [list(run) for is_repeated, run in groupby(stored, repeated.__contains__) if is_repeated]
    return [Repetition(cell_id=row.id, ranges=[(run[0], run[-1]) for run in runs])]


def _describe_cell(intake: FileIntake) -> list[Step]:
    """Notes the file as a source of the cell, with the group and the labels that it gives."""
    row, steps = intake.cell.row, list[Step]()
    row.group_name = intake.group or row.group_name
    source = intake.source.model_copy(update={"cell_id": row.id})
    set_source(intake.cell.campaign.session, source)
    if intake.new or intake.revised:
        steps.append(source)
    if (change := labels_change(row, intake.labels)).after:
        row.labels = (row.labels or {}) | intake.labels
        steps.append(change)
    return steps


def _steps_of_readings(intake: FileIntake) -> list[Step]:
    cell_id, steps = intake.cell.row.id, list[Step]()
    if intake.new:
        spans = spans_of((reading.age for reading in intake.new), intake.cell.campaign.unit)
        steps.append(Transfer(from_cell_id=None, to_cell_id=cell_id, spans=spans))
    for before, after in intake.revised:
        if (change := differing(before._asdict(), {name: getattr(after, name) for name in REVISED}))["after"]:
            steps.append(ReadingsChange(cell_id=cell_id, spans=[(after.age, after.age)], **change))
    return steps
