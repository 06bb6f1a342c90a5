"""The way in: any supported file to per-cycle rows."""

import csv
import gzip
import lzma
import re
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, pairwise
from typing import IO

from cyclewise.cyclers import headings
from cyclewise.cyclers.accounting import account_for_refused
from cyclewise.cyclers.files.containers import open_sheets
from cyclewise.cyclers.files.neware import flattened
from cyclewise.cyclers.found import FileColumn, Found, Notes, listed
from cyclewise.cyclers.moments import zone_named
from cyclewise.cyclers.naming import has_named_columns
from cyclewise.cyclers.numbers import Numbers, is_number
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.records.cycles import read_records
from cyclewise.cyclers.records.layout import RUNS_ON, cycle_column, holds_records, record_layout
from cyclewise.cyclers.records.parsing import SeveralCellsError
from cyclewise.cyclers.sense import check_sense
from cyclewise.cyclers.sheet import NoTableError, Sheet, check_cycle_count
from cyclewise.cyclers.tables.amounts import SUMMARY, names_a_discharge, names_an_amount
from cyclewise.cyclers.tables.blocks import side_by_side
from cyclewise.cyclers.tables.table import read_table
from cyclewise.errors import CyclewiseError, InvalidInputError

OF_ALL_CELLS = re.compile(
    f"({SUMMARY}|summary|overview|statistics|stats|all)s?(of)?(all)?(cells)?|.*(average|mean)s?"
)
DEFAULT_OPTIONS, DEFAULT_LIMITS = ReadOptions(), Limits()


def read_file(
    file: IO[bytes], options: ReadOptions = DEFAULT_OPTIONS, limits: Limits = DEFAULT_LIMITS
) -> Found:
    """The format is told from the content. `file` must be seekable."""
    if options.timezone is not None:
        zone_named(options.timezone)
    try:
        with ExitStack() as stack:
            try:
                return _read_checked(_sheets(file, options, limits, stack), options, limits)
            except SeveralCellsError:
                if options.cell is None:
                    raise
                return _read_checked(_sheets(file, options, limits, stack), options, limits, options.cell)
    except csv.Error as error:
        raise InvalidInputError(f"The file is not a readable table: {error}. Is a quote left open?") from None
    except (
        EOFError,
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        NotImplementedError,
    ) as error:
        raise InvalidInputError(f"The file is damaged or still being written: {error}.") from None
    except UnicodeError as error:
        raise InvalidInputError(f"The file is not in the {option('encoding')} given: {error}.") from None


def _read_checked(
    sheets: list[Sheet], options: ReadOptions, limits: Limits, only_cell: str | None = None
) -> Found:
    """A refusal comes with the columns of the likeliest sheet, so that a form can offer them."""
    sheets = [sheet for sheet in sheets if has_named_columns(sheet.header, options)] or sheets
    try:
        found = _read_sheets(sheets, options, limits, only_cell)
        check_sense(found)
    except CyclewiseError as error:
        error.file_columns = account_for_refused(max(sheets, key=_likelihood), options)
        raise
    if sheets[0].encoding_guessed and (
        names := [name for name in found.cells if name and not name.isascii()]
    ):
        found.notes.add(
            f"The file is not Unicode, so names were read as Windows-1252: {listed(names)}. "
            f"{option('encoding')} names another code page."
        )
    return found


def _likelihood(sheet: Sheet) -> tuple[bool, int]:
    """Orders sheets by how likely they are to hold the readings."""
    return names_an_amount(sheet), len(sheet.sample)


def _sheets(file: IO[bytes], options: ReadOptions, limits: Limits, stack: ExitStack) -> list[Sheet]:
    return [flattened(sheet) for sheet in open_sheets(file, options, limits, stack)]


def _read_sheets(
    sheets: list[Sheet], options: ReadOptions, limits: Limits, only_cell: str | None = None
) -> Found:
    counter = headings.cycle_patterns(options)
    # A sheet of units has the headings of records, but no numbers under them.
    sheets = [s for s in sheets if headings.first(s.header, *counter) or _has_numbers(s)] or sheets
    records = [sheet for sheet in sheets if _has_records(sheet, options, len(sheets))]
    tables = [sheet for sheet in sheets if not any(sheet is other for other in records)]

    def detail(sheet: Sheet) -> tuple[bool, bool]:
        is_numbered = options.count_cycles or cycle_column(sheet, options) is not None
        return is_numbered, headings.first(sheet.header, headings.CURRENT) is not None

    # Numbered records say most. Next comes the sheet of cycles, as one of steps may be a cycle off.
    main = max(records, key=detail, default=None)
    has_cycle_sheet = any(map(names_a_discharge, tables)) and not options.count_cycles
    if main is None or (has_cycle_sheet and not all(detail(main))):
        blocks = [block for sheet in tables for block in side_by_side(sheet, options, limits)]
        found = _read_tables(blocks, options, limits)
        found.notes.add(f"Sheets of steps or records were skipped: {_names(records)}.", count=len(records))
        return found
    parts = [sheet for sheet in sheets if sheet.header == main.header]
    tests = [
        (
            test[0],
            read_records(replace(test[0], rows=chain(*(p.rows for p in test))), options, limits, only_cell),
        )
        for test in _by_test(parts, options)
    ]
    found = tests[0][1]
    if len(tests) > 1:
        found = Found(found.format, {}, {}, 0, opening=found.opening)
        for sheet, test in tests:
            _merge(found, sheet, test, _names(sheets))
            check_cycle_count(sum(map(len, found.cells.values())), limits)
    found.notes.add(f"Sheets read: {_names(parts)}.", count=len(sheets) > 1)
    return found


