"""Finds the columns that a user has named, and words the refusal where that is needed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cyclewise.cyclers import headings
from cyclewise.cyclers.fields import FIELDS, SHARED_ROLES, Naming, how_to_name
from cyclewise.cyclers.found import Notes, listed
from cyclewise.cyclers.headings import Column, plain
from cyclewise.cyclers.options import ReadOptions
from cyclewise.errors import InvalidInputError

COLUMNS_SHOWN = 40
CANDIDATES_SHOWN = 4
BY_PLACE = re.compile(r"#([1-9][0-9]{0,5})")


class Question(NamedTuple):
    """Something that a file leaves open, and the words that settle it."""

    cause: str
    advice: str


@dataclass
class NamedColumns:
    """The columns of one sheet that the user has named. Nothing is guessed about them."""

    free_header: list[str]  # with their headings blanked
    by_role: dict[str, Column] = field(default_factory=dict)
    shared: dict[str, list[Column]] = field(default_factory=lambda: {role: [] for role in SHARED_ROLES})
    remembered: list[Naming] = field(default_factory=list)

    def or_first(self, role: str, *patterns: str) -> Column | None:
        """The column that is named for a role, or else the first whose heading fits."""
        return self.by_role.get(role) or headings.first(self.free_header, *patterns)

    def add(self, naming: Naming, column: Column) -> None:
        self.free_header[column.at] = ""
        if naming.role in SHARED_ROLES:
            self.shared[naming.role].append(column)
            return
        unit = FIELDS[naming.field].unit
        if not unit and naming.role in ("capacity", "energy"):
            unit = headings.unit_in(column.heading)
        self.by_role[naming.role] = column._replace(unit=unit)

    def note_what_was_assumed(self, notes: Notes) -> None:
        for naming in self.remembered:
            notes.add("Columns were read as they were named for an earlier file: {places}.", naming)
        for role, column in self.by_role.items():
            if _heading_states_another_unit(role, column):
                notes.add(
                    "The unit that was named counts, though the heading has another: {places}.",
                    repr(column.heading),
                )


def named_columns(header: Sequence[str], options: ReadOptions) -> NamedColumns:
    """What the request names; and for other columns and roles, what was named for such a file before."""
    named, taken = NamedColumns(list(header)), dict[int, Naming]()
    for naming in options.namings:
        column = _column_of(header, naming)
        earlier = taken.setdefault(column.at, naming)
        if earlier != naming and {earlier.role, naming.role} != {"cycle", "efc"}:
            cause = (
                "both named and ignored" if "ignore" in (earlier.role, naming.role) else "named as two things"
            )
            raise InvalidInputError(f"column: {column.heading[:60]!r} is {cause}. Leave one out.")
        named.add(naming, column)
    for choice in options.choices:
        if choice.headings != headings_of(header):
            continue
        for naming in choice.namings:
            column = _column_of(header, naming)
            if column.at not in taken and naming.role not in named.by_role:
                named.add(naming, column)
                named.remembered.append(naming)
    return named


def has_named_columns(header: Sequence[str], options: ReadOptions) -> bool:
    """Whether a sheet has each column that the request names. A workbook's other sheets are not meant."""
    words = set(map(plain, header))
    return all(plain(n.heading) in words or BY_PLACE.fullmatch(n.heading) for n in options.namings)


def headings_of(header: Sequence[str]) -> frozenset[str]:
    return frozenset(filter(None, header))


def address_of(header: Sequence[str], at: int) -> str:
    """What names a column: its heading, or its place as in #3 where that is blank or comes twice."""
    return header[at] if header[at] and header.count(header[at]) == 1 else f"#{at + 1}"


def which_of(header: Sequence[str], what: str, options: Sequence[tuple[str, Column]]) -> Question:
    """Asks which of several columns holds something. Each comes with the field that it would be."""
    shown = options[:CANDIDATES_SHOWN]
    either = " or ".join(repr(column.heading[:60]) for _, column in shown)
    ways = " or ".join(how_to_name(name, address_of(header, column.at)[:200]) for name, column in shown)
    return Question(f"The {what} could be {either}", f"Pick one with {ways}")


def refusal_text(header: Sequence[str], *questions: Question) -> str:
    """All that is open at once, so that one more try is enough."""
    columns = listed([repr(heading[:60]) for heading in header if heading], COLUMNS_SHOWN)
    asked = " ".join(f"{question.cause}. {question.advice}." for question in questions)
    return f"{asked} The columns are {columns}."


def _column_of(header: Sequence[str], naming: Naming) -> Column:
    found = [Column(at, heading) for at, heading in enumerate(header) if heading == naming.heading]
    place = BY_PLACE.fullmatch(naming.heading)
    if not found and place and int(place[1]) <= len(header):
        return Column(int(place[1]) - 1, header[int(place[1]) - 1] or naming.heading)
    found = found or headings.matching(header, re.escape(plain(naming.heading)))
    if len(found) == 1:
        return found[0]
    if found:
        question = which_of(header, f"column {naming.heading[:60]!r}", [(naming.field, c) for c in found])
    else:
        question = Question(
            f"No column is called {naming.heading[:60]!r}", "Give a heading as it is listed here"
        )
    raise InvalidInputError(refusal_text(header, question))


def _heading_states_another_unit(role: str, column: Column) -> bool:
    if role == "resistance_ohm":
        stated = re.search("(m|u|)ohms?$", plain(column.heading))
        return stated is not None and stated[1] != column.unit
    return role in ("capacity", "energy") and headings.unit_in(column.heading) not in ("", column.unit)
