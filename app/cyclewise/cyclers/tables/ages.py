"""Which columns of a table give its rows their age."""

import math

from cyclewise.ages import AgeUnit
from cyclewise.cyclers import headings
from cyclewise.cyclers.durations import seconds_in
from cyclewise.cyclers.fields import how_to_name
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import Column
from cyclewise.cyclers.naming import NamedColumns, Question, which_of
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.sheet import Sheet

# By unit of time: its words in English, German, French and Spanish, and its symbol.
TIME_UNITS = {
    "days": ("days?|tage?n?|jours?|dias?", "d"),
    "weeks": ("weeks?|wks?|wochen?|semaines?|semanas?", "w"),
    "months": ("months?|monate?n?|mois|mes|meses", "mo"),
    "years": ("years|yrs|jahre", "y|a"),
    "hours": ("hours?|hrs?|stunden?|heures|horas", "h"),
    "minutes": ("minutes?|mins", "min"),
    "seconds": ("seconds?|secs?", "s"),
}
LONG_UNITS = ("days", "weeks", "months", "years")
OF_THE_TEST = "(?:test|storage|stored|elapsed|age?ing|aged|shelf|calendar|total|lager|oven|chamber|start)"
TIME = "(?:time|age|duration|period|zeit|dauer)"
# The roles that may count a table's rows, the best first.
COUNTERS = {
    AgeUnit.CYCLES: ("cycle",),
    AgeUnit.DAYS: ("days", "measured_at"),
    AgeUnit.THROUGHPUT: ("throughput_ah",),
    AgeUnit.EFC: ("efc", "throughput_ah"),
}


def age_columns(
    sheet: Sheet, named: NamedColumns, options: ReadOptions, notes: Notes, questions: list[Question]
) -> dict[str, Column]:
    """By role: the cycle, the time, and each other age that the table has."""
    cycles = (
        [named.by_role["cycle"]]
        if "cycle" in named.by_role
        else headings.best(named.free_header, headings.CYCLE)
    )
    if len(cycles) > 1:
        questions.append(which_of(sheet.header, "cycle", [("cycle", column) for column in cycles]))
    found = {role: named.or_first(role, pattern) for role, pattern in headings.AGES.items()}
    found["measured_at"] = named.or_first("measured_at", *headings.MOMENT)
    cycle = next(iter(cycles), None)
    if options.age_unit is AgeUnit.EFC and not found["efc"] and _holds_fractions(sheet, cycle):
        found["efc"] = cycle
        notes.add("The cycles are not whole numbers, so they were read as equivalent full cycles.")
    if options.age_unit.is_whole or _holds_cycles(sheet, cycle, found["efc"]):
        found["cycle"] = cycle
    columns = {role: column for role, column in found.items() if column}
    if "days" in columns:
        columns["days"] = columns["days"]._replace(unit=columns["days"].unit or "days")
    elif (time := _other_time_column(sheet, named, columns, options)) is not None:
        columns["days"] = time
        notes.add(f"The age was read in {time.unit}, from {{places}}.", repr(time.heading))
    return columns


def age_question(named: NamedColumns, columns: dict[str, Column], unit: AgeUnit) -> Question | None:
    """What must be asked where no column gives the age that the campaign counts."""
    if any(role in columns for role in COUNTERS[unit]):
        return None
    if unit is AgeUnit.DAYS:
        advice = f"Name it with {how_to_name('days')}; or for days, write hours, weeks, months or measured_at"
        return Question("No column holds the age in days, or a date", advice)
    advice = f"Name it with {how_to_name(unit.field)}"
    if not unit.is_whole:
        return Question(f"No column holds the age in {unit}", advice)
    has_time = "measured_at" in columns or any(
        _time_columns(named, name, is_loose=True) for name in LONG_UNITS
    )
    other = next((role for role in headings.AGES if role in columns), "days" if has_time else None)
    if other is not None:
        advice += f"; or import the file into a campaign whose age_unit is {other}"
    return Question("No column holds the cycle number", advice)


def _other_time_column(
    sheet: Sheet, named: NamedColumns, columns: dict[str, Column], options: ReadOptions
) -> Column | None:
    """An age in weeks, hours or the like.

    "Week" may be the calendar's and "Time (h)" one cycle's, so such loose headings count only where a
    campaign in days has nothing better.
    """
    counts_days = options.age_unit is AgeUnit.DAYS
    if counts_days and {"cycle", "measured_at"} <= columns.keys():
        return None
    is_needed = counts_days and "measured_at" not in columns
    for unit in TIME_UNITS if is_needed else LONG_UNITS:
        for column in _time_columns(named, unit, is_loose=is_needed):
            return column._replace(unit=unit)
    for column in headings.matching(named.free_header, f"{OF_THE_TEST}{TIME}(?:h+m(?:in|m)?s+)?"):
        if any(not math.isnan(seconds_in(text)) for text in sheet.sampled(column)):
            return column._replace(unit="seconds")
    return None


def _time_columns(named: NamedColumns, unit: str, *, is_loose: bool) -> list[Column]:
    words, symbol = TIME_UNITS[unit]
    patterns = [
        f"{OF_THE_TEST}{TIME}(?:in)?(?:{words}|{symbol})",
        f"(?:{OF_THE_TEST}|age)(?:in)?(?:{words})",
        f"(?:{words})(?:on|in|of|at|since|under)?{OF_THE_TEST}",
    ]
    if is_loose or unit in LONG_UNITS:
        patterns.append(
            f"(?:{TIME}|t)(?:in)?(?:{words}|{symbol})" if is_loose else f"{TIME}(?:in)?(?:{words})"
        )
    if is_loose:
        patterns.append(f"(?:{words}){headings.NUMBERED}")
    return headings.best(named.free_header, patterns)


def _holds_fractions(sheet: Sheet, column: Column | None) -> bool:
    fields = sheet.sampled(column) if column else ()
    return any((Numbers(None).one(field) or 0) % 1 > 0 for field in fields)


def _holds_cycles(sheet: Sheet, cycle: Column | None, efc: Column | None) -> bool:
    """An export of a campaign that has no cycles keeps their column, empty."""
    if cycle is None or (efc is not None and cycle.at == efc.at):
        return False
    return any(sheet.sampled(cycle))
