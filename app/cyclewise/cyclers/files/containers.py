"""Tells from a file's first bytes what it is, and opens its sheets."""

import gzip
import shutil
import zipfile
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, cast

from cyclewise.cyclers.files.neware import binary_sheet
from cyclewise.cyclers.files.text import BLOCK_BYTES, Bounded, check_unpacked_size, open_text
from cyclewise.cyclers.files.workbooks import old_pages, workbook_sheets, xlsx_pages
from cyclewise.cyclers.options import Limits, ReadOptions
from cyclewise.cyclers.sheet import Sheet, text_sheet
from cyclewise.errors import InvalidInputError

GZIP, ZIP, NDA, XLS = b"\x1f\x8b", b"PK\x03\x04", b"NEWARE", b"\xd0\xcf\x11\xe0"
UNREADABLE = {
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
    if start.startswith(XLS):
        return _old_sheets(file, file.seek(0, 2), options, limits)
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
    size_bytes = sum(member.file_size for member in members)
    check_unpacked_size(size_bytes, limits.workbook_bytes)
    names = [member.filename for member in members]
    if any(name.endswith(".ndc") for name in names):
        return [binary_sheet(file, ".ndax", limits)]
    if "xl/workbook.xml" in names:
        return workbook_sheets(xlsx_pages(file, stack), size_bytes, options, limits)
    if "content.xml" not in names:
        raise InvalidInputError("This archive is no workbook. Unpack it, or save it as xlsx or CSV.")
    return _old_sheets(file, size_bytes, options, limits)


def _old_sheets(file: IO[bytes], size_bytes: int, options: ReadOptions, limits: Limits) -> list[Sheet]:
    check_unpacked_size(size_bytes, limits.old_workbook_bytes)
    pages = old_pages(file, size_bytes + limits.repeated_characters)
    return workbook_sheets(pages, size_bytes, options, limits)
