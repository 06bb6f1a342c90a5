"""Which column holds a cell's resistance. AC and DC values differ severalfold, so they are never pooled."""

import re
from collections.abc import Sequence

from cyclewise.cyclers import headings
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import Column, plain
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import ReadOptions, ResistanceKind
from cyclewise.cyclers.sheet import Sheet

# A pulse's length or a frequency may follow, as in "DCIR 10 s" and "IR 1 kHz".
QUANTITY = (
    f"{headings.DISCHARGE}?(?:ac|dc)?(?:cell|internal|inner|ohmic|pulse)?"
    "(?:resistance|impedance|(?:innen)?widerstand|res|esr|ir|ri|r)(?:ac|dc)?"
    "(?:at)?(?:[0-9]+(?:m?s|sec|k?hz))?(?:(?:at)?[0-9]+pctsoc)?(?:in)?"
)
WITH_UNIT = f"{QUANTITY}(?P<unit>m|u|milli|micro|)ohms?"
PREFIXES = {"milli": "m", "micro": "u"}


def resistance_kind(heading: str) -> ResistanceKind | None:
    """AC or DC, where the heading says so."""
    text = plain(heading)
    if re.search("dc(?!h)", text.replace("impedance", "")) or re.search("pulse|[0-9](m?s|sec)", text):
        return "dc"
    return "ac" if re.search("^ac|(r|ance)ac|impedance|[0-9]k?hz", text) else None


def resistance_column(
    sheet: Sheet, free_header: Sequence[str], options: ReadOptions, notes: Notes, *, is_in_ohm: bool
) -> Column | None:
    """The likeliest. `is_in_ohm` is true where the cycler is known to write base units."""
    candidates = headings.matching(free_header, WITH_UNIT)
    if is_in_ohm:
        candidates += headings.matching(free_header, QUANTITY)
    stored_kind = options.resistance_kind
    fitting = []
    for column in candidates:
        if stored_kind is None or resistance_kind(column.heading) in (None, stored_kind):
            fitting.append(column._replace(unit=PREFIXES.get(column.unit, column.unit)))
        elif _has_readings(sheet, column):
            notes.add(
                f"The stored resistances are {stored_kind.upper()}, and others are not pooled with them: "
                "{places}.",
                repr(column.heading),
            )
    kinds = [None, "dc", "ac"]
    fitting.sort(key=lambda c: (not _has_readings(sheet, c), kinds.index(resistance_kind(c.heading))))
    if len(fitting) > 1 and _has_readings(sheet, fitting[1]):
        notes.add(
            "Of several resistances, {places} is the one that a limit goes by.", repr(fitting[0].heading)
        )
    return next(iter(fitting), None)


def _has_readings(sheet: Sheet, column: Column) -> bool:
    return any(Numbers(None).one(text) for text in sheet.sampled(column))
