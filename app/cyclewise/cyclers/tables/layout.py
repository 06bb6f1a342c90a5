"""Which columns of a per-cycle table hold what."""

import re
from dataclasses import dataclass
from statistics import median

from cyclewise.ages import AgeUnit
from cyclewise.cyclers import headings
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import CAPACITY, CAPACITY_UNIT, ENERGY, ENERGY_UNIT, Column, discharged, plain
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import ReadOptions, option
from cyclewise.cyclers.sheet import NoTableError, Sheet
from cyclewise.cyclers.tables.labels import label_columns
from cyclewise.cyclers.tables.signals import signal_columns
from cyclewise.cyclers.vendors import direction_column, vendor_of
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
EXTRAS = {
    "kind": headings.KIND,
    "channel": (f"(?:channel|kanal){headings.NUMBERED}",),
    "measured_at": headings.MOMENT,
    "charge": (f"(?:(?:charge|chg){CAPACITY}?|{CAPACITY}(?:of)?charge){CAPACITY_UNIT}|m?ahin",),
    "temperature_c": ("(?:temperature|temp)(?:deg)?c",),
    "resistance_ohm": ("(?:internal)?resistance(?P<unit>m?)ohms?",),
    "excluded": ("excludedreason",),
    "group": ("group",),
}
SUMMARY = "total|totals|sum|summe|mean|average|avg|mittelwert|median|std|stdev|stddev|sd|min|max"
ABOUT_CELLS = (
    f"{SUMMARY}|(ce|eff|coulomb.*)(pct)?|.*(limit|threshold|target|effic).*|eol.*|[0-9]+pct(line|eol)?"
)
NO_CELL = (
    f"{ABOUT_CELLS}|m?[aw]h(in|out)|index|unnamed.*|"
    ".*(volt|curr|time|date|days?$|temp|charg|chg|resist|note|comment).*"
)
LARGEST_UNLABELLED_AH = 10.0  # a larger number without a unit may as well be mAh or a percentage
ALIKE_FACTOR = 2.0
LINE_ROWS = 5


@dataclass(frozen=True)
class Amount:
    column: Column
    scale: float


@dataclass(frozen=True)
class TableLayout:
    columns: dict[str, Column]
    amounts: dict[str | None, dict[str, Amount]]  # by cell, where each has its own column; then by role
    numbers: Numbers
    signals: dict[str, Column]
    labels: dict[str, Column]


def table_layout(sheet: Sheet, options: ReadOptions, notes: Notes) -> TableLayout:
    header = sheet.header
    found = {
        role: headings.named(header, role, options)
        or headings.only(header, role, headings.best(header, patterns))
        for role, patterns in (("cycle", headings.CYCLE), ("cell", headings.CELL))
        if role == "cycle" or not _has_a_column_per_cell(sheet, options)
    }
    found |= {role: headings.first(header, *patterns) for role, patterns in EXTRAS.items()}
    found |= {name: headings.first(header, pattern) for name, pattern in headings.AGES.items()}
    if options.age_unit is AgeUnit.EFC and not found["efc"] and _holds_fractions(sheet, found["cycle"]):
        found["efc"] = found["cycle"]
        notes.add("The cycles are not whole numbers, so they were read as equivalent full cycles.")
    if not options.age_unit.is_whole and _holds_no_cycles(sheet, found["cycle"], found["efc"]):
        found["cycle"] = None
    found["direction"] = direction_column(sheet)
    columns = {role: column for role, column in found.items() if column}
    amounts: dict[str, Column] = {}
    for role in AMOUNTS:
        try:
            amounts |= {role: column} if (column := _amount_column(sheet, role, options)) else {}
        except InvalidInputError:
            if not amounts or options.energy_column:  # beside a capacity, the energy is optional
                raise
            notes.add(
                f"Several columns could hold the energy, so none was read; {option('energy_column')} picks "
                "one."
            )
    by_cell: dict[str | None, dict[str, Column]] = {None: amounts}
    if options.wide or not amounts:
        by_cell = _wide_columns(sheet, columns, options, notes)
    everything = [column for roles in by_cell.values() for column in roles.values()]
    numbers = sheet.numbers(everything, options)
    scaled = {
        cell: {
            role: Amount(column, _scale(sheet, role, column, numbers, options, notes))
            for role, column in roles.items()
            if role == "capacity"
            or len(roles) == 1
            or headings.is_absolute(column.unit)
            or options.energy_column
        }
        for cell, roles in by_cell.items()
    }
    taken = {column.at for column in (*everything, *columns.values())}
    signals = signal_columns(sheet, taken, notes) if None in scaled else {}
    labels = label_columns(sheet, taken) if "cell" in columns else {}
    return TableLayout(columns, scaled, numbers, signals, labels)


def _holds_fractions(sheet: Sheet, column: Column | None) -> bool:
    fields = sheet.sampled(column) if column else ()
    return any((Numbers(None).one(field) or 0) % 1 > 0 for field in fields)


def _holds_no_cycles(sheet: Sheet, cycle: Column | None, efc: Column | None) -> bool:
    """An export of a campaign that has no cycles keeps their column, empty."""
    return cycle is None or (efc is not None and cycle.at == efc.at) or not any(sheet.sampled(cycle))


