"""A last check of what was read. A result that cannot be a cell's is refused rather than stored."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from cyclewise.cyclers.found import CycleRow, Found, listed
from cyclewise.cyclers.headings import plain
from cyclewise.cyclers.options import option
from cyclewise.cyclers.tables.layout import AMOUNTS
from cyclewise.errors import InvalidInputError

FEWEST_CYCLES = 3  # a younger test can look like anything
MOST_OVER_CHARGE = 1.5


def check_sense(found: Found) -> None:
    read_from = found.columns.get("capacity") or found.columns.get("energy")
    source = "The capacity" if read_from is None else f"The column {read_from[:60]!r}"
    way_out = f"If another column holds the discharge, name it with {option('capacity_column')}."
    series = [_amounts(rows) for rows in found.cells.values()]
    if max(map(len, found.cells.values())) >= FEWEST_CYCLES and not any(map(any, series)):
        raise InvalidInputError(
            f"{source} gives {'zero' if any(series) else 'no discharge'} in every cycle. {way_out}"
        )
    if any(map(_rises_like_a_total, series)):
        raise InvalidInputError(
            f"{source} rises with every cycle, like a running total, but too unevenly for one. {way_out}"
        )
    if len(found.over_charge) >= FEWEST_CYCLES and (ratio := median(found.over_charge)) > MOST_OVER_CHARGE:
        doubt = f"{source} gives {ratio:.3g} times as much discharge as charge. {way_out}"
        # A charge column may cover only part of the charge, so it cannot overrule one that says discharge.
        if not re.fullmatch(AMOUNTS["capacity"][0], plain(read_from or "")):
            raise InvalidInputError(doubt)
        found.notes.add(doubt)


def note_near_twins(names: Sequence[str], others: Sequence[str], found: Found) -> None:
    """Names that differ only in case are kept apart, as nothing says that they are one cell."""
    spellings: dict[str, dict[str, None]] = {}
    for name in (*names, *others):
        spellings.setdefault(name.casefold(), {})[name] = None
    for key in dict.fromkeys(name.casefold() for name in names):
        if len(spellings[key]) > 1:
            twins = listed([repr(name) for name in spellings[key]]).replace(", ", " and ")
            found.notes.add("Names that differ only in case are separate cells: {places}.", twins)


def _amounts(rows: Sequence[CycleRow]) -> list[float]:
    amounts = (row.energy_wh if row.capacity_ah is None else row.capacity_ah for row in rows)
    return [amount for amount in amounts if amount is not None]


def _rises_like_a_total(amounts: Sequence[float]) -> bool:
    rising = sum(after > before for before, after in pairwise(amounts))
    if len(amounts) <= FEWEST_CYCLES or rising < 0.9 * (len(amounts) - 1):
        return False
    return amounts[-1] > 1.4 * amounts[(len(amounts) - 1) // 2] and amounts[-1] > 1.9 * amounts[1]
