"""A header and a stream of rows, wherever they came from."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import IO

from cyclewise.cyclers import headings
from cyclewise.cyclers.headings import Column
from cyclewise.cyclers.numbers import Numbers, decimal_marks
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.words import in_english
from cyclewise.errors import InvalidInputError, TooLargeError

HEADER_SEARCH_CHARACTERS = 2**19  # a Novonix file starts with its whole protocol
MAX_CANDIDATES = 1000
SAMPLE_ROWS = 200
SHAPE_ROWS = 200  # among which a header of unknown words is looked for
SEPARATORS = "\t;,| "
RECORD_WORD = re.compile("cap|amp|curr|a\\W?h", re.IGNORECASE)
UNIT_ALONE = re.compile("[muk]?[aw]h(k?g1?)?|pct|[mu]?[av]|[sh]|min|(deg)?c|m?ohm|1|no|")

Row = Sequence[str]
Rank = Callable[[Row, ReadOptions], int]


class NoTableError(InvalidInputError):
    """The sheet holds no capacities by age."""


class NoAgeError(NoTableError):
    """No column holds the age that the campaign counts."""


@dataclass
class Sheet:
    name: str
    title: str  # the text just above the header
    header: list[str]
    sample: list[Row]  # the first rows, which `rows` yields too
    rows: Iterator[Row]
    first_row: int  # as an editor or a spreadsheet numbers it
    separator: str | None = None
    encoding_guessed: bool = False
    above: Row = ()  # the fields just above the header
    stated_unit: str = ""  # of a capacity whose heading has none, as another sheet gives it
    is_recognised: bool = True  # by its headings, and not only by its shape
    is_block: bool = False  # one of several side by side
    lines: Iterator[str] | None = None  # after the sample, unsplit. Use these or `rows`, not both

    @classmethod
    def of(cls, name: str, above: Sequence[str], header: Row, rows: Iterator[Row]) -> "Sheet":
        """Takes in a row of units under the header."""
        sample, titles = list(islice(rows, SAMPLE_ROWS)), [heading.strip() for heading in header]
        first_row = len(above) + 2
        units = [headings.plain(field) for field in sample[0]] if sample else []
        bracketed = bool(sample) and all(re.fullmatch(r"\s*([\[(].*[\])])?\s*", field) for field in sample[0])
        alone = bracketed or all(map(UNIT_ALONE.fullmatch, units))
        if alone and any(unit.isalpha() and len(unit) > 1 for unit in units):
            pairs = zip_longest(titles, (unit.strip(" ()[]-#") for unit in sample.pop(0)), fillvalue="")
            titles, first_row = (
                [f"{title} ({unit})" if unit else title for title, unit in pairs],
                first_row + 1,
            )
        return cls(name, " ".join(above[-5:]), titles, sample, chain(sample, rows), first_row)

    def sampled(self, column: Column) -> list[str]:
        return [row[column.at].strip() for row in self.sample if len(row) > column.at]

    def numbers(self, columns: Sequence[Column], options: ReadOptions) -> Numbers:
        """Works out the decimal mark from the columns that will be read."""
        if options.decimal is not None:
            return Numbers(options.decimal)
        sure, unsure = decimal_marks(field for column in columns for field in self.sampled(column))
        if len(sure) == 2:
            return Numbers(None)
        if sure or "," not in unsure:
            return Numbers("comma" if "," in sure else "point")
        # A thousand Ah is no cell, but 1,070 mAh may be a coin cell's or a phone's.
        if self.separator == ";" or any(column.unit in ("ah", "wh", "rel") for column in columns):
            return Numbers("comma")
        raise InvalidInputError(
            f"The commas in numbers such as 1,070 could be decimal or mark thousands. Set "
            f"{option('decimal')} to comma or point."
        )


def check_row_count(rows: int, limits: Limits) -> None:
    if rows > limits.rows:
        raise TooLargeError(
            f"The file has more than {limits.rows:,} rows. Export fewer records, or split it."
        )


def check_cycle_count(cycles: int, limits: Limits) -> None:
    if cycles > limits.cycles:
        raise TooLargeError(f"The file has more than {limits.cycles:,} cycles. Split it by cell.")


def text_sheet(text: IO[str], options: ReadOptions) -> Sheet:
    lines = text.readlines(HEADER_SEARCH_CHARACTERS)
    if not any(line.strip() for line in lines):
        raise InvalidInputError("The file is empty.")

    def header_of(at: int, separator: str, wrapped: bool) -> Row:
        try:
            return next(split(lines[at : at + 5], separator, wrapped), [])
        except csv.Error:
            return []

    def likeliest(word: re.Pattern[str], rank_of: Rank) -> tuple[int, str, bool] | None:
        starts = islice(
            (at for at, line in enumerate(lines) if word.search(in_english(line))), MAX_CANDIDATES
        )
        ranks = {
            (at, separator, wrapped): rank_of(header_of(at, separator, wrapped), options)
            for at in starts
            for wrapped in (False, True)[: 1 + lines[at].startswith('"')]
            for separator in SEPARATORS
            if separator in lines[at]
        }
        # Any sentence splits at spaces, so they are the last resort.
        best = max(filter(ranks.get, ranks), key=lambda found: (found[1] != " ", ranks[found]), default=None)
        return best if best and _has_columns(lines, *best[:2]) else None

    chosen = likeliest(_cycle_word(options), _header_rank) or likeliest(RECORD_WORD, _records_rank)
    chosen = chosen or _header_line_by_shape(lines)
    if chosen is None:
        raise no_table(lines)
    at, separator, wrapped = chosen
    remaining = chain(lines[at:], text)
    body = split(remaining, separator, wrapped)
    sheet = Sheet.of("", lines[:at], next(body), body)
    sheet.separator, sheet.lines = separator, None if wrapped or separator == " " else remaining
    sheet.above = header_of(at - 1, separator, wrapped) if at else ()
    return sheet


def grid_sheet(name: str, rows: Iterator[Row], options: ReadOptions) -> Sheet | InvalidInputError:
    """A workbook's sheet, or why it is no table."""
    head = list(islice(rows, SAMPLE_ROWS))
    ranks = max(
        ([rank_of(row, options) for row in head] for rank_of in (_header_rank, _records_rank)), key=any
    )
    at = ranks.index(max(ranks)) if any(ranks) else _header_by_shape(head)
    if at is None:
        return no_table(" ".join(row) for row in head)
    sheet = Sheet.of(name, [" ".join(row) for row in head[:at]], head[at], chain(head[at + 1 :], rows))
    sheet.above, sheet.is_recognised = head[at - 1] if at else (), any(ranks)
    return sheet


