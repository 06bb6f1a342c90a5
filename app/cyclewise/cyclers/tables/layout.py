"""Which columns of a per-cycle table hold what."""

from dataclasses import dataclass

from cyclewise.cyclers import headings
from cyclewise.cyclers.fields import how_to_name
from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.headings import CAPACITY, CAPACITY_UNIT, Column
from cyclewise.cyclers.naming import NamedColumns, Question, named_columns, refusal_text, which_of
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import ReadOptions, option
from cyclewise.cyclers.resistance import resistance_column
from cyclewise.cyclers.sheet import NoAgeError, NoTableError, Sheet
from cyclewise.cyclers.tables.ages import COUNTERS, age_columns, age_question
from cyclewise.cyclers.tables.amounts import (
    Amount,
    ColumnsByCell,
    amount_columns,
    amount_of,
    are_alike,
    cell_columns,
    unit_question,
)
from cyclewise.cyclers.tables.labels import label_columns
from cyclewise.cyclers.tables.signals import signal_columns
from cyclewise.cyclers.vendors import direction_column, vendor_of
from cyclewise.errors import InvalidInputError

EXTRAS = {
    "kind": headings.KIND,
    "channel": (f"(?:channel|kanal){headings.NUMBERED}",),
    "charge": (f"(?:(?:charge|chg){CAPACITY}?|{CAPACITY}(?:of)?charge){CAPACITY_UNIT}|m?ahin",),
    "temperature_c": ("(?:temperature|temperatur|temp)(?:deg)?c",),
    "excluded": ("excludedreason",),
    "group": ("group",),
}
NO_CAPACITY = "No column holds the discharge capacity"
NAME_THE_CAPACITY = f"Name it with {how_to_name('capacity_ah')}, or write capacity_mah for mAh"
NO_CELL_NAMES = Question(
    "No column names the cell", f"Name that with {how_to_name('cell')}, or give {option('cell')}"
)


@dataclass(frozen=True)
class TableLayout:
    columns: dict[str, Column]  # by role
    counter: str  # the role that tells one reading from the next
    amounts: dict[str | None, dict[str, Amount]]  # by cell, where each has its own column; then by role
    numbers: Numbers
    signals: dict[str, Column]
    labels: dict[str, Column]
    named: NamedColumns


def table_layout(sheet: Sheet, options: ReadOptions, notes: Notes) -> TableLayout:
    named, questions = named_columns(sheet.header, options), list[Question]()
    named.note_what_was_assumed(notes)
    columns = age_columns(sheet, named, options, notes, questions)
    about_age = age_question(named, columns, options.age_unit)
    columns |= _other_columns(sheet, named, options, notes, questions)
    by_cell = _amount_columns(sheet, named, columns, options, notes, questions)
    if about_age or questions:
        raise _refusal(sheet, about_age, questions, lacks_cell=_lacks_cell_names(columns, by_cell, options))
    amount_columns = [column for roles in by_cell.values() for column in roles.values()]
    numbers = sheet.numbers(amount_columns or [columns["resistance_ohm"]], options)
    amounts = {
        cell: {
            role: amount_of(sheet, role, column, numbers, options, notes)
            for role, column in roles.items()
            if role == "capacity"
            or len(roles) == 1
            or headings.is_absolute(column.unit)
            or role in named.by_role
        }
        for cell, roles in by_cell.items()
    }
    taken = {column.at for column in (*amount_columns, *columns.values())}
    is_long = None in amounts
    return TableLayout(
        columns,
        "cycle"
        if "cycle" in columns
        else next(role for role in COUNTERS[options.age_unit] if role in columns),
        amounts,
        numbers,
        signal_columns(sheet, named, taken, notes) if is_long else {},
        label_columns(sheet, named, taken, guess_any_text="cell" in columns) if is_long else {},
        named,
    )


def _other_columns(
    sheet: Sheet, named: NamedColumns, options: ReadOptions, notes: Notes, questions: list[Question]
) -> dict[str, Column]:
    """By role, those that are neither ages nor amounts."""
    found = {role: named.or_first(role, *patterns) for role, patterns in EXTRAS.items()}
    found["direction"] = named.by_role.get("state") or direction_column(sheet, named.free_header)
    found["resistance_ohm"] = named.by_role.get("resistance_ohm") or resistance_column(
        sheet, named.free_header, options, notes, is_in_ohm=vendor_of(sheet.header).base_units
    )
    found["cell"] = named.by_role.get("cell")
    if found["cell"] is None and not _has_a_column_per_cell(named, options):
        candidates = headings.best(named.free_header, headings.CELL)
        if len(candidates) > 1:
            questions.append(which_of(sheet.header, "cell", [("cell", column) for column in candidates]))
        found["cell"] = next(iter(candidates), None)
    return {role: column for role, column in found.items() if column}


def _amount_columns(
    sheet: Sheet,
    named: NamedColumns,
    columns: dict[str, Column],
    options: ReadOptions,
    notes: Notes,
    questions: list[Question],
) -> ColumnsByCell:
    """Those of a long table, or else one for each cell. It is empty if there are none."""
    amounts = {} if options.wide else amount_columns(sheet, named, notes, questions)
    if "capacity" in amounts and (about_unit := unit_question(sheet, amounts["capacity"], options)):
        questions.append(about_unit)
    if amounts or (options.metric == "resistance_ohm" and "resistance_ohm" in columns):
        return {None: amounts}
    cells = cell_columns(sheet, named, {column.at for column in columns.values()}, options, notes)
    is_one_block = sheet.is_block and len(cells) == 1
    has_age = bool(columns.keys() & {"cycle", *COUNTERS[options.age_unit]})  # or one of them may be that
    looks_wide = has_age and "cell" not in columns and are_alike(sheet, cells)
    if cells and (options.wide or is_one_block or looks_wide):
        notes.add("Each column was read as a cell.")
        return cells
    or_wide = f"; or, if each column is a cell, set {option('wide')}" if cells else ""
    questions.append(Question(NO_CAPACITY, NAME_THE_CAPACITY + or_wide))
    return {}


def _has_a_column_per_cell(named: NamedColumns, options: ReadOptions) -> bool:
    """Whether 'Cell 1' is a cell's name, and not the heading of names."""
    return options.wide or len(headings.matching(named.free_header, r"(cell|zelle|battery|sample)\d+")) > 1


def _lacks_cell_names(columns: dict[str, Column], by_cell: ColumnsByCell, options: ReadOptions) -> bool:
    return options.needs_cell_names and "cell" not in columns and not any(by_cell)


def _refusal(
    sheet: Sheet, about_age: Question | None, others: list[Question], *, lacks_cell: bool
) -> InvalidInputError:
    questions = [about_age, *others] if about_age else others
    text = refusal_text(sheet.header, *questions, *([NO_CELL_NAMES] if lacks_cell else []))
    if about_age is not None:
        return NoAgeError(text)
    if any(question.cause == NO_CAPACITY for question in questions):
        return NoTableError(text)
    return InvalidInputError(text)
