"""Reads a table with one row for each cycle: long, or with a column for each cell."""

from functools import cache
from itertools import chain

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.found import Found, Notes
from cyclewise.cyclers.moments import order_shown_by, with_check_up_dates, with_times
from cyclewise.cyclers.naming import headings_of
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.sheet import Sheet, check_cycle_count
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX
from cyclewise.cyclers.tables.layout import TableLayout
from cyclewise.cyclers.tables.rows import Cells, TableRows
from cyclewise.cyclers.tables.series import in_order, with_unfinished_last
from cyclewise.cyclers.vendors import UNKNOWN, vendor_of
from cyclewise.errors import InvalidInputError


def read_table(sheet: Sheet, options: ReadOptions, limits: Limits) -> Found:
    notes, vendor = Notes(), vendor_of(sheet.header)
    table = TableRows(sheet, options, notes)
    cells: Cells = {}
    stamps: dict[str | None, list[str]] = {}
    for count, (cell, row, stamp) in enumerate(table.readings(limits), 1):
        check_cycle_count(count, limits)
        cells.setdefault(cell, []).append(row)
        stamps.setdefault(cell, []).append(stamp)
    if not cells:
        raise InvalidInputError(
            "The table has no readings" + (f" in group {options.group!r}." if options.group else ".")
        )
    labelled, telling, has_cycles = table.has_labels, cache(table.telling_column), table.counter == "cycle"
    for cell, rows in _with_times(cells, stamps, table.layout, options, notes).items():
        if options.count_cycles or not has_cycles:
            cells[cell] = rows = [row._replace(cycle=count) for count, row in enumerate(rows, 1)]
            notes.add("The cycles were counted by their rows, from 1.", count=options.count_cycles)
        if not has_cycles:
            continue
        rows = table.with_unlabelled(cell, rows)
        rows = in_order(rows, cell, options, notes, telling)
        cells[cell] = rows if labelled else with_unfinished_last(rows, notes)
    columns = {role: column.heading for role, column in table.layout.columns.items()}
    columns |= {role: amount.column.heading for role, amount in table.layout.amounts.get(None, {}).items()}
    columns |= {
        SIGNAL_PREFIX + n: c.heading for n, c in table.layout.signals.items() if n in table.signals_seen
    }
    opening = None if vendor is UNKNOWN else str(next(iter(cells.values()))[0][:2])
    labels = table.cell_labels.by_cell(notes)
    amounts = (amount for roles in table.layout.amounts.values() for amount in roles.values())
    return Found(
        vendor.name,
        cells,
        columns,
        table.rows,
        notes,
        opening,
        labelled,
        table.over_charge,
        table.groups,
        has_cycles=has_cycles,
        labels=labels,
        file_columns=table.accounted_columns(cells, labels),
        headings=headings_of(sheet.header),
        changing_labels=table.cell_labels.changing,
        unparsed=table.unparsed,
        unit_is_assumed=any(amount.unit_is_assumed for amount in amounts),
    )


def _with_times(
    cells: Cells, stamps: dict[str | None, list[str]], layout: TableLayout, options: ReadOptions, notes: Notes
) -> Cells:
    if "measured_at" not in layout.columns:
        return dict(cells)
    order, zone = options.date_order or order_shown_by(chain(*stamps.values())), options.timezone
    if zone is None and options.age_unit is AgeUnit.DAYS and "days" not in layout.columns:
        zone = "UTC"
        notes.add(
            f"The dates give the ages. Any without a zone were taken as UTC; {option('timezone')} gives one."
        )
    if layout.counter == "measured_at":
        return {
            cell: with_check_up_dates(rows, stamps[cell], zone or "UTC", order)
            for cell, rows in cells.items()
        }
    return {cell: with_times(rows, stamps[cell], zone, order, notes) for cell, rows in cells.items()}