def _has_numbers(sheet: Sheet) -> bool:
    values = (Numbers(None).one(field) for row in sheet.sample for field in row)
    return any(is_number(value) and value != 0 for value in values)


def _names(sheets: list[Sheet]) -> str:
    return listed([repr(sheet.name) for sheet in sheets], 30)


def _by_test(parts: list[Sheet], options: ReadOptions) -> list[list[Sheet]]:
    """A long test goes on over several sheets. One whose records begin afresh is another channel's."""
    tests = [parts[:1]]
    clock = headings.first(parts[0].header, *RUNS_ON) or cycle_column(parts[0], options)
    for before, sheet in pairwise(parts):
        seen, new = (
            [n for f in some.sampled(clock) if (n := Numbers(None).one(f))] if clock else []
            for some in (before, sheet)
        )
        if seen and new and new[0] < seen[-1] and not options.append:
            tests.append([])
        tests[-1].append(sheet)
    return tests


def _has_records(sheet: Sheet, options: ReadOptions, sheets: int) -> bool:
    """A workbook's test plan has steps and cycles too, but no amounts."""
    try:
        return holds_records(sheet, options) and (sheets == 1 or bool(record_layout(sheet, options, Notes())))
    except NoTableError:
        return False


def _read_tables(sheets: list[Sheet], options: ReadOptions, limits: Limits) -> Found:
    """Where several sheets name no cell, each sheet is one."""
    if len(sheets) == 1:
        return read_table(sheets[0], options, limits)
    merged, all_sheets = Found("table", {}, {}, 0), _names(sheets)
    tables: list[tuple[Sheet, Found]] = []
    refusal: NoTableError | None = None  # of the likeliest sheet, in case none can be read
    of_cells = [sheet for sheet in sheets if not OF_ALL_CELLS.fullmatch(headings.plain(sheet.name))]
    has_only_a_summary = any(map(names_an_amount, sheets)) and not any(map(names_an_amount, of_cells))
    for sheet in sheets if has_only_a_summary or not of_cells else of_cells:
        try:
            tables.append((sheet, read_table(sheet, options, limits)))
        except NoTableError as error:
            if refusal is None or sheet is max(sheets, key=_likelihood):
                refusal = type(error)(f"{_called(sheet)}: {error}" + _pick_one(sheet, all_sheets))
        except InvalidInputError as error:
            if not names_an_amount(sheet) and any(map(names_an_amount, sheets)):
                continue  # settings or a test plan, beside the data
            raise InvalidInputError(f"{_called(sheet)}: {error}" + _pick_one(sheet, all_sheets)) from None
        check_cycle_count(sum(len(rows) for _, found in tables for rows in found.cells.values()), limits)
    if not tables:
        raise refusal or InvalidInputError("No sheet holds a table." + _pick_one(sheets[0], all_sheets))
    if len(tables) == 1 and not tables[0][0].is_block:
        merged = tables[0][1]
    else:
        for sheet, found in tables:
            _merge(merged, sheet, found, all_sheets)
    for sheet in (sheet for sheet in sheets if not any(sheet is read for read, _ in tables)):
        merged.notes.add("Sheets or blocks that hold no cell were skipped: {places}.", repr(sheet.name))
    return merged


def _merge(merged: Found, sheet: Sheet, found: Found, all_sheets: str) -> None:
    for name, rows in found.cells.items():
        if (cell := name or sheet.name) in merged.cells:
            raise InvalidInputError(f"Cell {cell!r} comes more than once." + _pick_one(sheet, all_sheets))
        merged.cells[cell] = rows
    merged.groups |= found.groups
    merged.labels |= {name or sheet.name: labels for name, labels in found.labels.items()}
    merged.file_columns = _columns_of_both(merged.file_columns, found.file_columns)
    merged.headings, merged.changing_labels = found.headings, merged.changing_labels | found.changing_labels
    merged.unparsed += found.unparsed
    merged.unit_is_assumed |= found.unit_is_assumed
    merged.has_cycles &= found.has_cycles
    merged.columns, merged.rows = found.columns, merged.rows + found.rows
    merged.labelled, merged.over_charge = (
        merged.labelled or found.labelled,
        merged.over_charge + found.over_charge,
    )
    for sentence in found.notes.sentences():
        merged.notes.add(f"{_called(sheet)}: {sentence}")


def _columns_of_both(earlier: list[FileColumn], later: list[FileColumn]) -> list[FileColumn]:
    """Each heading once. It counts as stored if any sheet gave values under it."""
    by_heading = {column.heading: column for column in earlier}
    for column in later:
        if column.heading not in by_heading or (
            column.is_stored and not by_heading[column.heading].is_stored
        ):
            by_heading[column.heading] = column
    return list(by_heading.values())


def _called(sheet: Sheet) -> str:
    return f"{'Block' if sheet.is_block else 'Sheet'} {sheet.name!r}"


def _pick_one(sheet: Sheet, all_sheets: str) -> str:
    return "" if sheet.is_block else f" The sheets are {all_sheets}; {option('sheet')} reads one."