def no_table(lines: Iterable[str]) -> InvalidInputError:
    if not all("".join(line.split()).isprintable() for line in islice(lines, SHAPE_ROWS)):
        return InvalidInputError("This is no text export or workbook. Export the test as CSV, text or xlsx.")
    return InvalidInputError(
        "The file holds no table. It needs a row of headings, such as cycle and capacity_ah, with numbers "
        "below it."
    )


def _header_line_by_shape(lines: Sequence[str]) -> tuple[int, str, bool] | None:
    """The place and separator of a header in which no word is known."""
    found: dict[tuple[int, str, bool], int] = {}
    for separator in SEPARATORS.strip(" "):
        try:
            rows = [next(split([line], separator), []) for line in lines[:SHAPE_ROWS]]
        except csv.Error:
            continue
        if (at := _header_by_shape(rows)) is not None:
            found[at, separator, False] = _count_of_words(rows[at])
    return max(found, key=found.__getitem__, default=None)


def _header_by_shape(rows: Sequence[Row]) -> int | None:
    """The first of the rows with most words, among those that have numbers and as many fields below."""
    words_by_place = {}
    for at, row in enumerate(rows):
        below = [other for other in rows[at + 1 : at + 3] if len(other) > 1]  # one may hold units
        has_numbers_below = any(_count_of_numbers(other) for other in below)
        is_text = all(field.strip().replace("\N{NO-BREAK SPACE}", " ").isprintable() for field in row)
        if has_numbers_below and is_text and len(below[0]) <= len(row) and _count_of_words(row) > 1:
            words_by_place[at] = _count_of_words(row)
    return max(words_by_place, key=words_by_place.__getitem__, default=None)


def _count_of_numbers(row: Row) -> int:
    values = map(Numbers(None).one, row)
    return sum(value is not None and not math.isnan(value) for value in values)


def _count_of_words(row: Row) -> int:
    return sum(bool(field.strip()) for field in row) - _count_of_numbers(row)


def _has_columns(lines: Sequence[str], at: int, separator: str) -> bool:
    """Spaces separate only if the next line has as many fields."""
    return separator != " " or len({len(line.split()) for line in lines[at : at + 2]}) == 1


def split(lines: Iterable[str], separator: str, wrapped: bool = False) -> Iterator[Row]:
    """`wrapped` lines stand whole in quotes, as a spreadsheet saves a file that it did not split."""
    if wrapped:
        lines = (row[0] if row else "" for row in csv.reader(lines, delimiter="\x1f"))
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _cycle_word(options: ReadOptions) -> re.Pattern[str]:
    """A quick test for the lines that may be a header."""
    words = ["cyc", "zykl", "ciclo", "efc"]
    if not options.age_unit.is_whole:
        words += ["day", "time", "age", "throughput", "fec"]
    for naming in (*options.namings, *(each for choice in options.choices for each in choice.namings)):
        words += re.findall(r"[^\W_]+", in_english(naming.heading))[:1]
    return re.compile("|".join(map(re.escape, words)), re.IGNORECASE)


def _header_rank(row: Row, options: ReadOptions) -> int:
    """Zero without a cycle column. A title or a setting may name cycles too, but has fewer known words."""
    patterns = headings.cycle_patterns(options)
    if sum(bool(field.strip()) for field in row) < 2 or not headings.best(row, patterns):
        return 0
    known = f".*({headings.CAPACITY}|ener|volt|curr|time|step|cell|[aw]h).*"
    return 1 + len(headings.matching(row, known))


def _records_rank(row: Row, options: ReadOptions) -> int:
    """For records without a cycle column: zero unless they show a direction, and a capacity or the time."""
    shown = ((headings.CURRENT, *headings.STATE, "oxred|halfcycle"), (".*(cap|kapaz|ah).*|testtime.*",))
    is_records = (
        all(naming.role != "cycle" for naming in options.namings)
        and sum(map(bool, row)) > 2
        and all(headings.best(row, each) for each in shown)
    )
    return is_records * len(headings.matching(row, ".*(cap|ener|volt|curr|time|step|[aw]h).*"))
