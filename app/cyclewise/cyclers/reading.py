"""The way in: any supported file to per-cycle rows."""

import csv
import gzip
import re
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO

from cyclewise.cyclers import headings
from cyclewise.cyclers.files.containers import open_sheets
from cyclewise.cyclers.files.neware import flattened
from cyclewise.cyclers.found import Found, listed
from cyclewise.cyclers.moments import zone_named
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.records.cycles import read_records
from cyclewise.cyclers.sense import check_sense
from cyclewise.cyclers.sheet import NoTableError, Sheet, check_cycle_count
from cyclewise.cyclers.tables.blocks import side_by_side
from cyclewise.cyclers.tables.layout import SUMMARY, names_an_amount
from cyclewise.cyclers.tables.rows import read_table
from cyclewise.cyclers.vendors import CURRENT, holds_records, record_layout
from cyclewise.errors import InvalidInputError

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
            sheets = [flattened(sheet) for sheet in open_sheets(file, options, limits, stack)]
            found = _read_sheets(sheets, options, limits)
    except csv.Error as error:
        raise InvalidInputError(f"The file is not a readable table: {error}. Is a quote left open?") from None
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InvalidInputError(f"The file is damaged or still being written: {error}.") from None
    except UnicodeError as error:
        raise InvalidInputError(f"The file is not in the {option('encoding')} given: {error}.") from None
    check_sense(found)
    if sheets[0].encoding_guessed and (
        names := [name for name in found.cells if name and not name.isascii()]
    ):
        found.notes.add(
            f"The file is not Unicode, so names were read as Windows-1252: {listed(names)}. "
            f"{option('encoding')} names another code page."
        )
    return found


def _read_sheets(sheets: list[Sheet], options: ReadOptions, limits: Limits) -> Found:
    if records := [sheet for sheet in sheets if _has_records(sheet, options, len(sheets))]:
        # A workbook's summaries say less than its records, which may go on over several sheets.
        main = max(records, key=lambda sheet: headings.first(sheet.header, CURRENT) is not None)
        parts = [sheet for sheet in sheets if sheet.header == main.header]
        found = read_records(replace(main, rows=chain(*(part.rows for part in parts))), options, limits)
        if len(sheets) > 1:
            found.notes.add(f"Sheets read: {listed([repr(part.name) for part in parts])}.")
        return found
    return _read_tables(
        [block for s in sheets for block in side_by_side(s, options, limits)], options, limits
    )


def _has_records(sheet: Sheet, options: ReadOptions, sheets: int) -> bool:
    """A workbook's test plan has steps and cycles too, but no amounts."""
    try:
        return holds_records(sheet, options) and (sheets == 1 or bool(record_layout(sheet, options)))
    except NoTableError:
        return False


def _read_tables(sheets: list[Sheet], options: ReadOptions, limits: Limits) -> Found:
    """Where several sheets name no cell, each sheet is one."""
    if len(sheets) == 1:
        return read_table(sheets[0], options, limits)
    merged, all_sheets = Found("table", {}, {}, 0), listed([repr(sheet.name) for sheet in sheets], 30)
    tables: list[tuple[Sheet, Found]] = []
    for sheet in [s for s in sheets if not OF_ALL_CELLS.fullmatch(headings.plain(s.name))] or sheets:
        try:
            tables.append((sheet, read_table(sheet, options, limits)))
        except NoTableError:
            continue
        except InvalidInputError as error:
            if not names_an_amount(sheet) and any(map(names_an_amount, sheets)):
                continue  # settings or a test plan, beside the data
            raise InvalidInputError(f"{_called(sheet)}: {error}" + _pick_one(sheet, all_sheets)) from None
        check_cycle_count(sum(len(rows) for _, found in tables for rows in found.cells.values()), limits)
    if not tables:
        raise InvalidInputError(
            "No sheet or block holds a discharge capacity." + _pick_one(sheets[0], all_sheets)
        )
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
    merged.has_cycles &= found.has_cycles
    merged.columns, merged.rows = found.columns, merged.rows + found.rows
    merged.labelled, merged.over_charge = (
        merged.labelled or found.labelled,
        merged.over_charge + found.over_charge,
    )
    for sentence in found.notes.sentences():
        merged.notes.add(f"{_called(sheet)}: {sentence}")


def _called(sheet: Sheet) -> str:
    return f"{'Block' if sheet.is_block else 'Sheet'} {sheet.name!r}"


def _pick_one(sheet: Sheet, all_sheets: str) -> str:
    return "" if sheet.is_block else f" The sheets are {all_sheets}; {option('sheet')} reads one."