def names_a_discharge(sheet: Sheet) -> bool:
    return headings.first(sheet.header, AMOUNTS["capacity"][0]) is not None


def names_an_amount(sheet: Sheet) -> bool:
    return any(headings.unit_in(heading).endswith("h") for heading in sheet.header) or any(
        headings.best(sheet.header, patterns) for patterns in AMOUNTS.values()
    )


def _has_a_column_per_cell(sheet: Sheet, options: ReadOptions) -> bool:
    """Then 'Cell 1' is a cell's name, not the heading of names."""
    return options.wide or len(headings.matching(sheet.header, r"(cell|zelle|battery|sample)\d+")) > 1


def _amount_column(sheet: Sheet, role: str, options: ReadOptions) -> Column | None:
    if options.wide:
        return None
    if chosen := headings.named(sheet.header, role, options):
        return chosen
    candidates = [
        column._replace(unit=column.unit or headings.unit_in(column.heading))
        for column in headings.best(sheet.header, AMOUNTS[role])
    ]
    return headings.only(sheet.header, role, headings.preferring_absolute(candidates))


def _wide_columns(
    sheet: Sheet, columns: dict[str, Column], options: ReadOptions, notes: Notes
) -> dict[str | None, dict[str, Column]]:
    header, taken = sheet.header, {column.at for column in columns.values()}
    cells: dict[str | None, dict[str, Column]] = {}
    levels = []
    for at, heading in enumerate(header):
        if at in taken or not heading:
            continue
        column, name = Column(at, heading, headings.unit_in(heading)), _cell_name(heading)
        level = _level(sheet, column, Numbers(None))
        words = ABOUT_CELLS if options.wide else NO_CELL
        if (
            any(re.fullmatch(words, plain(text)) for text in (name, heading))
            or not name
            or _holds_no_readings(sheet, column)
        ):
            notes.add("Columns that hold no cell were skipped: {places}.", repr(heading))
            continue
        if name in cells:
            raise headings.unsettled(header, f"Two columns could be of cell {name!r}", "capacity_column")
        unit = column.unit or headings.unit_in(sheet.title) or headings.unit_in(sheet.name)
        cells[name] = {"energy" if "wh" in unit else "capacity": column._replace(unit=unit)}
        if level:
            levels.append(level * headings.SCALES.get(unit[:1], 1.0))
    alike = len(cells) > 1 and bool(levels) and max(levels) <= ALIKE_FACTOR * min(levels)
    if not cells or not (
        options.wide or (sheet.is_block and len(cells) == 1) or (alike and "cell" not in columns)
    ):
        more = f"; or, if each column is a cell, set {option('wide')}" if cells else ""
        cause = headings.unsettled(header, "No column holds the discharge capacity", "capacity_column", more)
        raise NoTableError(str(cause))
    notes.add("Each column was read as a cell.")
    return cells


def _holds_no_readings(sheet: Sheet, column: Column) -> bool:
    """Remarks; or a line, as no cell reads exactly the same for cycle after cycle."""
    fields = [field for field in sheet.sampled(column) if field]
    is_text = bool(fields) and not any(re.search(r"\d", field) for field in fields)
    return is_text or (len(fields) >= LINE_ROWS and len(set(fields)) == 1 and len(sheet.header) > 2)


def _cell_name(heading: str) -> str:
    """'A07' from 'A07 discharge capacity (mAh)'."""
    words = r"(?<![^\W_])(discharge|capacity|energy|soh|m?[aw]h(/g)?)(?![^\W_])|%"
    name, removed = re.subn(words, "", headings.tidied(heading), flags=re.IGNORECASE)
    return re.sub(r"\(\s*\)|\[\s*]", "", name).strip(" _-/:,") if removed else heading


def _level(sheet: Sheet, column: Column, numbers: Numbers) -> float | None:
    values = [
        abs(value) for field in sheet.sampled(column) if (value := numbers.one(field)) and value == value
    ]
    return median(values[:20]) if values else None


def _scale(
    sheet: Sheet, role: str, column: Column, numbers: Numbers, options: ReadOptions, notes: Notes
) -> float:
    unit, base = column.unit or sheet.stated_unit, "Ah" if role == "capacity" else "Wh"
    if options.unit and (role == "capacity" or not unit):
        unit = plain(options.unit)
    if not unit and not options.any_unit:
        level = _level(sheet, column, numbers) or 0.0
        if re.fullmatch(headings.STATE_OF_HEALTH, plain(column.heading)):
            unit = "pct" if level > LARGEST_UNLABELLED_AH else "rel"
        elif vendor_of(sheet.header).base_units:
            unit = plain(base)
        elif level <= LARGEST_UNLABELLED_AH:
            unit = plain(base)
            notes.add(f"No unit is given, so values were read as {base}; {option('unit')} names another.")
        else:
            cause = f"{column.heading!r} has no unit, and values near {level:g} could be {base} or m{base}"
            raise headings.unsettled(sheet.header, cause, "unit")
    if unit in headings.RELATIVE_UNITS:
        notes.add("The capacity is relative, and was read with 1 Ah for 100%.")
    return headings.scale_of(column._replace(unit=unit), sheet.header, options)
