"""A table's further columns of text, which become its cells' labels."""

import re
from collections.abc import Collection

from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import Column, as_name, plain
from cyclewise.cyclers.naming import NamedColumns
from cyclewise.cyclers.options import MAX_LABELS
from cyclewise.cyclers.sheet import Row, Sheet
from cyclewise.cyclers.spreadsheet import unguarded
from cyclewise.cyclers.tables.signals import holds_numbers

# These name something even where they hold digits alone.
NAMING = re.compile("(lot|batch|serial|barcode|supplier|tray|design)(number|no|nr|id)?")
OF_A_READING = re.compile("|unnamed.*|flag|.*(date|time|note|comment|remark).*|received.*|measured.*")
MAX_LABEL_LENGTH = 200


def label_columns(
    sheet: Sheet, named: NamedColumns, taken: Collection[int], *, guess_any_text: bool
) -> dict[str, Column]:
    """By the label's name. In one cell's own file, most text is about the cycler, so little is guessed."""
    found = [*named.shared["label"], *(c for c in named.shared["condition"] if not holds_numbers(sheet, c))]
    for at, heading in enumerate(named.free_header):
        column, word = Column(at, heading), plain(heading)
        if at in taken or OF_A_READING.fullmatch(word):
            continue
        if NAMING.fullmatch(word) or (guess_any_text and not holds_numbers(sheet, column)):
            found.append(column)
    by_name: dict[str, Column] = {}
    for column in found[:MAX_LABELS]:
        by_name.setdefault(as_name(column.heading) or "label", column)
    return by_name


def label_text(field: str) -> str:
    """A field as a label. Spaces of any kind and number are one plain space."""
    return " ".join(unguarded(field.strip()).replace("\0", "").split())[:MAX_LABEL_LENGTH]


class Labels:
    """A column labels a cell if it has one text on all of the cell's rows that fill it."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self._columns = columns
        self.changing: dict[str, str] = {}  # by name, a cell in which it changes
        self._seen: dict[str, dict[str, set[str]]] = {}  # by cell and name, the fields as they are written

    def note(self, cell: str, row: Row) -> None:
        if cell not in self._seen:
            self._seen[cell] = {name: set() for name in self._columns}
        for name, fields in self._seen[cell].items():
            fields.add(row[self._columns[name].at])

    def by_cell(self, notes: Notes) -> dict[str, dict[str, str]]:
        labels: dict[str, dict[str, str]] = {}
        for cell, seen in self._seen.items():
            labels[cell] = {}
            for name, fields in seen.items():
                texts = set(map(label_text, fields)) - {""}
                if len(texts) == 1:
                    labels[cell][name] = texts.pop()
                elif texts:
                    self.changing[name] = cell
                    place = f"{self._columns[name].heading!r} of {cell or 'the cell'}"
                    notes.add("A text that changes within a cell is no label of it: {places}.", place)
        return labels
