"""A flat table as a file: CSV for spreadsheets, or a JSON array for dashboards."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO

from pydantic_core import to_json

from cyclewise.cyclers.spreadsheet import as_csv

Rows = Iterator[Sequence[object]]  # the header first

IN_MEMORY_BYTES = 2**22
BLOCK_BYTES = 2**16


def csv_file(rows: Rows, *, semicolons: bool = False) -> Iterator[bytes]:
    return _spooled(as_csv(rows, semicolons=semicolons))


def json_file(rows: Rows) -> Iterator[bytes]:
    return _spooled(_as_json(rows))


def _as_json(rows: Rows) -> Iterator[bytes]:
    header = next(rows)
    yield b"["
    for at, row in enumerate(rows):
        if at:
            yield b",\n"
        yield to_json(dict(zip(header, row, strict=True)), inf_nan_mode="null")
    yield b"]"


def _spooled(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The table as it is at one moment. It goes to a file first, so a slow download holds no transaction."""
    with ExitStack() as cleanup:
        file = cleanup.enter_context(SpooledTemporaryFile(IN_MEMORY_BYTES))
        for chunk in chunks:
            file.write(chunk)
        cleanup.pop_all()
    return _blocks_of(file)


def _blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, BLOCK_BYTES), b"")
