"""The way in: any supported file to per-cycle rows."""

import csv
import gzip
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO

from cyclewise.cyclers import headings
from cyclewise.cyclers.containers import open_sheets
from cyclewise.cyclers.cycles import read_records
from cyclewise.cyclers.found import Found, listed
from cyclewise.cyclers.neware import flattened
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.sheet import Sheet, check_cycle_count
from cyclewise.cyclers.table import read_table
from cyclewise.cyclers.vendors import CURRENT, holds_records
from cyclewise.errors import InvalidInputError

DEFAULT_OPTIONS, DEFAULT_LIMITS = ReadOptions(), Limits()


def read_file(
    file: IO[bytes], options: ReadOptions = DEFAULT_OPTIONS, limits: Limits = DEFAULT_LIMITS
) -> Found:
    """The format is told from the content. `file` must be seekable."""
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
    if sheets[0].encoding_guessed and (
        names := [name for name in found.cells if name and not name.isascii()]
    ):
        found.notes.add(
            f"The file is not Unicode, so names were read as Windows-1252: {listed(names)}. "
            f"{option('encoding')} names another code page."
        )
    return found


def _read_sheets(sheets: list[Sheet], options: ReadOptions, limits: Limits) -> Found:
    if records := [sheet for sheet in sheets if holds_records(sheet, options)]:
        # A workbook's summaries say less than its records, which may go on over several sheets.
        main = max(records, key=lambda sheet: headings.first(sheet.header, CURRENT) is not None)
        parts = [sheet for sheet in sheets if sheet.header == main.header]
        found = read_records(replace(main, rows=chain(*(part.rows for part in parts))), options, limits)
        if len(sheets) > 1:
            found.notes.add(f"Sheets read: {listed([repr(part.name) for part in parts])}.")
        return found
    return _read_tables(sheets, options, limits)


def _read_tables(sheets: list[Sheet], options: ReadOptions, limits: Limits) -> Found:
    """Where several sheets name no cell, each sheet is one."""
    if len(sheets) == 1:
        return read_table(sheets[0], options, limits)
    merged = Found("table", {}, {}, 0)
    for sheet in sheets:
        try:
            found = read_table(sheet, options, limits)
        except InvalidInputError as error:
            raise InvalidInputError(
                f"Sheet {sheet.name!r}: {error} {option('sheet')} reads one sheet."
            ) from None
        for name, rows in found.cells.items():
            if (name or sheet.name) in merged.cells:
                names = listed([repr(sheet.name) for sheet in sheets], 30)
                raise InvalidInputError(
                    f"Cell {name!r} is on several of {names}. Pick one with {option('sheet')}."
                )
            merged.cells[name or sheet.name] = rows
        check_cycle_count(sum(map(len, merged.cells.values())), limits)
        merged.columns, merged.rows = found.columns, merged.rows + found.rows
        for sentence in found.notes.sentences():
            merged.notes.add(f"Sheet {sheet.name!r}: {sentence}")
    return merged
