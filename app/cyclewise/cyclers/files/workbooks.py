"""The sheets of a workbook that hold cycles."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import date, time, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

from cyclewise.cyclers.durations import as_clock
from cyclewise.cyclers.files.old_workbooks import sheets_in
from cyclewise.cyclers.files.repeats import Allowance
from cyclewise.cyclers.found import listed
from cyclewise.cyclers.headings import plain
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.sheet import SAMPLE_ROWS, Row, Sheet, check_row_count, grid_sheet
from cyclewise.errors import InvalidInputError

MAX_SHEETS = 1000
UNITS_SHEET, CAPACITY_UNIT_ROW = "meta_common", "raw_units_charge"  # cellpy keeps its cycler's unit

Pages = dict[str, Callable[[], Iterator[Sequence[Any]]]]  # by name: gives the rows' values


def xlsx_pages(file: IO[bytes], stack: ExitStack) -> Pages:
    """By openpyxl, which streams: a cycler's workbook can be very large."""
    import openpyxl

    with _unless_damaged(), warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    stack.enter_context(closing(book))
    for page in book.worksheets:
        page.reset_dimensions()  # some cyclers declare a wrong size
    return {page.title: partial(page.iter_rows, values_only=True) for page in book.worksheets}


def old_pages(file: IO[bytes], most_characters: int) -> Pages:
    """The sheets of xls, ods and Strict Open XML."""
    file.seek(0)
    return {name: rows.__iter__ for name, rows in sheets_in(file.read(), most_characters).items()}


def workbook_sheets(pages: Pages, size_bytes: int, options: ReadOptions, limits: Limits) -> list[Sheet]:
    all_sheets = f"The workbook's sheets are {listed([repr(name) for name in pages], 30)}."
    wanted = [name for name in pages if options.sheet in (None, name)]
    if not wanted or len(wanted) > MAX_SHEETS:
        raise InvalidInputError(f"{all_sheets} Pick one with {option('sheet')}.")
    allowance = Allowance(size_bytes + limits.repeated_characters)
    opened = [grid_sheet(name, _as_rows(pages[name](), allowance, limits), options) for name in wanted]
    tables = [sheet for sheet in opened if isinstance(sheet, Sheet)]
    if sheets_with_cycles := [sheet for sheet in tables if sheet.is_recognised] or tables:
        if UNITS_SHEET in pages:
            rows = islice(_as_rows(pages[UNITS_SHEET](), allowance, limits), SAMPLE_ROWS)
            unit = next((plain(row[1]) for row in rows if len(row) > 1 and row[0] == CAPACITY_UNIT_ROW), "")
            return [replace(sheet, stated_unit=unit) for sheet in sheets_with_cycles]
        return sheets_with_cycles
    raise InvalidInputError(f"{max(map(str, opened), key=len)} {all_sheets}")


def _as_rows(rows: Iterator[Sequence[Any]], allowance: Allowance, limits: Limits) -> Iterator[Row]:
    count = width = 0
    while True:
        with _unless_damaged():
            values = next(rows, None)
        if values is None:
            return
        count, width = count + 1, max(width, len(values))
        check_row_count(count, limits)
        allowance.spend(values, width if values else 0)
        yield [_as_text(value) for value in values] + [""] * (width - len(values)) if values else []


def _as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        return as_clock(value.total_seconds())
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InvalidInputError(f"The workbook is damaged or still being written ({error!r:.200}).") from None
