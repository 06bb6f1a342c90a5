"""Imports a file, whole or not at all."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from statistics import median_low
from typing import IO

from sqlalchemy import select

from cyclewise.cyclers.found import Found
from cyclewise.cyclers.options import option
from cyclewise.cyclers.reading import read_file
from cyclewise.cyclers.sense import note_near_twins
from cyclewise.errors import InvalidInputError
from cyclewise.lab.corrections.edit import source_values
from cyclewise.lab.corrections.imports import noting_places, steps_for_readings
from cyclewise.lab.corrections.journal import record
from cyclewise.lab.corrections.steps import Step
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.decide.decision import decide, stored_decision
from cyclewise.lab.intake.admission import Admitted, check_unit
from cyclewise.lab.intake.aligning import align, sources_of
from cyclewise.lab.intake.contents import Cells, cells_to_import, describe, reading_of
from cyclewise.lab.intake.file_ends import check_joins_on, without_head
from cyclewise.lab.intake.posts import decisions_after, rule_to_judge_by, take_in
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.overrides import take_off_test
from cyclewise.lab.records.placing import occupant_of, register_cell, would_move
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH
from cyclewise.lab.schemas.imports import (
    ImportReceipt,
    ImportRequest,
)
from cyclewise.lab.schemas.measurements import Reading
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.drafts.committing import Extent
from cyclewise.store.failures import retrying
from cyclewise.store.queries import find_cells
from cyclewise.store.tables import CellRow


def import_file(lab: Lab, name: str, file: IO[bytes], request: ImportRequest) -> ImportReceipt:
    found = read_file(file, replace(request.read_options, timezone=request.timezone or lab.timezone))
    if request.from_cycle is not None:
        found = without_head(found, request.from_cycle)
    return import_found(lab, name, found, request)


@retrying
def import_found(lab: Lab, name: str, found: Found, request: ImportRequest) -> ImportReceipt:
    found = replace(found, notes=deepcopy(found.notes))
    cells = cells_to_import(found, request)
    receipt = describe(found, cells, request)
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
        readings = [reading_of(name, row, request.channel) for row in rows]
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
            check_joins_on(cell, readings[0], source, admitted)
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
