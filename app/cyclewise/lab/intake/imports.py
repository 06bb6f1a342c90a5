"""Imports a file, whole or not at all."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from statistics import median_low
from typing import IO

from sqlalchemy import select

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.found import Found
from cyclewise.cyclers.options import option
from cyclewise.cyclers.reading import read_file
from cyclewise.cyclers.sense import note_near_twins
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.placing import occupant_of, would_move
from cyclewise.lab.intake.admission import Numbered, Planner
from cyclewise.lab.intake.ages import DAY, as_sent, check_order, in_own_unit, start_of
from cyclewise.lab.intake.aligning import align
from cyclewise.lab.intake.contents import cells_to_import, describe
from cyclewise.lab.intake.file_ends import SEND_WHOLE, check_joins_on, with_whole_throughput, without_head
from cyclewise.lab.intake.posts import decisions_after
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.campaigns import RISES_WITH_WEAR
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH
from cyclewise.lab.schemas.imports import ImportReceipt, ImportRequest
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.writes.journal import open_entry
from cyclewise.lab.writes.parts import FromFile, Intake, Origin, Part
from cyclewise.lab.writes.scratch import among
from cyclewise.lab.writes.steps import SourceChange
from cyclewise.lab.writes.writer import Write
from cyclewise.plurals import counted
from cyclewise.store.tables import CampaignRow, CellRow

LEFT_ALONE = "Channels named in the file hold other cells, and were left alone: {places}."
DISPLACES = "This takes a cell off test, as its channel is needed: {places}."


def import_file(lab: Lab, name: str, file: IO[bytes], request: ImportRequest) -> ImportReceipt:
    with lab.viewing(name, whole=False) as campaign:
        options = replace(
            request.read_options, timezone=request.timezone or lab.timezone, age_unit=campaign.unit
        )
    found = read_file(file, options)
    if not options.age_unit.is_whole:  # its ages need the whole file
        found.resume = None
        if request.from_cycle is not None:
            raise ConflictError(SEND_WHOLE)
    if request.from_cycle is not None:
        found = without_head(found, request.from_cycle)
    job = Import(found, request)
    if not request.dry_run:
        return job.run(lab, name)
    ours = CellRow.campaign_id.in_(select(CampaignRow.id).filter_by(name=name)) & among(
        CellRow.name, job.cells
    )
    channels = {channel for rows in job.cells.values() if (channel := rows[-1].channel)}
    with lab.for_dry_run(name, (), ours, channels) as copy:
        return job.run(copy, name).model_copy(update={"id": None})


class Import:
    def __init__(self, found: Found, request: ImportRequest) -> None:
        self._found, self._request, self._origin = (
            replace(found, notes=deepcopy(found.notes)),
            request,
            Origin(),
        )
        self.cells = cells_to_import(self._found, request)
        self.receipt = describe(self._found, self.cells, request)
        self._notes: dict[str, list[tuple[str, str]]] = {}  # by cell, as one may be planned again
        self._twins_noted, self._unit = False, AgeUnit.CYCLES

    def run(self, lab: Lab, name: str) -> ImportReceipt:
        if wait := self._request.wait:
            lab.refits.refit_rule(name)
        write = Write(
            self.plan, self.cells, lambda cell: len(self.cells[cell]), self._commit, origin=self._origin
        )
        self.receipt.decisions = decisions_after(
            lab, lab.write(name, write, wait=wait), self.cells, wait=wait
        )
        return self.receipt

    def plan(self, campaign: CampaignState, names: Sequence[str]) -> dict[str, Intake]:
        planner, metric, self._unit = Planner(campaign, names), campaign.settings.metric, campaign.unit
        complete = (row for rows in self._found.cells.values() for row in rows if row.kind != "partial")
        if (first := next(complete, None)) and all(
            getattr(row, metric) is None for row in (first, *complete)
        ):
            column = (
                "a heading 'resistance_ohm'" if metric == RISES_WITH_WEAR else option(f"{metric[:-3]}_column")
            )
            raise InvalidInputError(
                f"The file gives no {metric}, this campaign's metric. Name it with {column}."
            )
        if planner.new_names and not self._twins_noted:
            stored = campaign.session.scalars(select(CellRow.name).filter_by(campaign_id=campaign.row.id))
            note_near_twins(planner.new_names, stored.all(), self._found)
            self._twins_noted = True
        return {cell.row.name: self._plan_cell(planner, cell) for cell in planner.cells()}

    def _plan_cell(self, planner: Planner, cell: CellState) -> Intake:
        found, request, name = self._found, self._request, cell.row.name
        labelled, readings = found.labelled or request.kind is not None, self._aged(cell)
        if not readings:
            raise InvalidInputError(
                f"The file holds no completed cycle of cell {name!r} yet, so it has no age."
            )
        new, revised, source = align(cell, readings, found.opening, append=request.append, labelled=labelled)
        if request.from_cycle is not None:
            check_joins_on(cell, readings[0], source.age_offset, revised)
        fresh = [(reading.age - source.age_offset, reading) for reading in new]
        unit, kind = cell.campaign.unit, cell.campaign.settings.judged_on
        check_order(cell, list(enumerate(new)), "")
        planner.check_unit(
            cell,
            fresh if found.opening is None else _typical(fresh, kind),
            unit.place("{:.12g}").replace("cycle", "Cycle").replace("day", "Day") + ", ",
        )

        # An old file's channel column must not push today's cell off test.
        channel, self._notes[name] = None if request.finished else readings[-1].channel, []
        occupant = occupant_of(cell.campaign.session, channel, lock=False) if channel else None
        is_ours = occupant and occupant.campaign_id == cell.row.campaign_id and occupant.name in found.cells
        last_age = max((r.age for r in [*new, *(after for _, after in revised)]), default=-1)
        if channel and occupant and occupant is not cell.row:
            if not (request.channel or is_ours):
                self._notes[name], channel = [(LEFT_ALONE, channel)], None
            elif would_move(cell, channel, last_age, lock=False):
                self._notes[name] = [(DISPLACES, f"{occupant.name} on {channel}")]
        details = {
            "filename": request.filename,
            "format": found.format,
            "cycle_offset": _in_cycles(source, unit),
        }
        group = found.groups.get(name, "").replace("\0", "")[:MAX_NAME_LENGTH] or None
        name_in_file = next(iter(found.cells)) if len(found.cells) == 1 else name
        labels = ({"group": group} if group else {}) | found.labels.get(name_in_file or "", {})
        file = FromFile(source, details, group, request.finished, bool(request.channel or is_ours), labels)
        return Intake(self._origin, name, channel, cell.row.batch, new, revised, [], file)

    def _aged(self, cell: CellState) -> list[AgedRow]:
        found, unit = self._found, cell.campaign.unit
        readings = list(map(as_sent, self.cells[cell.row.name]))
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

    def count(self, parts: Sequence[Part]) -> list[Intake]:
        """Fills in the receipt."""
        intakes = {part.cell: part for part in parts if isinstance(part, Intake)}
        for summary in self.receipt.cells:
            part = intakes[summary.name]
            summary.stored = len(part.new) + len(part.revised)
            summary.cycle_offset = _in_cycles(part.file.source, self._unit) if part.file else 0
        self.receipt.stored = sum(summary.stored for summary in self.receipt.cells)
        self.receipt.duplicates = sum(map(len, self.cells.values())) - self.receipt.stored
        return list(intakes.values())

    def _commit(self, campaign: CampaignState, parts: list[Part]) -> list[Part]:
        intakes, notes, receipt = self.count(parts), deepcopy(self._found.notes), self.receipt
        relabelled = sum("partial" != was.kind != now.kind for part in intakes for was, now in part.revised)
        notes.add("{count} stored {cycle was|cycles were} relabelled.", count=relabelled)
        for note in (note for of_cell in self._notes.values() for note in of_cell):
            notes.add(*note)
        receipt.warnings, filename = notes.sentences(), self._request.filename or "a file"
        summary = f"Import {filename}: {counted(receipt.stored, 'reading')} of {named(self.cells)}."
        undoable = receipt.stored > 0 or self._request.finished
        receipt.id = open_entry(campaign, self._origin, "import", summary, None, undoable=undoable)
        return []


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
