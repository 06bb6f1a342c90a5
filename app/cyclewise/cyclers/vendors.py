"""Which cycler wrote a sheet, and which of its columns hold what."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cyclewise.cyclers import headings
from cyclewise.cyclers.headings import (
    CAPACITY,
    CAPACITY_UNIT,
    CURRENT,
    ENERGY,
    ENERGY_UNIT,
    STATE,
    Column,
    discharged,
)
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.sheet import NoTableError, Sheet
from cyclewise.errors import InvalidInputError

# `discharge` counts on discharge alone; `net` up on charge and down again. The others count up in both
# directions: `shared` starts again for each, `throughput` never, and `step` has a row for each step's amount.
Style = Literal["discharge", "net", "shared", "throughput", "step", "step_discharge"]


@dataclass(frozen=True)
class Vendor:
    name: str
    signature: tuple[str, ...]  # headings that must all be there
    base_units: bool = False  # headings without a unit are in Ah and Wh
    plain_style: Style = "shared"  # of a column called just capacity or energy
    integrates: bool = False  # the sign of the current is specified, so it can stand in for a capacity


VENDORS = (
    Vendor("Battery Data Format", ("cyclecount1?", "currenta|currentampere", "testtime.+"), integrates=True),
    Vendor("Maccor", ("rec", "state|md")),
    Vendor("BioLogic", ("cyclenumber", "oxred|ewev|ecellv|qdischargemah")),
    Vendor("Basytec", ("cyccount", "dataset|command"), base_units=True),
    Vendor("Novonix", ("runtimeh", "potentialv"), plain_style="net"),
    Vendor("Battery Archive", ("cycleindex", "mincurrenta|environmenttemperaturec")),
    Vendor("Arbin", ("cycleindex", "testtimes?", "dischargecapacity(m?ah)?"), base_units=True),
    Vendor("Toyo", ("totlcycle", "condition"), plain_style="step"),
    Vendor("Bitrode", ("loopcounter1", "ah"), base_units=True),
    Vendor("Neware", ("cycle(index|id)?", "dchgcapm?ah|datapoint|record(index|id)")),
)
UNKNOWN = Vendor("table", ())

STEP = ("stepcount1?", "step(?:index1?|id|number|no)?|ns|line")
DIRECTION = (*STATE, "(?:half)?(?:cycle)?type|direction|mode|phase|step|halfcycle")  # if their labels say so
VOLTAGE = "(?:end)?(?:voltage|potential|ecell|ewe|u)(?P<unit>m?)(?:v|volt)?|volts"
TIME = "(?:(?:test|total|run)?time|test)(?P<unit>s|sec|second|min|h)"
# Columns that give the direction as a number. Each needs the heading after it to be there too.
DIRECTION_CODES = {
    ("oxred", "oxred"): {"1": 1.0, "0": -1.0},
    ("condition", "totlcycle"): {"1": 1.0, "2": -1.0, "3": 0.0},
}
RUNS_ON = ("datapoint|rec|record(?:index|id|no|number)?", TIME)  # from one sheet of a test to the next
END_CODE = "es"
TEMPERATURE = (  # the cell's before the chamber's
    "(?:aux|cell|surface)?(?:temperature|temp|t)(?:t?1)?(?:deg)?c(?:elsius)?1?|(?:aux|cell)?temp(?:erature)?1?",
    "(?:ambient|environment|chamber)temp(?:erature)?(?:deg)?c(?:elsius)?",
)
CHARGE = f"(?:cycle|step)?(?:(?:charge|charging|chg){CAPACITY}|qcharge)(?P<unit>[mu]?ah)?"
SIGNAL_ROLES = ("temperature", "charge")  # a file is read the same with and without them
SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Counter:
    column: Column
    style: Style
    scale: float


@dataclass(frozen=True)
class RecordLayout:
    """`counters` may hold the `capacity`, `energy` and `charge`, and a `rival` to check the capacity by."""

    columns: dict[str, Column]
    counters: dict[str, Counter]
    integrated: bool
    resets_each_step: bool = False
    state_codes: dict[str, float] | None = None
    counts_cycles: bool = False  # by their discharges
    # What the first records show:
    charge_sign: int = 1  # of the current
    by_voltage: bool = False
    row_per_step: bool = False


def vendor_of(header: Sequence[str]) -> Vendor:
    fitting = (v for v in VENDORS if all(headings.matching(header, pattern) for pattern in v.signature))
    return next(fitting, UNKNOWN)


def direction_column(sheet: Sheet) -> Column | None:
    """One whose labels say charge, discharge or rest."""
    for column in (column for pattern in DIRECTION for column in headings.matching(sheet.header, pattern)):
        meanings = [headings.direction_of(label) for label in sheet.sampled(column) if label]
        if {-1.0, 1.0} & set(meanings) and sum(m == m for m in meanings) > len(meanings) / 2:
            return column
    return None


def _coded_direction(header: Sequence[str]) -> tuple[Column | None, dict[str, float] | None]:
    for (pattern, beside), codes in DIRECTION_CODES.items():
        if (column := headings.first(header, pattern)) and headings.first(header, beside):
            return column, codes
    return None, None


def cycle_column(sheet: Sheet, options: ReadOptions) -> Column | None:
    return headings.named(sheet.header, "cycle", options) or headings.first(sheet.header, *headings.CYCLE)


def holds_records(sheet: Sheet, options: ReadOptions) -> bool:
    """Whether a cycle takes many rows. One for the charge and one for the discharge still make a table."""
    header, is_coded = sheet.header, _coded_direction(sheet.header)[0] is not None
    if not (is_coded or headings.first(header, CURRENT, VOLTAGE, *STATE, *STEP)):
        return False
    if (cycle := cycle_column(sheet, options)) is None or is_coded:
        return is_coded or not headings.first(
            header, *headings.cycle_patterns(options)
        )  # else check-ups by age
    cell = headings.named(header, "cell", options) or headings.first(header, *headings.CELL)
    keys = list(zip(*(sheet.sampled(key) for key in (cycle, cell) if key), strict=False))
    labels = sheet.sampled(column) if (column := direction_column(sheet)) else []
    if labels and not headings.first(header, CURRENT, VOLTAGE, "stepindex|stepid"):
        discharges = [
            key for key, label in zip(keys, labels, strict=False) if headings.direction_of(label) < 0
        ]
        return len(set(discharges)) < len(discharges)
    cycles = [key for key in keys if key[0]]
    if len(cycles) < 2:
        empty_cycles = len(keys) > 1 and not cycles
        return empty_cycles or (
            vendor_of(header) is not UNKNOWN and headings.first(header, *STEP) is not None
        )
    return len(set(cycles)) <= 2 * len(cycles) / 3


def record_layout(sheet: Sheet, options: ReadOptions) -> RecordLayout:
    header, vendor = sheet.header, vendor_of(sheet.header)
    found = {
        "cycle": cycle_column(sheet, options),
        "cell": headings.named(header, "cell", options) or headings.first(header, *headings.CELL),
        "step": headings.first(header, *STEP),
        "state": direction_column(sheet) or headings.first(header, *STATE),
        "kind": headings.first(header, headings.KIND[0]),
        "current": headings.first(header, CURRENT),
        "voltage": headings.first(header, VOLTAGE),
        "time": headings.first(header, TIME),
        "end_code": headings.first(header, END_CODE),
        "stamp": headings.first(header, *headings.MOMENT),
    }
    columns = {role: column for role, column in found.items() if column}
    if options.count_cycles and "cycle" in columns and not any(sheet.sampled(columns["cycle"])):
        del columns["cycle"]
    coded, codes = (
        (None, None)
        if {"state", "current"} & set(columns) and vendor.plain_style != "step"
        else _coded_direction(header)
    )
    columns |= {"state": coded} if coded else {}
    if columns.get("step") == columns.get("state"):
        columns.pop("step", None)
    if "time" in columns and any(":" in field for field in sheet.sampled(columns["time"])):
        del columns["time"]
    counters = _counters(sheet, vendor, options)
    if column := _always_numbers(sheet, TEMPERATURE):
        columns["temperature"] = column
    capacity, column = counters.get("capacity"), _always_numbers(sheet, [CHARGE])
    if column and capacity and capacity.style == "discharge" and column.unit in ("", capacity.column.unit):
        counters["charge"] = Counter(column, "discharge", capacity.scale)  # it too counts one way alone
    integrated = (
        "capacity" not in counters
        and _has_signed_current(columns, vendor)
        and {"time", "current"} <= set(columns)
    )
    if not counters and not integrated:
        cause = "No column holds a discharge capacity or energy, so this may be no cycling test"
        raise NoTableError(str(headings.unsettled(header, cause, "capacity_column")))
    if any(c.style == "shared" for c in counters.values()) and not {"state", "current", "voltage"} & set(
        columns
    ):
        raise InvalidInputError(
            "No state, current or voltage tells discharge from charge. Export one of them too."
        )
    return RecordLayout(
        columns,
        counters,
        integrated,
        resets_each_step=vendor.name == "Neware",
        state_codes=codes,
        counts_cycles=options.count_cycles or "cycle" not in columns,
        row_per_step=vendor.plain_style == "step",
    )


def _has_signed_current(columns: dict[str, Column], vendor: Vendor) -> bool:
    """The Battery Data Format says which sign is the discharge, and its cycle count is optional."""
    return vendor.integrates or (
        "current" in columns and columns["current"].heading in ("Current / A", "current_ampere")
    )


def _always_numbers(sheet: Sheet, patterns: Sequence[str]) -> Column | None:
    """An input without a sensor reads nothing, or zero throughout."""
    for column in (column for pattern in patterns for column in headings.matching(sheet.header, pattern)):
        values = [Numbers(None).one(field) for field in sheet.sampled(column)]
        is_silent = patterns is TEMPERATURE and not any(values)
        if values and not is_silent and all(value is not None and value == value for value in values[:-1]):
            return column
    return None


def _has_both_signs(sheet: Sheet, column: Column) -> bool:
    values = [value for field in sheet.sampled(column) if (value := Numbers(None).one(field))]
    return bool(values) and min(-min(values), max(values)) > 0.1 * max(map(abs, values))


def _counters(sheet: Sheet, vendor: Vendor, options: ReadOptions) -> dict[str, Counter]:
    header, counters = sheet.header, dict[str, Counter]()
    for role, base in (("capacity", "ah"), ("energy", "wh")):
        # Whatever its heading says, an amount with both signs is not the discharge alone.
        candidates = _candidates(header, role, vendor)
        candidates = [
            (c, s) for c, s in candidates if s != "discharge" or not _has_both_signs(sheet, c)
        ] or candidates
        if (chosen := headings.named(header, role, options)) is not None:
            candidates = [(chosen, next((s for c, s in candidates if c.at == chosen.at), "shared"))]
        if not candidates:
            continue
        column, style = candidates[0]
        unit = (
            column.unit
            or (sheet.stated_unit if role == "capacity" else "")
            or (base if vendor.base_units and not sheet.stated_unit else "")
        )
        if role == "capacity" and options.unit:
            unit = headings.plain(options.unit)
        needs_more = not headings.is_absolute(unit) and options.mass_g is None
        if needs_more and role == "energy" and counters and chosen is None:
            continue  # the capacity will do
        column = column._replace(unit=unit)
        counters[role] = Counter(column, style, headings.scale_of(column, header, options))
        for rival, rival_style in candidates[1:2]:
            if role == "capacity" and rival_style == "discharge" and not rival.unit.endswith("g"):
                scale = headings.scale_of(rival._replace(unit=rival.unit or base), header, options)
                counters["rival"] = Counter(rival, rival_style, scale)
    return counters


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
