"""What became of each column of a sheet."""

from collections.abc import Iterable, Mapping
from itertools import islice

from cyclewise.cyclers import headings, resistance
from cyclewise.cyclers.fields import field_for
from cyclewise.cyclers.found import FileColumn, Notes
from cyclewise.cyclers.headings import Column
from cyclewise.cyclers.naming import NamedColumns, address_of, named_columns
from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.sheet import Sheet
from cyclewise.cyclers.tables.ages import age_columns
from cyclewise.cyclers.tables.amounts import AMOUNTS
from cyclewise.errors import InvalidInputError

VALUES_SHOWN = 3
LONGEST_VALUE_SHOWN = 40
MOST_COLUMNS = 2000  # that are listed; a wide table may have ten thousand cells
PLAIN_GUESSES = {"cell": headings.CELL, "resistance_ohm": (resistance.WITH_UNIT,), **AMOUNTS}


def account_for(
    sheet: Sheet, stored: Iterable[tuple[str, Column]], without_values: Iterable[tuple[str, Column]] = ()
) -> list[FileColumn]:
    """Each column that has a heading or values. The arguments are pairs of a role and its column."""
    fields = {column.at: field_for(role, column.unit) for role, column in without_values}
    stored_fields = {column.at: field_for(role, column.unit) for role, column in stored}
    unread_first = sorted(range(len(sheet.header)), key=stored_fields.__contains__)
    described = (_described(sheet, at, fields, stored_fields) for at in sorted(unread_first[:MOST_COLUMNS]))
    return [column for column in described if column is not None]


def account_for_refused(sheet: Sheet, options: ReadOptions) -> list[FileColumn]:
    """The columns of a sheet that could not be read, with what is named or plain to see."""
    try:
        named = named_columns(sheet.header, options)
    except InvalidInputError:
        named = NamedColumns(list(sheet.header))
    roles = [(role, column) for role, columns in named.shared.items() for column in columns]
    roles += (named.by_role | age_columns(sheet, named, options, Notes(), [])).items()
    for role, patterns in PLAIN_GUESSES.items():
        candidates = headings.best(named.free_header, patterns)
        if role not in named.by_role and len(candidates) == 1:
            roles.append((role, candidates[0]))
    return account_for(sheet, (), roles)


def _described(
    sheet: Sheet, at: int, fields: Mapping[int, str], stored_fields: Mapping[int, str]
) -> FileColumn | None:
    texts = (row[at].strip() for row in sheet.sample if len(row) > at)
    values = [text[:LONGEST_VALUE_SHOWN] for text in islice(filter(None, texts), VALUES_SHOWN)]
    if not values and not sheet.header[at]:
        return None
    address = address_of(sheet.header, at)
    read_as = stored_fields.get(at) or fields.get(at)
    return FileColumn(sheet.header[at] or address, address, values, read_as, at in stored_fields)
