"""Imports a file, whole or not at all."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from statistics import median_low
from typing import IO

from pydantic import ValidationError
from sqlalchemy import select

from cyclewise.cyclers.found import CycleRow, Found, Notes, listed
from cyclewise.cyclers.options import option
from cyclewise.cyclers.reading import read_file
from cyclewise.cyclers.sense import note_near_twins
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.corrections.edit import source_values
from cyclewise.lab.corrections.imports import noting_places, steps_for_readings
from cyclewise.lab.corrections.journal import record
from cyclewise.lab.corrections.steps import Step
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.decide.decision import decide, stored_decision
from cyclewise.lab.intake.admission import Admitted, check_unit, stored_values
from cyclewise.lab.intake.aligning import align, sources_of
from cyclewise.lab.intake.posts import decisions_after, rule_to_judge_by, take_in
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.overrides import take_off_test
from cyclewise.lab.records.placing import occupant_of, register_cell, would_move
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH
from cyclewise.lab.schemas.imports import (
    ImportedCell,
    ImportedCycle,
    ImportReceipt,
    ImportRequest,
    Resumption,
)
from cyclewise.lab.schemas.measurements import Reading
from cyclewise.lab.schemas.messages import describe_errors, named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.drafts.committing import Extent
from cyclewise.store.failures import retrying
from cyclewise.store.queries import find_cells
from cyclewise.store.tables import CellRow, SourceRow

MAX_CELLS = 10_000
PREVIEW_CYCLES = 3  # at each end

SEND_WHOLE = "this part does not join on to what is stored. Send the whole file."

Cells = dict[str, list[CycleRow]]


def import_file(lab: Lab, name: str, file: IO[bytes], request: ImportRequest) -> ImportReceipt:
    found = read_file(file, replace(request.read_options, timezone=request.timezone or lab.timezone))
    if request.from_cycle is not None:
        found = _without_head(found, request.from_cycle)
    return import_found(lab, name, found, request)


def _without_head(found: Found, from_cycle: int) -> Found:
    """What is said of such a file would be about its gap."""
    cells = {name: [row for row in rows if row.cycle >= from_cycle] for name, rows in found.cells.items()}
    if found.opening is None or not all(rows and rows[0].cycle == from_cycle for rows in cells.values()):
        raise ConflictError(f"from_cycle: {SEND_WHOLE}")
    return replace(found, cells=cells, notes=Notes())


@retrying
def import_found(lab: Lab, name: str, found: Found, request: ImportRequest) -> ImportReceipt:
    found = replace(found, notes=deepcopy(found.notes))
    cells = _cells_to_import(found, request)
    receipt = _describe(found, cells, request)
    channels = {channel for rows in cells.values() if (channel := request.channel or rows[-1].channel)}
    extent = Extent(sum(map(len, cells.values())), len(cells), cells, channels)
    if request.wait:
        lab.refits.refit_rule(name)
    with lab.changing(name, wait=request.wait, dry_run=request.dry_run, extent=extent) as campaign:
        _check_metric(campaign, found)
        steps: list[Step] = []
        rows = list(_import_cells(lab, campaign, found, cells, request, receipt, steps))
        receipt.warnings = found.notes.sentences()
        if request.dry_run:
            receipt.decisions = [stored_decision(row) for row in rows]
            return receipt
        summary = f"Import {request.filename or 'a file'}: {receipt.stored:,} reading(s) of {named(cells)}."
        receipt.id = record(campaign, "import", summary, steps, None)
    receipt.decisions = decisions_after(lab, campaign, rows, wait=request.wait)
    return receipt


def preview(file: IO[bytes], request: ImportRequest) -> ImportReceipt:
    """What is understood of a file, without a campaign to check it against."""
    found = read_file(file, request.read_options)
    cells = _cells_to_import(found, request.model_copy(update={"default_cell": request.default_cell or "-"}))
    note_near_twins(list(cells), [], found)
    return _describe(found, cells, request)


def _describe(found: Found, cells: Cells, request: ImportRequest) -> ImportReceipt:
    def summary(name: str, rows: list[CycleRow]) -> ImportedCell:
        shown = rows[:PREVIEW_CYCLES] + rows[PREVIEW_CYCLES:][-PREVIEW_CYCLES:]
        preview = [ImportedCycle.model_validate(row._asdict()) for row in shown]
        return ImportedCell(name=name, cycles=len(rows), stored=0, cycle_offset=0, preview=preview)

    return ImportReceipt(
        stored=0,
        duplicates=0,
        decisions=[],
        dry_run=request.dry_run,
        format=found.format,
        columns=found.columns,
        rows=found.rows,
        resume=found.resume and Resumption(**found.resume._asdict()),
        cells=[summary(name, rows) for name, rows in cells.items()],
        warnings=found.notes.sentences(),
    )


def _cells_to_import(found: Found, request: ImportRequest) -> Cells:
    cells = {name: rows for name, rows in found.cells.items() if name is not None}
    if request.cell is None and not cells and request.default_cell is not None:
        cells = {request.default_cell: found.cells[None]}
    if request.cell is None and not cells:
        raise InvalidInputError(
            f"The file does not name its cell. Give {option('cell')}, or name the column that holds it with "
            f"{option('cell_column')}."
        )
    if request.cell is not None and len(found.cells) == 1:
        if cells and request.cell not in cells:
            found.notes.add("The file calls its cell {places}; the name given was used.", repr(*cells))
        cells = {request.cell: next(iter(found.cells.values()))}
    elif request.cell is not None:
        if request.cell not in cells:
            names = listed([repr(name) for name in cells])
            raise InvalidInputError(f"cell: the file holds {names}, but not {request.cell!r}. Leave it out.")
        found.notes.add("{count} other cell(s) in the file were skipped.", count=len(cells) - 1)
        cells = {request.cell: cells[request.cell]}
    if request.channel is not None and len(cells) > 1:
        raise InvalidInputError(f"channel: the file holds {len(cells)} cells, and a channel holds one.")
    if len(cells) > MAX_CELLS:
        raise InvalidInputError(
            f"The file holds more than {MAX_CELLS:,} cells. Check {option('cell_column')}."
        )
    for name, rows in cells.items():  # before any query has them
        _reading(name, rows[-1], request.channel)
    if request.kind is not None:
        for rows in cells.values():
            rows[:] = [row if row.kind == "partial" else row._replace(kind=request.kind) for row in rows]
    if len(groups := {found.groups.get(name) for name in cells}) > 1:
        found.notes.add(
            f"{len(groups)} groups are pooled as one population. {option('group')} picks among them, and "
            "--study makes a campaign of each."
        )
    kinds = {row.kind for rows in cells.values() for row in rows} - {"partial"}
    if kinds and "ageing" not in kinds and request.kind is None:
        found.notes.add(
            f"The file's labels leave no ageing cycle, and only those count. If these are the check-ups "
            f"to go by, set {option('kind')} to ageing, or the campaign's judged_on to reference."
        )
    return cells


def _check_metric(campaign: CampaignState, found: Found) -> None:
    metric = campaign.settings.metric
    complete = [row for rows in found.cells.values() for row in rows if row.kind != "partial"]
    if complete and all(getattr(row, metric) is None for row in complete):
        column = option("capacity_column" if metric == "capacity_ah" else "energy_column")
        raise InvalidInputError(f"The file gives no {metric}, this campaign's metric. Name it with {column}.")


def _import_cells(
    lab: Lab,
    campaign: CampaignState,
    found: Found,
    cells: Cells,
    request: ImportRequest,
    receipt: ImportReceipt,
    steps: list[Step],
) -> Iterator[CellRow]:
    known = find_cells(campaign.session, campaign.row, list(cells))
    rule = rule_to_judge_by(lab, campaign, known, {name: rows[-1].cycle for name, rows in cells.items()})
    if new := [name for name in cells if name not in known]:
        names = select(CellRow.name).where(CellRow.campaign_id == campaign.row.id)
        note_near_twins(new, campaign.session.scalars(names).all(), found)
    batches = iter(batches_for(campaign, len(cells) - len(known)))
    for summary, (name, rows) in zip(receipt.cells, cells.items(), strict=True):
        readings = [_reading(name, row, request.channel) for row in rows]
        channel = _channel_to_take(campaign, readings[-1], found, request)
        cell = CellState(campaign, known.get(name) or register_cell(campaign, name, channel, next(batches)))
        if (
            group := found.groups.get(name, "").replace("\0", "")[:MAX_NAME_LENGTH]
        ) and group != cell.row.group_name:
            cell.row.group_name, campaign.data_changed = group, True
        sources = sources_of(cell)
        known_sources = {offset: source_values(source) for offset, source in sources.items()}
        admitted, source = align(
            cell,
            sources,
            readings,
            found.opening,
            append=request.append,
            labelled=found.labelled or request.kind is not None,
        )
        if request.from_cycle is not None:
            _check_joins_on(cell, readings[0], source, admitted)
        fresh = [(r.cycle, r) for r in readings if r.cycle + source.cycle_offset in admitted.new]
        check_unit(
            cell,
            fresh if found.opening is None else _typical(fresh, campaign.settings.judged_on),
            "Cycle {}, ",
        )
        if source not in campaign.session:
            campaign.session.add(source)
            details = {
                "filename": request.filename,
                "format": found.format,
                "cycle_offset": source.cycle_offset,
            }
            campaign.log("imported", details, cell.row)
        # A test that is over needs no advice, and a stop in its past would misstate why it ended.
        with noting_places(steps, cell.row, _note_changes(cell, admitted, channel, found)):
            take_in(cell, admitted, None if request.finished else rule, channel)
            if request.finished:
                take_off_test(cell, "removed")
                decide(cell)
        steps += steps_for_readings(
            source, known_sources.get(source.cycle_offset, {}), admitted.new, admitted.revised
        )
        summary.stored, summary.cycle_offset = len(readings) - admitted.duplicates, source.cycle_offset
        receipt.stored += summary.stored
        receipt.duplicates += admitted.duplicates
        yield cell.row


def _check_joins_on(cell: CellState, first: Reading, source: SourceRow, admitted: Admitted) -> None:
    """The first cycle of a file's end must read just as it did in the whole file."""
    cycle = first.cycle + source.cycle_offset
    stored = stored_values(cell, [cycle]).get(cycle)
    if (
        stored is None
        or cycle in admitted.revised
        or (stored["kind"], stored["measured_at"]) != (first.kind, first.measured_at)
    ):
        raise ConflictError(f"from_cycle: {SEND_WHOLE}")


