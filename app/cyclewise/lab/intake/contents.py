"""Which cells and readings an import takes from a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

from pydantic import ValidationError

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.fields import how_to_name
from cyclewise.cyclers.found import CycleRow, Found, listed
from cyclewise.cyclers.options import ReadOptions, option
from cyclewise.cyclers.reading import read_file
from cyclewise.cyclers.sense import note_near_twins
from cyclewise.cyclers.sheet import NoAgeError
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.schemas.imports import (
    ImportedCell,
    ImportedColumn,
    ImportedCycle,
    ImportReceipt,
    ImportRequest,
    Resumption,
)
from cyclewise.lab.schemas.measurements import Reading
from cyclewise.lab.schemas.messages import describe_errors

MAX_CELLS = 10_000
PREVIEW_CYCLES = 3  # at each end

Cells = dict[str, list[CycleRow]]


@contextmanager
def offering_columns(found: Found) -> Iterator[None]:
    """Sends the file's columns along with a refusal, so that a form can offer to name them otherwise."""
    try:
        yield
    except (InvalidInputError, ConflictError) as error:
        error.file_columns = found.file_columns
        raise


def read_in_any_unit(file: IO[bytes], options: ReadOptions) -> tuple[Found, AgeUnit]:
    """Reads a file that has no campaign yet: by cycles if it has them, and else by days."""
    try:
        return read_file(file, options), options.age_unit
    except NoAgeError as without_cycles:
        try:
            return read_file(file, replace(options, age_unit=AgeUnit.DAYS)), AgeUnit.DAYS
        except NoAgeError:
            raise without_cycles from None


def preview(file: IO[bytes], request: ImportRequest) -> ImportReceipt:
    """What is understood of a file, without a campaign to check it against."""
    found, _ = read_in_any_unit(file, replace(request.read_options(), needs_cell_names=False))
    cells = cells_to_import(found, request.model_copy(update={"default_cell": request.default_cell or "-"}))
    note_near_twins(list(cells), [], found)
    return describe(found, cells, request)


def cells_to_import(found: Found, request: ImportRequest) -> Cells:
    cells = {name: rows for name, rows in found.cells.items() if name is not None}
    if request.cell is None and not cells and request.default_cell is not None:
        cells = {request.default_cell: found.cells[None]}
    if request.cell is None and not cells:
        raise InvalidInputError(
            f"The file does not name its cell. Give {option('cell')}, or name the column that holds it with "
            f"{how_to_name('cell')}."
        )
    if request.cell is not None and len(found.cells) == 1:
        if cells and request.cell not in cells:
            found.notes.add("The file calls its cell {places}; the name given was used.", repr(*cells))
        cells = {request.cell: next(iter(found.cells.values()))}
    elif request.cell is not None:
        if request.cell not in cells:
            names = listed([repr(name) for name in cells])
            raise InvalidInputError(f"cell: the file holds {names}, but not {request.cell!r}. Leave it out.")
        found.notes.add(
            "{count} other {cell in the file was|cells in the file were} skipped.", count=len(cells) - 1
        )
        cells = {request.cell: cells[request.cell]}
    if request.channel is not None and len(cells) > 1:
        raise InvalidInputError(f"channel: the file holds {len(cells)} cells, and a channel holds one.")
    if len(cells) > MAX_CELLS:
        raise InvalidInputError(f"The file holds more than {MAX_CELLS:,} cells. Check {how_to_name('cell')}.")
    cells = {name: _checked(name, rows, request.channel) for name, rows in cells.items()}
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


def describe(found: Found, cells: Cells, request: ImportRequest) -> ImportReceipt:
    def summary(name: str, rows: list[CycleRow]) -> ImportedCell:
        shown = rows[:PREVIEW_CYCLES] + rows[PREVIEW_CYCLES:][-PREVIEW_CYCLES:]
        preview = [
            ImportedCycle.model_validate(row._asdict() | ({} if found.has_cycles else {"cycle": None}))
            for row in shown
        ]
        return ImportedCell(name=name, cycles=len(rows), stored=0, cycle_offset=0, preview=preview)

    return ImportReceipt(
        stored=0,
        duplicates=0,
        decisions=[],
        dry_run=request.dry_run,
        format=found.format,
        columns=found.columns,
        unread_columns=found.unread_headings,
        file_columns=[ImportedColumn(**column._asdict()) for column in found.file_columns],
        rows=found.rows,
        resume=found.resume and Resumption(**found.resume._asdict()),
        cells=[summary(name, rows) for name, rows in cells.items()],
        warnings=found.notes.sentences(),
    )


def _checked(name: str, rows: list[CycleRow], channel: str | None) -> list[CycleRow]:
    """By the rules for a post. Rows that have only a plain capacity need no check one by one."""
    _, values, *others = zip(*rows, strict=True)
    is_plain = None not in values and all(column.count(column[0]) == len(rows) for column in others)
    extremes = (
        [rows[0], rows[-1], *(rows[values.index(pick(values))] for pick in (min, max))] if is_plain else []
    )
    checked = [_checked_row(name, row, channel) for row in extremes or rows]
    if is_plain and min(values) > 0 and checked == extremes:
        return list(rows)
    return [_checked_row(name, row, channel) for row in rows] if is_plain else checked


def _checked_row(name: str, row: CycleRow, channel: str | None) -> CycleRow:
    try:
        reading = Reading.model_validate(row._asdict() | {"cell": name, "channel": channel or row.channel})
    except ValidationError as error:
        raise InvalidInputError(
            f"Cell {name[:80]!r}, cycle {row.cycle}: {describe_errors(error.errors())}"
        ) from None
    return CycleRow._make(getattr(reading, field) for field in CycleRow._fields)
