"""Tells from a file's first bytes what it is, and opens its sheets."""

import gzip
import re
import shutil
import zipfile
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, cast

from cyclewise.cyclers.files.neware import binary_sheet
from cyclewise.cyclers.files.parquet import parquet_sheet
from cyclewise.cyclers.files.text import BLOCK_BYTES, Bounded, check_unpacked_size, open_text
from cyclewise.cyclers.files.workbooks import old_pages, workbook_sheets, xlsx_pages
from cyclewise.cyclers.found import listed
from cyclewise.cyclers.options import Limits, ReadOptions
from cyclewise.cyclers.sheet import Sheet, text_sheet
from cyclewise.errors import InvalidInputError

GZIP, ZIP, NDA, XLS = b"\x1f\x8b", b"PK\x03\x04", b"NEWARE", b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
XLSX_INDEX = "xl/workbook.xml"
STRICT_NAMESPACE = b"//purl.oclc.org/ooxml/spreadsheetml/main"
LITTER = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$|Thumbs\.db$|desktop\.ini$)")
ENCRYPTED = 1  # among a zip member's flags
UNREADABLE = {
    b"BIO-LOGIC MODULAR": (
        "This is a binary BioLogic file (.mpr). Export it as text (.mpt) from the Experiment menu of EC-Lab "
        "or BT-Lab, with the cycle number and Q discharge among its columns."
    ),
    b"\0\x01\0\0Standard Jet": (
        "This is an Arbin .res database. Export it as xlsx or CSV with Arbin's software, which has the "
        "add-in Data Pro for that."
    ),
    b"\0\x01\0\0Standard ACE": "This is an Access database. Export the test as xlsx or CSV.",
    b"%PDF": "This is a PDF. Export the test as CSV, text or xlsx.",
}


def open_sheets(file: IO[bytes], options: ReadOptions, limits: Limits, stack: ExitStack) -> list[Sheet]:
    """`file` must be seekable. `stack` closes what the sheets read from."""
    if _start(file).startswith(GZIP):
        file = _gunzipped(file, limits, stack)
    if _start(file).startswith(ZIP):
        file = _only_member(file, limits, stack)
    start = _start(file)
    for mark, advice in UNREADABLE.items():
        if start.startswith(mark):
            raise InvalidInputError(advice)
    if start.startswith(NDA) and b"\0" in start:
        return [binary_sheet(file, ".nda", limits)]
    if start.startswith(PARQUET) and not start[len(PARQUET) :][:1].isalnum():
        return [parquet_sheet(file, options, limits)]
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


def _is_workbook(name: str) -> bool:
    """Whether a member by this name makes its archive one."""
    return name in (XLSX_INDEX, "content.xml") or name.endswith(".ndc")


def _only_member(file: IO[bytes], limits: Limits, stack: ExitStack) -> IO[bytes]:
    """The export in an archive; or the file itself, if it is a workbook."""
    with zipfile.ZipFile(file) as archive:
        if any(map(_is_workbook, archive.namelist())):
            return file
        members = [m for m in archive.infolist() if not (m.is_dir() or LITTER.search(m.filename))]
        if len(members) != 1:
            names = listed([repr(member.filename[:60]) for member in members])
            raise InvalidInputError(
                f"This archive holds {len(members)} files, not one export: {names}. Unpack it."
            )
        if members[0].flag_bits & ENCRYPTED:
            raise InvalidInputError("This archive has a password. Unpack it.")
        check_unpacked_size(members[0].file_size, limits.unpacked_bytes)
        unpacked = stack.enter_context(TemporaryFile())  # noqa: SIM115
        with archive.open(members[0]) as source:
            shutil.copyfileobj(source, unpacked, BLOCK_BYTES)
    return unpacked


def _zipped_sheets(file: IO[bytes], options: ReadOptions, limits: Limits, stack: ExitStack) -> list[Sheet]:
    with zipfile.ZipFile(file) as archive:  # which never unpacks more than a member declares
        members = archive.infolist()
    size_bytes = sum(member.file_size for member in members)
    check_unpacked_size(size_bytes, limits.workbook_bytes)
    names = [member.filename for member in members]
    if any(name.endswith(".ndc") for name in names):
        return [binary_sheet(file, ".ndax", limits)]
    if XLSX_INDEX in names and not _is_strict_open_xml(file):
        return workbook_sheets(xlsx_pages(file, stack), size_bytes, options, limits)
    if XLSX_INDEX not in names and "content.xml" not in names:
        raise InvalidInputError("This archive is no workbook. Unpack it, or save it as xlsx or CSV.")
    return _old_sheets(file, size_bytes, options, limits)


def _is_strict_open_xml(file: IO[bytes]) -> bool:
    """Whether an xlsx has the strict namespace, in which openpyxl finds no sheets."""
    with zipfile.ZipFile(file) as archive, archive.open(XLSX_INDEX) as index:
        return STRICT_NAMESPACE in index.read(BLOCK_BYTES)


def _old_sheets(file: IO[bytes], size_bytes: int, options: ReadOptions, limits: Limits) -> list[Sheet]:
    check_unpacked_size(size_bytes, limits.old_workbook_bytes)
    pages = old_pages(file, size_bytes + limits.repeated_characters)
    return workbook_sheets(pages, size_bytes, options, limits)
