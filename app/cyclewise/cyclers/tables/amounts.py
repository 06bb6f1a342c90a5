"""Which columns of a table hold its capacities and energies, and in which unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from statistics import median

from cyclewise.cyclers import headings
from cyclewise.cyclers.fields import field_for, how_to_name
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import CAPACITY, CAPACITY_UNIT, ENERGY, ENERGY_UNIT, Column, discharged, plain
from cyclewise.cyclers.naming import NamedColumns, Question, refusal_text, which_of
from cyclewise.cyclers.numbers import Numbers, is_number
from cyclewise.cyclers.options import ReadOptions, option
from cyclewise.cyclers.sheet import Sheet
from cyclewise.cyclers.vendors import vendor_of
from cyclewise.errors import InvalidInputError

AMOUNTS = {
    "capacity": (
        f"(?:cycle)?{discharged(CAPACITY, CAPACITY_UNIT)}"
        f"|{headings.DISCHARGE}(?:in)?m?ah|m?ah(?:out|dch|discharge)",
        f"(?:spec|specific|remaining|measured)?{CAPACITY}{CAPACITY_UNIT}|m?ah",
        "discharge",
        f"{headings.STATE_OF_HEALTH}{CAPACITY_UNIT}",
    ),
    "energy": (
        f"(?:cycle)?{discharged(ENERGY, ENERGY_UNIT)}"
        f"|{headings.DISCHARGE}(?:in)?m?wh|m?wh(?:out|dch|discharge)",
        f"(?:spec|specific)?(?:energy|energie){ENERGY_UNIT}|m?wh",
    ),
}
SUMMARY = "total|totals|sum|summe|mean|average|avg|mittelwert|median|std|stdev|stddev|sd|min|max"
ABOUT_CELLS = (
    f"{SUMMARY}|(ce|eff|coulomb.*)(pct)?|.*(limit|threshold|target|effic).*|eol.*|[0-9]+pct(line|eol)?"
)
NO_CELL = (
    f"{ABOUT_CELLS}|m?[aw]h(in|out)|index|unnamed.*|"
    ".*(volt|curr|time|date|days?$|temp|charg|chg|resist|note|comment|thick|mass|weight|ohms?$).*"
)
# A heading that ends in one of these units holds no capacity. Single letters often name cells, as in "Cell
# (A)".
OTHER_UNIT = re.compile(
    r"(?:[(\[/_] ?(?:[mcuµ]m|[mk]g|m[vla]|k?n|[km]?pa|bar|°c|min)|[(\[/] ?[gvs]|_[gv]) ?[)\]]?$",
    re.IGNORECASE,
)
LARGEST_UNLABELLED_AH = 10.0  # a larger number without a unit may as well be mAh or a percentage
ALIKE_FACTOR = 2.0
LEVEL_ROWS = 20  # the first ones, before fade has moved a column's level
LINE_ROWS = 5

ColumnsByCell = dict[str | None, dict[str, Column]]  # under None where cells have no columns of their own


@dataclass(frozen=True)
class Amount:
    column: Column  # with the unit in which it is read
    scale: float  # to Ah or Wh
    unit_is_assumed: bool = False


def names_a_discharge(sheet: Sheet) -> bool:
    return headings.first(sheet.header, AMOUNTS["capacity"][0]) is not None


def names_an_amount(sheet: Sheet) -> bool:
    return any(headings.unit_in(heading).endswith("h") for heading in sheet.header) or any(
        headings.best(sheet.header, patterns) for patterns in AMOUNTS.values()
    )


def amount_columns(
    sheet: Sheet, named: NamedColumns, notes: Notes, questions: list[Question]
) -> dict[str, Column]:
    """The capacity and the energy of a long table, by role."""
    found: dict[str, Column] = {}
    for role, patterns in AMOUNTS.items():
        guesses = [
            column._replace(unit=column.unit or headings.unit_in(column.heading))
            for column in headings.best(named.free_header, patterns)
        ]
        candidates = [named.by_role[role]] if role in named.by_role else headings.preferring_absolute(guesses)
        if len(candidates) > 1 and found:  # beside a capacity, the energy is optional
            notes.add(
                f"Several columns could hold the energy, so none was read; {how_to_name('energy')} picks one."
            )
            continue
        if len(candidates) > 1:
            questions.append(which_of(sheet.header, role, [(field_for(role, c.unit), c) for c in candidates]))
        if candidates:
            found[role] = candidates[0]
    return found


def cell_columns(
    sheet: Sheet, named: NamedColumns, taken: Collection[int], options: ReadOptions, notes: Notes
) -> ColumnsByCell:
    """The columns that could each be a cell's, in a wide table."""
    cells: ColumnsByCell = {}
    for at, heading in enumerate(named.free_header):
        if at in taken or not heading:
            continue
        column, name = Column(at, heading, headings.unit_in(heading)), _cell_name(heading)
        if not name or _is_about_something_else(column, name, options) or _holds_no_readings(sheet, column):
            notes.add("Columns that hold no cell were skipped: {places}.", repr(heading))
            continue
        if name in cells:
            twins = [*cells[name].values(), column]
            question = which_of(
                sheet.header, f"column of cell {name[:60]!r} to leave out", [("ignore", c) for c in twins]
            )
            raise InvalidInputError(refusal_text(sheet.header, question))
        unit = column.unit or headings.unit_in(sheet.title) or headings.unit_in(sheet.name)
        cells[name] = {"energy" if "wh" in unit else "capacity": column._replace(unit=unit)}
    return cells


