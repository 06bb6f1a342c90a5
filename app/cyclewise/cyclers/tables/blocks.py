"""A table in which each cell has its own block of columns, as one sheet for each."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from cyclewise.cyclers import headings
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.sheet import SAMPLE_ROWS, Row, Sheet
from cyclewise.errors import InvalidInputError, TooLargeError


def side_by_side(sheet: Sheet, options: ReadOptions, limits: Limits) -> list[Sheet]:
    """The sheet itself, unless its cycle column comes again and again."""
    header, cycles = sheet.header, headings.best(sheet.header, headings.cycle_patterns(options))
    places = [column.at for column in cycles if column.heading == cycles[0].heading]
    if len(places) < 2:
        return [sheet]
    lead = places[0] if all(header[at - places[0] : at] == header[: places[0]] for at in places) else 0
    starts = [at - lead for at in places]
    most_rows = limits.cycles // len(starts)
    rows = list(islice(sheet.rows, most_rows + 1))
    if len(rows) > most_rows:
        raise TooLargeError(f"The file has room for more than {limits.cycles:,} cycles. Split it by cell.")
    return [
        _block(sheet, rows, slice(*ends)) for ends in zip(starts, [*starts[1:], len(header)], strict=True)
    ]


def _block(sheet: Sheet, rows: list[Row], columns: slice) -> Sheet:
    def own_rows() -> Iterator[Row]:
        return (row[columns] for row in rows)

    name = next((field.strip() for field in sheet.above[columns] if field.strip()), "")
    header = sheet.header[columns]
    if (
        not name
        and sheet.header.count(header[-1] or header[1]) > 1
        and not headings.first(header, *headings.CELL)
    ):
        raise InvalidInputError(
            "The table has blocks of columns side by side, but no names for them. Write each cell's name "
            f"above its block, or save one block and give {option('cell')}."
        )
    sample = list(islice(own_rows(), SAMPLE_ROWS))
    return replace(sheet, name=name, header=header, sample=sample, rows=own_rows(), lines=None, is_block=True)
