"""Tells from a file's first bytes what it is, and opens its sheets."""

import gzip
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import datetime
from tempfile import TemporaryFile
from typing import IO, Any, cast

from cyclewise.cyclers.found import listed
from cyclewise.cyclers.neware import binary_sheet
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count, grid_sheet, text_sheet
from cyclewise.cyclers.text import BLOCK_BYTES, Bounded, check_unpacked_size, open_text
from cyclewise.errors import InvalidInputError

GZIP, ZIP, NDA = b"\x1f\x8b", b"PK\x03\x04", b"NEWARE"
MAX_SHEETS = 1000
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "This is an old or password-protected workbook. Save it as plain xlsx or CSV.",
    b"BIO-LOGIC MODULAR": "This is a binary BioLogic file. Export it as text (.mpt) from EC-Lab or BT-Lab.",
    b"\0\x01\0\0Standard Jet": "This is an Arbin .res database. Export it as CSV or xlsx.",
    b"%PDF": "This is a PDF. Export the test as CSV, text or xlsx.",
}


def open_sheets(file: IO[bytes], options: ReadOptions, limits: Limits, stack: ExitStack) -> list[Sheet]:
    """`file` must be seekable. `stack` closes what the sheets read from."""
    if _start(file).startswith(GZIP):
        file = _gunzipped(file, limits, stack)
    start = _start(file)
    for mark, advice in UNREADABLE.items():
        if start.startswith(mark):
            raise InvalidInputError(advice)
    if start.startswith(NDA) and b"\0" in start:
        return [binary_sheet(file, ".nda", limits)]
    if start.startswith(ZIP):
        return _zipped_sheets(file, options, limits, stack)
    text, encoding_guessed = open_text(file, options.encoding, limits)
    sheet = text_sheet(text, options)
    sheet.encoding_guessed = encoding_guessed
    return [sheet]


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(256)
    file.seek(0)
    return start


def _gunzipped(file: IO[bytes], limits: Limits, stack: ExitStack) -> IO[bytes]:
    """Unpacked to disk first: that is quick, so a file past the limit is refused before any parsing."""
    unpacked = stack.enter_context(TemporaryFile())  # noqa: SIM115
    with gzip.open(file) as source:
        shutil.copyfileobj(Bounded(cast(IO[bytes], source), limits.unpacked_bytes), unpacked, BLOCK_BYTES)
    return unpacked


def _zipped_sheets(file: IO[bytes], options: ReadOptions, limits: Limits, stack: ExitStack) -> list[Sheet]:
    with zipfile.ZipFile(file) as archive:  # which never unpacks more than a member declares
        members = archive.infolist()
    check_unpacked_size(sum(member.file_size for member in members), limits.workbook_bytes)
    names = [member.filename for member in members]
    if any(name.endswith(".ndc") for name in names):
        return [binary_sheet(file, ".ndax", limits)]
    if "xl/workbook.xml" not in names:
        raise InvalidInputError("This archive is no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
    return _workbook_sheets(file, options, limits, stack)


def _workbook_sheets(file: IO[bytes], options: ReadOptions, limits: Limits, stack: ExitStack) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except Exception as error:
        raise _damaged(error) from None
    stack.enter_context(closing(book))
    pages = [page for page in book.worksheets if options.sheet in (None, page.title)]
    if not pages or len(pages) > MAX_SHEETS:
        sheets = listed([repr(name) for name in book.sheetnames], 30)
        raise InvalidInputError(f"The workbook's sheets are {sheets}. Pick one with {option('sheet')}.")
    opened = [grid_sheet(page.title, _page_rows(page, limits), options) for page in pages]
    if sheets_with_cycles := [sheet for sheet in opened if isinstance(sheet, Sheet)]:
        return sheets_with_cycles
    raise max((error for error in opened if isinstance(error, InvalidInputError)), key=lambda e: len(str(e)))


def _page_rows(page: Any, limits: Limits) -> Iterator[Row]:
    page.reset_dimensions()  # some cyclers declare a wrong size
    rows, count, width = page.iter_rows(values_only=True), 0, 0
    while True:
        try:
            values = next(rows, None)
        except Exception as error:
            raise _damaged(error) from None
        if values is None:
            return
        count, width = count + 1, max(width, len(values))
        check_row_count(count, limits)
        yield [_as_text(value) for value in values] + [""] * (width - len(values)) if values else []


def _as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, datetime) else "" if value is None else str(value)


def _damaged(error: Exception) -> InvalidInputError:
    return InvalidInputError(f"The workbook is damaged or still being written ({error!r:.200}).")
