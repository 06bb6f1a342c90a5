"""Reads xls and ods in a process of its own.

Calamine lays out a whole sheet in memory, and a file of a few bytes can declare billions of cells. That
must end this process, and not the service.
"""

import io
import json
import subprocess
import sys
from contextlib import suppress

from cyclewise.cyclers.files.repeats import Allowance
from cyclewise.errors import InvalidInputError, TooLargeError

MEMORY_BYTES = 2**30
MOST_CELLS = 5_000_000
TIMEOUT_S = 120
TOO_MUCH_TEXT = 65  # an exit status that neither Python nor a crash gives


def sheets_in(content: bytes, most_characters: int) -> dict[str, list[list[object]]]:
    """Each sheet's rows of values, by its name."""
    # -P: no import from the working folder
    command = [sys.executable, "-P", "-m", __name__, str(most_characters)]
    with suppress(subprocess.SubprocessError):
        done = subprocess.run(command, input=content, capture_output=True, timeout=TIMEOUT_S, check=False)
        if done.returncode == TOO_MUCH_TEXT:
            raise Allowance(most_characters).refusal()
        done.check_returncode()
        return json.loads(done.stdout)
    raise InvalidInputError(
        f"The workbook is damaged, protected by a password, or has over {MOST_CELLS:,} cells or too much "
        "text. Save it as plain xlsx or CSV."
    )


def _convert(allowance: Allowance) -> None:
    from python_calamine import CalamineWorkbook

    with suppress(ImportError, ValueError, OSError):  # Windows and macOS set no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    book, sheets, cells = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), {}, 0
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if (cells := cells + (sheet.total_height + 1) * (sheet.total_width + 1)) > MOST_CELLS:
            sys.exit(1)
        if sheet.height:
            for row in sheet.iter_rows():  # one at a time, before all are copied
                allowance.spend(row)
        sheets[name] = sheet.to_python(skip_empty_area=False)
    sys.stdout.buffer.write(json.dumps(sheets, default=str, ensure_ascii=False).encode())


if __name__ == "__main__":
    try:
        _convert(Allowance(int(sys.argv[1])))
    except TooLargeError:
        sys.exit(TOO_MUCH_TEXT)
