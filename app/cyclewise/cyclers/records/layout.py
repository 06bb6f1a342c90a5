"""Whether a sheet holds a cycler's records, and which of their columns hold what."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from cyclewise.ages import AgeUnit
from cyclewise.cyclers import headings
from cyclewise.cyclers.fields import DAYS_IN, how_to_name
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import (
    CAPACITY,
    CAPACITY_UNIT,
    CURRENT,
    ENERGY,
    ENERGY_UNIT,
    STATE,
    Column,
    as_name,
    discharged,
)
from cyclewise.cyclers.moments import moments_in
from cyclewise.cyclers.naming import NamedColumns, Question, named_columns, refusal_text
from cyclewise.cyclers.numbers import Numbers, is_number
from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.records import clocks
from cyclewise.cyclers.records.clocks import Clock, clock_of, stamp_column
from cyclewise.cyclers.resistance import resistance_column
from cyclewise.cyclers.sheet import NoTableError, Sheet
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX
from cyclewise.cyclers.tables.ages import age_columns
from cyclewise.cyclers.vendors import UNKNOWN, Style, Vendor, direction_column, vendor_of
from cyclewise.errors import InvalidInputError

STEP = ("stepcount1?", "step(?:index1?|id|number|no)?|ns|line")
VOLTAGE = "(?:end)?(?:voltage|potential|ecell|ewe|u)(?P<unit>m?)(?:v|volt)?|volts"
# Columns that give the direction as a number. Each needs the heading after it to be there too.
DIRECTION_CODES = {
    ("oxred", "oxred"): {"1": 1.0, "0": -1.0},
    ("condition", "totlcycle"): {"1": 1.0, "2": -1.0, "3": 0.0},
}
RUNS_ON = (
    "datapoint|rec|record(?:index|id|no|number)?",
    clocks.WITH_UNIT,
)  # from one sheet of a test to the next
END_CODE = "es"
TEMPERATURE = (  # the cell's before the chamber's
    "(?:aux|cell|surface)?(?:temperature|temp|t)(?:t?1)?(?:deg)?c(?:elsius)?1?|(?:aux|cell)?temp(?:erature)?1?",
    "(?:ambient|environment|chamber)temp(?:erature)?(?:deg)?c(?:elsius)?",
)
CHARGE = f"(?:cycle|step)?(?:(?:charge|charging|chg){CAPACITY}|qcharge)(?P<unit>[mu]?ah)?"
SIGNAL_ROLES = ("temperature", "charge", "resistance")  # a file is read the same with and without them
LABEL_PREFIX = "label:"
LEAST_DAYS_BETWEEN_CHECK_UPS = 0.25  # rows that follow each other sooner are records


@dataclass(frozen=True)
class Counter:
    column: Column
    style: Style
    scale: float
    unit_is_assumed: bool = False


@dataclass(frozen=True)
class RecordLayout:
    """`counters` may hold the `capacity`, `energy` and `charge`, and a `rival` to check the capacity by."""

    columns: dict[str, Column]
    counters: dict[str, Counter]
    integrated: bool
    named: NamedColumns
    clock: Clock | None
    sparse: dict[str, Column]  # by role, those that are read only where a step or a cycle ends
    resets_each_step: bool = False
    state_codes: dict[str, float] | None = None
    counts_cycles: bool = False  # by their discharges
    # What the first records show:
    charge_sign: int = 1  # of the current
    by_voltage: bool = False
    row_per_step: bool = False


def _coded_direction(header: Sequence[str]) -> tuple[Column | None, dict[str, float] | None]:
    for (pattern, beside), codes in DIRECTION_CODES.items():
        if (column := headings.first(header, pattern)) and headings.first(header, beside):
            return column, codes
    return None, None


def cycle_column(sheet: Sheet, options: ReadOptions) -> Column | None:
    return named_columns(sheet.header, options).or_first("cycle", *headings.CYCLE)


def holds_records(sheet: Sheet, options: ReadOptions) -> bool:
    """Whether a cycle takes many rows. One for the charge and one for the discharge still make a table."""
    named = named_columns(sheet.header, options)
    header = named.free_header
    is_coded = _coded_direction(header)[0] is not None
    names_a_record = bool(named.by_role.keys() & {"current", "voltage", "step"})
    if not (is_coded or names_a_record or headings.first(header, CURRENT, VOLTAGE, *STATE, *STEP)):
        return False
    cycle = named.or_first("cycle", *headings.CYCLE)
    if cycle is None or is_coded:
        return is_coded or not _holds_check_ups(sheet, named, options)
    cell = named.or_first("cell", *headings.CELL)
    keys = list(zip(*(sheet.sampled(key) for key in (cycle, cell) if key), strict=False))
    labels = sheet.sampled(column) if (column := direction_column(sheet, header)) else []
    if labels and not names_a_record and not headings.first(header, CURRENT, VOLTAGE, "stepindex|stepid"):
        discharges = [
            key for key, label in zip(keys, labels, strict=False) if headings.direction_of(label) < 0
        ]
        return len(set(discharges)) < len(discharges)
    cycles = [key for key in keys if key[0]]
    if len(cycles) < 2:
        empty_cycles = len(keys) > 1 and not cycles
        return empty_cycles or (
            vendor_of(sheet.header) is not UNKNOWN and headings.first(header, *STEP) is not None
        )
    return len(set(cycles)) <= 2 * len(cycles) / 3


def _holds_check_ups(sheet: Sheet, named: NamedColumns, options: ReadOptions) -> bool:
    """Whether a sheet without cycles has a row for each age. A clock or a date may also time records."""
    ages = age_columns(sheet, named, options, Notes(), [])
    if ages.keys() & {"throughput_ah", "efc"}:
        return True
    if "days" in ages and DAYS_IN[ages["days"].unit] >= 1:
        return True
    if "days" in ages:
        numbers = map(Numbers(None).one, sheet.sampled(ages["days"]))
        days = {n * DAYS_IN[ages["days"].unit] for n in numbers if n is not None and not math.isnan(n)}
    elif "measured_at" in ages:
        stamps = sheet.sampled(ages["measured_at"])
        moments = moments_in(stamps, None, are_close=True) or moments_in(stamps, "day_first", are_close=True)
        days = {m.toordinal() + m.hour / 24 + m.minute / 1440 for m in moments or () if m}
    else:
        return options.age_unit is not AgeUnit.CYCLES and named.or_first("current", CURRENT, *STATE) is None
    if len(days) < 2:
        return named.or_first("current", CURRENT, *STATE, *STEP) is None
    return median(b - a for a, b in pairwise(sorted(days))) >= LEAST_DAYS_BETWEEN_CHECK_UPS


def record_layout(sheet: Sheet, options: ReadOptions, notes: Notes) -> RecordLayout:
    named, vendor = named_columns(sheet.header, options), vendor_of(sheet.header)
    named.note_what_was_assumed(notes)
    columns, codes = _steering_columns(sheet, named, vendor, options)
    sparse = _sparse_columns(sheet, named)
    clock = clock_of(sheet, named, sparse.get("stamp"), notes)
    counters = _counters(sheet, named, vendor, options)
    found = {
        "time": clock.column if clock else None,
        "temperature": named.by_role.get("temperature_c") or _always_numbers(sheet, named, TEMPERATURE),
        "resistance": named.by_role.get("resistance_ohm")
        or resistance_column(
            sheet, _without_bare_r(named.free_header), options, notes, is_in_ohm=vendor.base_units
        ),
    }
    columns |= {role: column for role, column in found.items() if column}
    capacity, column = counters.get("capacity"), _always_numbers(sheet, named, [CHARGE])
    if column and capacity and capacity.style == "discharge" and column.unit in ("", capacity.column.unit):
        counters["charge"] = Counter(column, "discharge", capacity.scale)  # it too counts one way alone
    integrated = (
        "capacity" not in counters
        and _has_signed_current(columns, vendor)
        and {"time", "current"} <= set(columns)
    )
    _check_is_enough(sheet, columns, counters, integrated)
    return RecordLayout(
        columns,
        counters,
        integrated,
        named,
        clock,
        sparse,
        resets_each_step=vendor.name == "Neware",
        state_codes=codes,
        counts_cycles=options.count_cycles or "cycle" not in columns,
        row_per_step=vendor.plain_style == "step",
    )


def _without_bare_r(header: Sequence[str]) -> list[str]:
    """BioLogic's `R/Ohm` is each record's voltage over its current, and no resistance of the cell."""
    return ["" if headings.plain(heading) == "rohm" else heading for heading in header]


def _steering_columns(
    sheet: Sheet, named: NamedColumns, vendor: Vendor, options: ReadOptions
) -> tuple[dict[str, Column], dict[str, float] | None]:
    """The columns that tell cells, cycles, steps and directions apart, and the codes of the direction."""
    header = named.free_header
    found = {
        "cycle": named.or_first("cycle", *headings.CYCLE),
        "cell": named.or_first("cell", *headings.CELL),
        "step": named.or_first("step", *STEP),
        "state": named.by_role.get("state")
        or direction_column(sheet, header)
        or headings.first(header, *STATE),
        "kind": named.or_first("kind", headings.KIND[0]),
        "current": named.or_first("current", CURRENT),
        "voltage": named.or_first("voltage", VOLTAGE),
        "end_code": headings.first(header, END_CODE),
    }
    columns = {role: column for role, column in found.items() if column}
    if options.count_cycles and "cycle" in columns and not any(sheet.sampled(columns["cycle"])):
        del columns["cycle"]
    codes = None
    if not columns.keys() & {"state", "current"} or vendor.plain_style == "step":
        coded, codes = _coded_direction(header)
        if coded is not None:
            columns["state"] = coded
    if columns.get("step") == columns.get("state"):
        columns.pop("step", None)
    return columns, codes


def _sparse_columns(sheet: Sheet, named: NamedColumns) -> dict[str, Column]:
    columns: dict[str, Column] = {
        role: named.by_role[role] for role in ("channel", "efc", "throughput_ah") if role in named.by_role
    }
    columns |= {SIGNAL_PREFIX + as_name(column.heading): column for column in named.shared["signal"]}
    columns |= {LABEL_PREFIX + as_name(column.heading): column for column in named.shared["label"]}
    stamps = stamp_column(sheet, named)
    return columns if stamps is None else columns | {"stamp": stamps}


def _check_is_enough(
    sheet: Sheet, columns: dict[str, Column], counters: dict[str, Counter], integrated: bool
) -> None:
    if not counters and not integrated:
        cause = "No column holds a discharge capacity or energy, so this may be no cycling test"
        advice = f"If one does, name it with {how_to_name('capacity_ah')}, or write capacity_mah for mAh"
        raise NoTableError(refusal_text(sheet.header, Question(cause, advice)))
    is_shared = any(counter.style == "shared" for counter in counters.values())
    if is_shared and not columns.keys() & {"state", "current", "voltage"}:
        cause = "No state, current or voltage tells discharge from charge"
        advice = f"Export one of them too, or name one, as with {how_to_name('current_a')}"
        raise InvalidInputError(refusal_text(sheet.header, Question(cause, advice)))


def _has_signed_current(columns: dict[str, Column], vendor: Vendor) -> bool:
    """The Battery Data Format says which sign is the discharge, and its cycle count is optional."""
    return vendor.integrates or (
        "current" in columns and columns["current"].heading in ("Current / A", "current_ampere")
    )


def _always_numbers(sheet: Sheet, named: NamedColumns, patterns: Sequence[str]) -> Column | None:
    """An input without a sensor reads nothing, or zero throughout."""
    for column in (
        column for pattern in patterns for column in headings.matching(named.free_header, pattern)
    ):
        values = [Numbers(None).one(field) for field in sheet.sampled(column)]
        is_silent = patterns is TEMPERATURE and not any(values)
        if values and not is_silent and all(map(is_number, values[:-1])):
            return column
    return None


def _has_both_signs(sheet: Sheet, column: Column) -> bool:
    values = [value for field in sheet.sampled(column) if (value := Numbers(None).one(field))]
    return bool(values) and min(-min(values), max(values)) > 0.1 * max(map(abs, values))


def _counters(sheet: Sheet, named: NamedColumns, vendor: Vendor, options: ReadOptions) -> dict[str, Counter]:
    counters = dict[str, Counter]()
    for role, base in (("capacity", "ah"), ("energy", "wh")):
        candidates = _usable_candidates(sheet, named, role, vendor)
        if not candidates:
            continue
        column, style = candidates[0]
        unit, is_assumed = _unit_of(sheet, role, column, options), False
        if not unit and vendor.base_units and not sheet.stated_unit:
            unit, is_assumed = base, True
        needs_more = not headings.is_absolute(unit) and options.mass_g is None
        if needs_more and role == "energy" and counters and role not in named.by_role:
            continue  # the capacity will do
        column = column._replace(unit=unit)
        counters[role] = Counter(column, style, headings.scale_of(column, options), is_assumed)
        for rival, rival_style in candidates[1:2]:
            if role == "capacity" and rival_style == "discharge" and not rival.unit.endswith("g"):
                scale = headings.scale_of(rival._replace(unit=rival.unit or base), options)
                counters["rival"] = Counter(rival, rival_style, scale)
    return counters


def _usable_candidates(
    sheet: Sheet, named: NamedColumns, role: str, vendor: Vendor
) -> list[tuple[Column, Style]]:
    chosen = named.by_role.get(role)
    candidates = _candidates(sheet.header if chosen else named.free_header, role, vendor)
    # Whatever its heading says, an amount with both signs is not the discharge alone.
    usable = [(c, style) for c, style in candidates if style != "discharge" or not _has_both_signs(sheet, c)]
    candidates = usable or candidates
    if chosen is None:
        return candidates
    return [(chosen, next((style for c, style in candidates if c.at == chosen.at), "shared"))]


def _unit_of(sheet: Sheet, role: str, column: Column, options: ReadOptions) -> str:
    """As the user or the file states it. An energy without one goes with the capacity's."""
    given = headings.plain(options.unit or "")
    if role == "capacity":
        return given or column.unit or sheet.stated_unit
    return column.unit or (given.replace("ah", "wh") if given.endswith("ah") else "")


def _candidates(header: Sequence[str], role: str, vendor: Vendor) -> list[tuple[Column, Style]]:
    """The best column first."""
    quantity, unit, base = (
        (CAPACITY, CAPACITY_UNIT, "ah") if role == "capacity" else (ENERGY, ENERGY_UNIT, "wh")
    )
    patterns: list[tuple[str, Style]] = [
        (f"(?:cycle|step|schedule)?discharging{quantity}{unit}", "discharge"),
        (discharged(quantity, unit), "discharge"),
        (f"(?P<unit>m?{base})(?:(?:cyc)?discharge|out|dch)", "discharge"),
        (f"(?:net{quantity}|{base})(?P<unit>m?{base})", "net"),
        (f"(?:{quantity}(?:chargedischarge)?|pow(?=m?{base}$)|(?=m?{base}$)){unit}", vendor.plain_style),
    ]
    found: dict[int, tuple[Column, Style]] = {}
    for pattern, style in patterns:
        for column in headings.matching(header, pattern):
            found.setdefault(column.at, (column, style))
    return sorted(
        found.values(),
        key=lambda candidate: bool(candidate[0].unit) and not headings.is_absolute(candidate[0].unit),
    )