def are_alike(sheet: Sheet, cells: ColumnsByCell) -> bool:
    """Whether there are several, and their values are of one size."""
    levels = [
        level * headings.SCALES.get(column.unit[:1], 1.0)
        for roles in cells.values()
        for column in roles.values()
        if (level := _level(sheet, column, Numbers(None)))
    ]
    return len(cells) > 1 and bool(levels) and max(levels) <= ALIKE_FACTOR * min(levels)


def amount_of(
    sheet: Sheet, role: str, column: Column, numbers: Numbers, options: ReadOptions, notes: Notes
) -> Amount:
    """Settles a column's unit."""
    unit = column.unit or sheet.stated_unit
    if options.unit and (role == "capacity" or not unit):
        unit = plain(options.unit)
    is_assumed = not unit and not options.any_unit
    if is_assumed:
        unit = _likely_unit(sheet, role, column, numbers, notes)
    if unit in headings.RELATIVE_UNITS:
        notes.add("The capacity is relative, and was read with 1 Ah for 100%.")
    if role == "energy":
        unit = unit.replace("ah", "wh")
    column = column._replace(unit={"percent": "pct", "relative": "rel", "norm": "rel"}.get(unit, unit))
    return Amount(column, headings.scale_of(column, options), is_assumed)


def unit_question(sheet: Sheet, column: Column, options: ReadOptions) -> Question | None:
    """What must be asked about a capacity that has no unit, if anything."""
    if column.unit or sheet.stated_unit or options.unit or options.any_unit:
        return None
    level = _level(sheet, column, Numbers(None)) or 0.0
    is_relative = re.fullmatch(headings.STATE_OF_HEALTH, plain(column.heading))
    if is_relative or vendor_of(sheet.header).base_units or level <= LARGEST_UNLABELLED_AH:
        return None
    return Question(
        f"{column.heading[:60]!r} has no unit, and values near {level:g} could be Ah, mAh or percent",
        f"Set {option('unit')} to mAh, Ah or percent",
    )


def _likely_unit(sheet: Sheet, role: str, column: Column, numbers: Numbers, notes: Notes) -> str:
    level, base = _level(sheet, column, numbers) or 0.0, "Ah" if role == "capacity" else "Wh"
    if re.fullmatch(headings.STATE_OF_HEALTH, plain(column.heading)):
        return "pct" if level > LARGEST_UNLABELLED_AH else "rel"
    if vendor_of(sheet.header).base_units:
        return plain(base)
    if level > LARGEST_UNLABELLED_AH:
        raise InvalidInputError(
            f"{column.heading[:60]!r} has no unit, and values near {level:g} could be {base} or m{base}. "
            f"Set {option('unit')} to Ah or mAh."
        )
    notes.add(f"No unit is given, so values were read as {base}; {option('unit')} names another.")
    return plain(base)


def _is_about_something_else(column: Column, name: str, options: ReadOptions) -> bool:
    words = ABOUT_CELLS if options.wide else NO_CELL
    if any(re.fullmatch(words, plain(text)) for text in (name, column.heading)):
        return True
    return not options.wide and not column.unit and OTHER_UNIT.search(column.heading) is not None


def _holds_no_readings(sheet: Sheet, column: Column) -> bool:
    """Whether it holds remarks, or a line: no cell reads exactly the same for cycle after cycle."""
    fields = [field for field in sheet.sampled(column) if field]
    is_text = bool(fields) and not any(re.search(r"\d", field) for field in fields)
    return is_text or (len(fields) >= LINE_ROWS and len(set(fields)) == 1 and len(sheet.header) > 2)


def _cell_name(heading: str) -> str:
    """'A07' from 'A07 discharge capacity (mAh)'."""
    words = r"(?<![^\W_])(discharge|capacity|energy|soh|m?[aw]h(/g)?)(?![^\W_])|%"
    name, removed = re.subn(words, "", headings.tidied(heading), flags=re.IGNORECASE)
    return re.sub(r"\(\s*\)|\[\s*]", "", name).strip(" _-/:,") if removed else heading


def _level(sheet: Sheet, column: Column, numbers: Numbers) -> float | None:
    read = map(numbers.one, sheet.sampled(column))
    values = [abs(value) for value in read if is_number(value) and value != 0]
    return median(values[:LEVEL_ROWS]) if values else None
