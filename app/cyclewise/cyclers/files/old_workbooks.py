"""Reads xls and ods in a process of its own.

Calamine lays out a whole sheet in memory, and a file of a few bytes can declare billions of cells. That
must end this process, and not the service.
"""

import io
import json
import subprocess
import sys
from contextlib import suppress

from cyclewise.errors import InvalidInputError

MEMORY_BYTES = 2**30
MOST_CELLS = 5_000_000
TIMEOUT_S = 120


def sheets_in(content: bytes) -> dict[str, list[list[object]]]:
    """Each sheet's rows of values, by its name."""
    with suppress(subprocess.SubprocessError):
        command = [sys.executable, "-m", __name__]
        done = subprocess.run(command, input=content, capture_output=True, timeout=TIMEOUT_S, check=True)
        return json.loads(done.stdout)
    raise InvalidInputError(
        f"The workbook is damaged, protected by a password, or has over {MOST_CELLS:,} cells. Save it as "
        "plain xlsx or CSV."
    )


def _convert() -> None:
    from python_calamine import CalamineWorkbook

    with suppress(ImportError, ValueError, OSError):  # Windows and macOS set no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    book, sheets, cells = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), {}, 0
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if (cells := cells + (sheet.total_height + 1) * (sheet.total_width + 1)) > MOST_CELLS:
            sys.exit(1)
        sheets[name] = sheet.to_python(skip_empty_area=False)
    json.dump(sheets, sys.stdout, default=str)


if __name__ == "__main__":
    _convert()
