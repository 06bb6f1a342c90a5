"""Stores readings that have passed every check, and folds them into their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

from sqlalchemy import update

from cyclewise.lab.decide.placing import place, register_cells
from cyclewise.lab.schemas.labels import check_label_count
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.quiet import note_new_data
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.state.spans import in_parts, spans_of
from cyclewise.lab.state.traces import SOURCES
from cyclewise.store.bulk import insert_measurements
from cyclewise.store.tables import CellRow, MeasurementRow

LOGGED = ("kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm")


@dataclass(frozen=True)
class Intake:
    """What a post or a file brings for one cell."""

    cell: CellState
    channel: str | None
    new: list[AgedRow]
    revised: list[tuple[AgedRow, AgedRow]]  # as stored, and as it shall be
    repeated_ages: list[float]  # which were stored before

    @property
    def readings(self) -> list[AgedRow]:
        """The new ones, and then the revised ones."""
        return [*self.new, *(after for _, after in self.revised)]


def store_post(
    campaign: CampaignState, intakes: Sequence[Intake], labels_by_cell: Mapping[str, dict[str, str]]
) -> None:
    register(campaign, intakes)
    store_readings(campaign, intakes, posted=True)
    for intake in intakes:
        _mark_as_posted(intake)
        if labels := labels_by_cell.get(intake.cell.row.name):
            _take_labels(intake.cell.row, labels)
        if intake.new:
            intake.cell.restart = None


def register(campaign: CampaignState, intakes: Sequence[Intake]) -> None:
    register_cells(campaign, [(intake.cell, intake.channel) for intake in intakes if intake.cell.is_new])


def store_readings(campaign: CampaignState, intakes: Sequence[Intake], *, posted: bool) -> None:
    """The cells must be registered."""
    _insert(campaign, intakes, posted)
    for intake in _in_order_of_time([intake for intake in intakes if intake.new or intake.revised]):
        _revise(intake)
        _fold_in(intake)


def _take_labels(row: CellRow, sent: dict[str, str]) -> None:
    """Takes those that the station has not sent before, so that it does not undo a manager's correction."""
    before, posted = row.labels or {}, row.posted_labels or {}
    if news := {name: text for name, text in sent.items() if posted.get(name) != text}:
        check_label_count(before | news, len(before), row.name)
        row.labels, row.posted_labels = before | news, posted | news


def _mark_as_posted(intake: Intake) -> None:
    """Notes the stored readings that a station has sent again, so that no undo of an import takes them."""
    campaign = intake.cell.campaign
    for chosen in in_parts(intake.cell.row.id, spans_of(intake.repeated_ages, campaign.unit)):
        unmarked = update(MeasurementRow).where(chosen, MeasurementRow.also_posted.is_(None))
        campaign.session.connection().execute(unmarked.values(also_posted=True))


def _insert(campaign: CampaignState, intakes: Sequence[Intake], posted: bool) -> None:
    if not (readings := [reading for intake in intakes for reading in intake.new]):
        return
    columns = dict(zip(AgedRow._fields, zip(*readings, strict=True), strict=True))
    cell_ids: list[int] = []
    for intake in intakes:
        cell_ids += [intake.cell.row.id] * len(intake.new)
    count = len(readings)
    receipt: dict[str, Sequence[object]] = {
        "received_at": [campaign.now] * count,
        "also_posted": [posted or None] * count,
    }
    insert_measurements(campaign.session.connection(), {"cell_id": cell_ids, **receipt, **columns})


def _in_order_of_time(intakes: list[Intake]) -> list[Intake]:
    """So that of two cells on one channel, the later one holds it. Without times, the order sent counts."""
    if len(intakes) < 2:
        return intakes
    untimed, timed = [], []
    for intake in intakes:
        if (last_time := max(intake.readings, key=attrgetter("age")).measured_at) is None:
            untimed.append(intake)
        else:
            timed.append((last_time, intake))
    return untimed + [intake for _, intake in sorted(timed, key=lambda pair: pair[0])]


def _revise(intake: Intake) -> None:
    cell, campaign = intake.cell, intake.cell.campaign
    if intake.revised:
        revised = [after._asdict() | {"cell_id": cell.row.id} for _, after in intake.revised]
        campaign.session.execute(update(MeasurementRow), revised)
    for before, after in intake.revised:
        was = {name: getattr(before, name) for name in LOGGED}
        if was != {name: getattr(after, name) for name in LOGGED}:
            campaign.log("measurement_completed", {"age": after.age, "was": was}, cell.row)
        if before.kind not in ("partial", after.kind):  # a new label corrects what a stop may have rested on
            cell.is_corrected = campaign.changes.corrected = True


def _fold_in(intake: Intake) -> None:
    cell, row = intake.cell, intake.cell.row
    ages = [reading.age for reading in intake.readings]
    if intake.channel is not None:
        place(cell, intake.channel, (min(ages), max(ages)))
    no_signals = (None,) * len(SOURCES)
    with_signals = any(values != no_signals for values in map(attrgetter(*SOURCES), intake.new))
    cell.advance(intake.new, history_changed=bool(intake.revised), with_signals=with_signals)
    note_new_data(row, cell.campaign.now)
    row.highest_stored_age = max(row.highest_stored_age, *ages)
    if (tail := cell.track.tail) and tail.kind == "leap" and max(ages) < tail.age:
        row.last_age = max(cell.track.last_age, *ages)  # it has gone on below an absurd number
    else:
        row.last_age = max([row.last_age, *ages[: len(intake.new)]])
