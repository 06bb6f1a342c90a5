"""A table's further columns of numbers, which become signals."""

import re
from collections.abc import Collection

from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import Column, as_name, plain
from cyclewise.cyclers.naming import NamedColumns
from cyclewise.cyclers.numbers import Numbers, is_number
from cyclewise.cyclers.options import MAX_SIGNALS
from cyclewise.cyclers.sheet import Sheet
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX

# Counts and clocks say nothing of the cell, and a life that was written in afterwards would be a look ahead.
NO_SIGNAL = re.compile(
    "(unnamed|rec|row|line|step|data(set|point)|receivedat|excludedreason).*|.*(index|number|id|no|count)"
    "|.*(date|testtime|totaltime|life|eol|remaining|fail|cyc).*|rul|time(s|h|min)?|[0-9]*|lot|batch|serial|barcode"
    "|supplier|tray|design"
)


def signal_columns(
    sheet: Sheet, named: NamedColumns, taken: Collection[int], notes: Notes
) -> dict[str, Column]:
    """By the signal's name. Those that the user or the heading calls a signal come first."""
    conditions = [column for column in named.shared["condition"] if holds_numbers(sheet, column)]
    stated = [(as_name(column.heading), column) for column in (*named.shared["signal"], *conditions)]
    guessed = []
    for at, heading in enumerate(named.free_header):
        column, word = Column(at, heading), plain(heading)
        if heading.startswith(SIGNAL_PREFIX):
            stated.append((heading.removeprefix(SIGNAL_PREFIX).strip(), column))
        elif at not in taken and not NO_SIGNAL.fullmatch(word) and holds_numbers(sheet, column):
            guessed.append((as_name(heading), column))
    found: dict[str, Column] = {}
    for name, column in stated + guessed:
        if len(found) >= MAX_SIGNALS:
            notes.add(
                f"A reading takes {MAX_SIGNALS} signals, so further columns were skipped: {{places}}.", name
            )
        elif name:
            found.setdefault(name, column)
    return found


def holds_numbers(sheet: Sheet, column: Column) -> bool:
    """Whether a column mostly holds numbers, or nothing so far: a signal may be taken on few cycles."""
    values = [Numbers(None).one(field) for field in sheet.sampled(column) if field]
    texts = sum(value is not None and not is_number(value) for value in values)
    return texts <= len(values) / 2
