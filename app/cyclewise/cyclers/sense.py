"""A last check of what was read. A result that cannot be a cell's is refused rather than stored."""

import math
import re
from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise
from statistics import median, median_high

from cyclewise.cyclers.fields import DAYS_IN, how_to_name
from cyclewise.cyclers.found import CycleRow, Found, listed
from cyclewise.cyclers.headings import plain
from cyclewise.cyclers.options import option
from cyclewise.cyclers.tables.amounts import AMOUNTS
from cyclewise.errors import InvalidInputError

FEWEST_CYCLES = 3  # a younger test can look like anything
MOST_OVER_CHARGE = 1.5
MOST_CLOCK_PACE = 5  # days of age in a day; the least mistake of a unit, weeks for days, gives 7
LARGEST_LIKELY_AH = 500.0  # above all but a few prismatic cells
FIRST_CYCLES = 10


def check_sense(found: Found) -> None:
    _check_clock(found)
    has_only_resistances = "resistance_ohm" in found.columns and not found.columns.keys() & {
        "capacity",
        "energy",
    }
    if not has_only_resistances:
        _check_amounts(found)
        _check_size(found)


def _check_clock(found: Found) -> None:
    """Refuses ages that run far faster than the dates. They may run slower, as a test can be paused."""
    clock = next((column for column in found.file_columns if column.read_as in DAYS_IN), None)
    for first, last in ((rows[0], rows[-1]) for rows in found.cells.values()):
        if not (clock and first.measured_at and last.measured_at) or first.days is None or last.days is None:
            continue
        by_dates = abs(last.measured_at - first.measured_at) / timedelta(days=1)
        by_clock = abs(last.days - first.days)
        if by_dates > 0 and by_clock > MOST_CLOCK_PACE * (by_dates + 1):
            unit = _nearest_time_unit(DAYS_IN[clock.read_as or "days"] * by_dates / by_clock)
            raise InvalidInputError(
                f"The clock {clock.heading[:60]!r} runs on by {by_clock:.4g} days, but the dates by "
                f"{by_dates:.4g}. Give its unit, as with {how_to_name(unit, clock.address[:200])}; or ignore "
                "the column that is wrong."
            )


def _nearest_time_unit(days: float) -> str:
    return min(DAYS_IN, key=lambda unit: abs(math.log(days / DAYS_IN[unit])))


def _check_size(found: Found) -> None:
    """Asks about a capacity that is likelier to be in mAh, or warns where the file says Ah."""
    firsts = [
        row.capacity_ah for rows in found.cells.values() for row in rows[:FIRST_CYCLES] if row.capacity_ah
    ]
    if not firsts or (level := median_high(firsts)) <= LARGEST_LIKELY_AH:
        return
    doubt = f"A capacity of {level:,.0f} Ah is far more than most cells have"
    if found.unit_is_assumed:
        raise InvalidInputError(f"{doubt}, and the file gives no unit. Set {option('unit')} to mAh or Ah.")
    found.notes.add(f"{doubt}. If it is in mAh, set {option('unit')} to that.")


def _check_amounts(found: Found) -> None:
    read_from = found.columns.get("capacity") or found.columns.get("energy")
    source = "The capacity" if read_from is None else f"The column {read_from[:60]!r}"
    way_out = f"If another column holds the discharge, name it with {how_to_name('capacity_ah')}."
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