def _note_changes(cell: CellState, admitted: Admitted, channel: str | None, found: Found) -> CellRow | None:
    """Says what the import does beyond adding cycles, and gives the cell that it displaces."""
    kinds = ((before["kind"], after["kind"]) for before, after in admitted.revised.values())
    found.notes.add(
        "{count} stored cycle(s) were relabelled.", count=sum("partial" != was != now for was, now in kinds)
    )
    if channel is None or not would_move(cell, channel, max([*admitted.new, *admitted.revised], default=-1)):
        return None
    if (occupant := occupant_of(cell.campaign.session, channel)) is not None:
        found.notes.add(
            "This takes a cell off test, as its channel is needed: {places}.", f"{occupant.name} on {channel}"
        )
    return occupant


def _reading(name: str, row: CycleRow, channel: str | None) -> Reading:
    try:
        return Reading.model_validate(row._asdict() | {"cell": name, "channel": channel or row.channel})
    except ValidationError as error:
        raise InvalidInputError(
            f"Cell {name[:80]!r}, cycle {row.cycle}: {describe_errors(error.errors())}"
        ) from None


def _typical(readings: list[tuple[int, Reading]], kind: str) -> list[tuple[int, Reading]]:
    """A cycler keeps one unit throughout a file, so one ordinary cycle near the start speaks for it."""
    early = [pair for pair in readings if pair[1].kind == kind and pair[1].capacity_ah][:5]
    middle = median_low([reading.capacity_ah or 0.0 for _, reading in early] or [0.0])
    return [pair for pair in early if pair[1].capacity_ah == middle]


def _channel_to_take(
    campaign: CampaignState, latest: Reading, found: Found, request: ImportRequest
) -> str | None:
    """An old file's channel column must not push today's cell off test."""
    if request.finished or latest.channel is None:
        return None
    occupant = None if request.channel else occupant_of(campaign.session, latest.channel)
    ours = occupant is not None and occupant.campaign_id == campaign.row.id
    if occupant is None or (ours and (occupant.name == latest.cell or occupant.name in found.cells)):
        return latest.channel
    found.notes.add(
        "Channels named in the file hold other cells, and were left alone: {places}.", latest.channel
    )
    return None
