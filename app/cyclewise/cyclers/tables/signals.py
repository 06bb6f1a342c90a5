"""A table's further columns of numbers, which become signals."""

import re
from collections.abc import Collection

from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import Column, plain, tidied
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import MAX_SIGNAL_NAME_LENGTH, MAX_SIGNALS
from cyclewise.cyclers.sheet import Sheet
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX

# Counts and clocks say nothing of the cell, and a life that was written in afterwards would be a look ahead.
NO_SIGNAL = re.compile(
    "(unnamed|rec|row|line|step|data(set|point)|receivedat|excludedreason).*|.*(index|number|id|no|count)"
    "|.*(date|testtime|totaltime|life|eol|remaining|fail|cyc).*|rul|time(s|h|min)?|[0-9]*"
)


def signal_columns(sheet: Sheet, taken: Collection[int], notes: Notes) -> dict[str, Column]:
    """By the signal's name."""
    found: dict[str, Column] = {}
    for at, heading in enumerate(sheet.header):
        column = Column(at, heading)
        if heading.startswith(SIGNAL_PREFIX):
            found.setdefault(heading.removeprefix(SIGNAL_PREFIX).strip(), column)
        elif at not in taken and not NO_SIGNAL.fullmatch(plain(heading)) and holds_numbers(sheet, column):
            name = re.sub(r"[\W_]+", "_", tidied(heading).replace("%", "pct").lower()).strip("_")
            found.setdefault(name[:MAX_SIGNAL_NAME_LENGTH], column)
    found.pop("", None)
    plain_ones = [name for name, column in found.items() if not column.heading.startswith(SIGNAL_PREFIX)]
    for name in plain_ones[max(MAX_SIGNALS - (len(found) - len(plain_ones)), 0) :]:
        notes.add(
            f"A reading takes {MAX_SIGNALS} signals, so further columns were skipped: {{places}}.", name
        )
        del found[name]
    return found


def holds_numbers(sheet: Sheet, column: Column) -> bool:
    """Or nothing so far: a signal may be taken on few cycles."""
    values = [Numbers(None).one(field) for field in sheet.sampled(column) if field]
    return 2 * sum(value != value for value in values) <= len(values)
