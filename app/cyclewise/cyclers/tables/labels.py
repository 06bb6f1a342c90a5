"""A table's further columns of text, which become its cells' labels."""

import re
from collections.abc import Collection

from cyclewise.cyclers.headings import Column, plain, tidied
from cyclewise.cyclers.options import MAX_LABELS, MAX_SIGNAL_NAME_LENGTH
from cyclewise.cyclers.sheet import Row, Sheet
from cyclewise.cyclers.spreadsheet import unguarded
from cyclewise.cyclers.tables.signals import holds_numbers

# These name something even where they hold digits alone.
NAMING = re.compile("(lot|batch|serial|barcode|supplier|tray)(number|no|nr|id)?")
OF_A_READING = re.compile("|unnamed.*|flag|.*(date|time|note|comment|remark).*|received.*|measured.*")
MAX_LABEL_LENGTH = 200


def label_columns(sheet: Sheet, taken: Collection[int]) -> dict[str, Column]:
    """By the label's name."""
    found: dict[str, Column] = {}
    for at, heading in enumerate(sheet.header):
        column, word = Column(at, heading), plain(heading)
        if at in taken or OF_A_READING.fullmatch(word):
            continue
        if NAMING.fullmatch(word) or not holds_numbers(sheet, column):
            name = re.sub(r"[\W_]+", "_", tidied(heading).lower()).strip("_")[:MAX_SIGNAL_NAME_LENGTH]
            found.setdefault(name or "label", column)
    return dict(list(found.items())[:MAX_LABELS])


class Labels:
    """A column labels a cell if it has one text on all of the cell's rows that fill it."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self._columns = columns
        self._seen: dict[str, dict[str, str | None]] = {}

    def note(self, cell: str, row: Row) -> None:
        seen = self._seen.setdefault(cell, {})
        for name, column in self._columns.items():
            if (text := row[column.at].strip()) and seen.setdefault(name, text) != text:
                seen[name] = None

    def by_cell(self) -> dict[str, dict[str, str]]:
        return {
            cell: {
                n: unguarded(text).replace("\0", "")[:MAX_LABEL_LENGTH] for n, text in seen.items() if text
            }
            for cell, seen in self._seen.items()
        }
