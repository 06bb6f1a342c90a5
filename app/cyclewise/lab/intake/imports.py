"""Imports a file, whole or not at all."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from statistics import median_low
from typing import IO

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.fields import namings_from
from cyclewise.cyclers.found import Found, Notes
from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.reading import read_file
from cyclewise.cyclers.sense import note_near_twins
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.placing import occupant_of, would_move
from cyclewise.lab.decide.snapshots import take_snapshots
from cyclewise.lab.intake.admission import Admission, Numbered
from cyclewise.lab.intake.ages import DAY, as_sent, check_order, in_own_unit, start_of
from cyclewise.lab.intake.aligning import Aligned, align
from cyclewise.lab.intake.columns import (
    about_columns,
    for_campaign,
    remember_namings,
    what_is_missing,
)
from cyclewise.lab.intake.contents import cells_to_import, describe, offering_columns
from cyclewise.lab.intake.file_ends import SEND_WHOLE, check_joins_on, with_whole_throughput, without_head
from cyclewise.lab.intake.posts import decisions_of
from cyclewise.lab.intake.reading_ahead import read_ahead
from cyclewise.lab.intake.resending import (
    note_copies,
    on_stored_clock,
    refuse_file_of_other_campaign,
    with_earlier_name,
)
from cyclewise.lab.journal.entries import add_entry, digest_of, is_retry
from cyclewise.lab.journal.sources import ABOUT_COLUMNS
from cyclewise.lab.journal.steps import Repetition, SourceChange, Step, Transfer
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH
from cyclewise.lab.schemas.imports import ImportReceipt, ImportRequest
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.assessments import Assessments
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.writes.files import FileIntake, store_file
from cyclewise.plurals import counted
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow

LEFT_ALONE = "Channels named in the file hold other cells, and were left alone: {places}."
DISPLACES = "This takes a cell off test, as its channel is needed: {places}."


def import_file(lab: Lab, name: str, file: IO[bytes], request: ImportRequest) -> ImportReceipt:
    with lab.viewing(name) as campaign:
        options = for_campaign(request.read_options(lab.timezone), campaign)
    found = read_file(file, options)
    with offering_columns(found):
        return _import(lab, name, found, options, request)


def _import(lab: Lab, name: str, found: Found, options: ReadOptions, request: ImportRequest) -> ImportReceipt:
    with lab.viewing(name) as campaign:
        request = with_earlier_name(campaign, found, request)
    if not options.age_unit.is_whole:  # its ages need the whole file
        found.resume = None
        if request.from_cycle is not None:
            raise ConflictError(SEND_WHOLE)
    if request.from_cycle is not None:
        found = without_head(found, request.from_cycle)
    job = Import(found, request)
    job.assessments = read_ahead(lab, name, job.readings)

    def take_in(session: Session) -> list[CellState]:
        campaign = CampaignState.locked(session, name)
        if campaign.unit != options.age_unit:
            raise ConflictError("The campaign's age_unit was edited while the file was read. Send it again.")
        if request.column:
            remember_namings(campaign, found.headings, namings_from(request.column))
        return job.take_in(campaign)

    if request.wait:
        lab.refits.refit_rule(name)
    cells = lab.writer.write(take_in, wait=request.wait, dry_run=request.dry_run)
    if not request.dry_run:
        lab.database.last_full_at = None
    job.receipt.decisions = decisions_of(lab, cells, wait=request.wait and not request.dry_run)
    return job.receipt


class Import:
    """A file that has been read, on its way into one campaign."""

    def __init__(self, found: Found, request: ImportRequest) -> None:
        self._found, self._request = replace(found, notes=deepcopy(found.notes)), request
        self.cells = cells_to_import(self._found, request)
        self.receipt = describe(self._found, self.cells, request)
        self.readings = {name: list(map(as_sent, rows)) for name, rows in self.cells.items()}
        self.assessments = Assessments()
        self._about_columns: Json = {}

    def take_in(self, campaign: CampaignState) -> list[CellState]:
        """Checks and stores the file, and fills in the receipt but for its decisions."""
        self.receipt.missing = what_is_missing(campaign, self._found, self.cells)
        self._about_columns = about_columns(campaign, self._found)
        take_snapshots(campaign)
        campaign.assessments = self.assessments
        # A copy, as this is run again if it loses a race.
        found = replace(self._found, notes=deepcopy(self._found.notes))
        admission = Admission(campaign, list(self.cells))
        if admission.new_names:
            stored = campaign.session.scalars(select(CellRow.name).filter_by(campaign_id=campaign.row.id))
            note_near_twins(admission.new_names, stored.all(), found)
            note_copies(campaign, {name: self.readings[name] for name in admission.new_names}, found.notes)
        intakes = [self._check_cell(admission, cell, found.notes) for cell in admission.cells()]
        steps = store_file(campaign, intakes)
        self._count(intakes, found.notes)
        self._add_entry(campaign, intakes, steps)
        return [intake.cell for intake in intakes]

    def _check_cell(self, admission: Admission, cell: CellState, notes: Notes) -> FileIntake:
        found, request, name = self._found, self._request, cell.row.name
        labelled, readings = found.labelled or request.kind is not None, self._aged(cell, notes)
        if not readings:
            raise InvalidInputError(
                f"The file holds no completed cycle of cell {name!r} yet, so it has no age."
            )
        aligned = align(cell, readings, found.opening, append=request.append, labelled=labelled)
        new, source = aligned.new, aligned.source
        known = {name: source.before[name] for name in ABOUT_COLUMNS if name in source.before}
        source = source.model_copy(update={"after": source.after | known | self._about_columns})
        if request.from_cycle is not None:
            check_joins_on(cell, readings[0], source.age_offset, aligned.revised)
        fresh = [(reading.age - source.age_offset, reading) for reading in new]
        unit, kind = cell.campaign.unit, cell.campaign.settings.judged_on
        if not unit.is_whole:
            check_order(cell, list(enumerate(sorted(new, key=lambda reading: reading.cycle or 0))), "")
        admission.check_unit(
            cell,
            fresh if found.opening is None else _typical(fresh, kind),
            unit.place("{:.12g}").replace("cycle", "Cycle").replace("day", "Day") + ", ",
        )
        group = found.groups.get(name, "").replace("\0", "")[:MAX_NAME_LENGTH] or None
        name_in_file = next(iter(found.cells)) if len(found.cells) == 1 else name
        return FileIntake(
            cell=cell,
            channel=self._channel(cell, readings[-1].channel, aligned, notes),
            new=new,
            revised=aligned.revised,
            repeated_ages=aligned.repeated_ages,
            source=source,
            details={
                "filename": request.filename,
                "format": found.format,
                "cycle_offset": _in_cycles(source, unit),
            },
            group=group,
            labels=({"group": group} if group else {})
            | found.labels.get(name_in_file or "", {})
            | request.labels,
            finished=request.finished,
        )

    def _channel(self, cell: CellState, channel: str | None, aligned: Aligned, notes: Notes) -> str | None:
        """The channel that the cell is to take. An old file's column must not push today's cell off test."""
        if channel is None or self._request.finished:
            return None
        occupant = occupant_of(cell.campaign.session, channel)
        if occupant is None or occupant is cell.row:
            return channel
        is_in_file = occupant.campaign_id == cell.row.campaign_id and occupant.name in self._found.cells
        if self._request.channel is None and not is_in_file:
            notes.add(LEFT_ALONE, channel)
            return None
        ages = [reading.age for reading in aligned.new] + [after.age for _, after in aligned.revised]
        if would_move(cell, channel, max(ages, default=-1)):
            refuse_file_of_other_campaign(cell, self.readings[cell.row.name], occupant)
            notes.add(DISPLACES, f"{occupant.name} on {channel}")
        return channel

    def _aged(self, cell: CellState, notes: Notes) -> list[AgedRow]:
        found, unit = self._found, cell.campaign.unit
        readings = self.readings[cell.row.name]
        readings = on_stored_clock(cell, readings, notes, is_export=found.opening is not None)
        if self._request.from_cycle is not None:
            return with_whole_throughput(cell, readings)
        if unit.is_whole:
            return readings
        # A cycle that is still running has no settled age.
        readings = [
            r if found.has_cycles else r._replace(age=math.nan) for r in readings if r.kind != "partial"
        ]
        if unit is AgeUnit.DAYS and found.opening is not None and not self._request.append:
            readings = _since_first_file(cell, readings)
        by_age: dict[float, AgedRow] = {}
        for _, reading in in_own_unit(cell, list(enumerate(readings, 1)), "Reading {} of a cell, "):
            if (other := by_age.setdefault(reading.age, reading))[1:3] != reading[1:3]:
                raise InvalidInputError(
                    f"Cell {cell.row.name!r} has different readings at {unit.point(other.age, exact=True)}. "
                    "Delete the wrong row, or give the ages more digits."
                )
        return [by_age[age] for age in sorted(by_age)]

    def _count(self, intakes: Sequence[FileIntake], notes: Notes) -> None:
        receipt = self.receipt
        for summary, intake in zip(receipt.cells, intakes, strict=True):
            summary.stored = len(intake.new) + len(intake.revised)
            summary.cycle_offset = _in_cycles(intake.source, intake.cell.campaign.unit)
        receipt.stored = sum(summary.stored for summary in receipt.cells)
        receipt.duplicates = sum(map(len, self.cells.values())) - receipt.stored
        relabelled = sum("partial" != was.kind != now.kind for each in intakes for was, now in each.revised)
        notes.add("{count} stored {cycle was|cycles were} relabelled.", count=relabelled)
        receipt.warnings = receipt.missing + notes.sentences()

    def _add_entry(self, campaign: CampaignState, intakes: Sequence[FileIntake], steps: list[Step]) -> None:
        """The same file sent twice is one import, and one undo takes it back."""
        ages = {
            each.cell.row.id: sorted([*each.repeated_ages, *(r.age for r in each.new)]) for each in intakes
        }
        digest = digest_of(ages)
        if not self.receipt.stored and is_retry(campaign, digest):
            steps = [step for step in steps if not isinstance(step, Repetition)]
        filename, readings = self._request.filename or "a file", counted(self.receipt.stored, "reading")
        entry = add_entry(
            campaign, "import", f"Import {filename}: {readings} of {named(self.cells)}.", None, steps or None
        )
        if any(isinstance(step, Repetition | Transfer) for step in steps):
            entry.digest = digest
        self.receipt.id = None if self._request.dry_run else entry.id


def _since_first_file(cell: CellState, readings: list[AgedRow]) -> list[AgedRow]:
    """Each check-up may come as an export of its own, whose clock starts at 0."""
    start, first = start_of(cell), next((r for r in readings if r.measured_at), None)
    if not (start and first and first.measured_at) or first.days is None:
        return readings
    later = round((first.measured_at - start) / DAY - first.days, 3)
    return [r._replace(days=(r.days or 0) + later) for r in readings] if later > 1 else readings


def _in_cycles(source: SourceChange, unit: AgeUnit) -> int:
    return int(source.age_offset) if unit.is_whole else 0


def _typical(readings: list[Numbered], kind: str) -> list[Numbered]:
    """A cycler keeps one unit throughout a file, so one ordinary cycle near the start speaks for it."""
    early = [pair for pair in readings if pair[1].kind == kind and pair[1].capacity_ah][:5]
    middle = median_low([reading.capacity_ah or 0.0 for _, reading in early] or [0.0])
    return [pair for pair in early if pair[1].capacity_ah == middle]
