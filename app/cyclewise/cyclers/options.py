"""What a user can say about a file, and how large it may be."""

from dataclasses import dataclass
from typing import Literal

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.fields import Naming

Kind = Literal["ageing", "formation", "reference", "partial"]
Unit = Literal["Ah", "mAh", "uAh", "mAh/g", "relative", "percent"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]
ResistanceKind = Literal["ac", "dc"]

MAX_LABELS = 32  # of a cell
MAX_SIGNALS = 16  # of one measurement
MAX_SIGNAL_NAME_LENGTH = 60
LARGEST_SIGNAL = 1e30


@dataclass(frozen=True)
class Limits:
    unpacked_bytes: int = 2 * 2**30
    workbook_bytes: int = 2**30  # unpacked; XML is read far more slowly than text
    old_workbook_bytes: int = 2**27  # xls and ods, which are held in memory
    repeated_characters: int = 2**25  # by which a workbook's cells may outgrow its unpacked size
    rows: int = 20_000_000
    cycles: int = 1_000_000  # over all cells
    line_bytes: int = 2**20


@dataclass(frozen=True)
class Choice:
    """How the columns of an earlier file were named. It holds for files with the same headings."""

    headings: frozenset[str]
    namings: tuple[Naming, ...]


@dataclass(frozen=True)
class ReadOptions:
    """What the user and the campaign settle, of the things that a file can leave open."""

    namings: tuple[Naming, ...] = ()
    choices: tuple[Choice, ...] = ()
    wide: bool = False
    unit: Unit | None = None
    mass_g: float | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    group: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    append: bool = False
    count_cycles: bool = False
    cell: str | None = None  # picks one where records are of several
    age_unit: AgeUnit = AgeUnit.CYCLES  # in any other, a table needs no column of cycles
    metric: str = "capacity_ah"  # where it is the resistance, a table needs no capacity
    resistance_kind: ResistanceKind | None = None  # of the resistances that are stored
    needs_cell_names: bool = False  # as no other option gives the cell
    any_unit: bool = False  # for callers that only compare a cell with itself


def option(name: str) -> str:
    """An option as messages name it, for the route and for the command line."""
    return f"{name} (--{name.replace('_', '-')})"
