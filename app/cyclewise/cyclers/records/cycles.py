"""Reads a cycler's records as one row for each cycle."""

import math
from collections.abc import Iterable, Iterator

from cyclewise.cyclers.accounting import account_for
from cyclewise.cyclers.fields import how_to_name
from cyclewise.cyclers.found import CycleRow, FileColumn, Found, Notes, Resume, join_runs
from cyclewise.cyclers.headings import SCALES
from cyclewise.cyclers.moments import with_times
from cyclewise.cyclers.naming import headings_of
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.records.clocks import Block
from cyclewise.cyclers.records.counting import counted
from cyclewise.cyclers.records.extras import labels_in, with_days_by_stamps, with_named_columns
from cyclewise.cyclers.records.gathering import Cycle, runs_of, settle_counter
from cyclewise.cyclers.records.habits import with_habits
from cyclewise.cyclers.records.kinds import rows_of, with_ages, with_check_ups
from cyclewise.cyclers.records.layout import LABEL_PREFIX, SIGNAL_ROLES, RecordLayout, record_layout
from cyclewise.cyclers.records.parsing import Records
from cyclewise.cyclers.records.signals import with_signals
from cyclewise.cyclers.records.steps import Step, steps_of
from cyclewise.cyclers.sheet import Sheet
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX
from cyclewise.cyclers.vendors import UNKNOWN, vendor_of
from cyclewise.errors import InvalidInputError

RIVAL_TOLERANCE = 0.05  # two counters of the same charge differ by less
HEAD_CYCLES, MOST_HEAD_CYCLES = 12, 100
HEAD_PARTS = 5  # at most one such part of the head may be formation or check-ups
TAIL_CYCLES = 4  # one is cut into, one must agree with what is stored, and two may yet change
FIELD_BY_ROLE = {
    "time": "days",
    "stamp": "measured_at",
    "temperature": "temperature_c",
    "resistance": "resistance_ohm",
}


def read_records(sheet: Sheet, options: ReadOptions, limits: Limits, only_cell: str | None = None) -> Found:
    notes = Notes()
    layout = record_layout(sheet, options, notes)
    records = Records(sheet, layout, options, notes, only_cell)
    opening: list[str] = []
    blocks, layout = with_habits(_noting_opening(records.blocks(limits), layout, opening), layout, notes)
    steps = steps_of(blocks, layout)
    runs = runs_of(counted(_checking_rival(steps, layout, notes)), limits, by_count=layout.counts_cycles)
    if not runs and only_cell is not None:
        raise InvalidInputError(f"cell: the records are of several cells, but none is {only_cell!r}.")
    if not runs and layout.counts_cycles:
        raise InvalidInputError("The file holds no record yet.")
    if not runs:
        heading = layout.columns["cycle"].heading
        raise InvalidInputError(
            f"No row has a cycle number: the column {heading!r} is empty. Set {option('count_cycles')}, or "
            f"name another column with {how_to_name('cycle')}."
        )
    is_whole = len(runs) == 1 and not layout.counts_cycles and only_cell is None
    can_resume = is_whole and sheet.lines is not None and not records.running_clock.restarts
    while len(runs) > 1 and sum(bool(cycle.discharges) for cycle in runs[0]) <= 1:
        notes.add("The test was restarted within the file; its aborted start was skipped.")
        del runs[0]
    if layout.counts_cycles:
        notes.add("The cycles were counted by their discharges, from 1.")
    if layout.integrated:
        notes.add("The file has no capacity column, so the discharge current was integrated.")
    for run in runs:
        settle_counter(run, notes, tell=not layout.counts_cycles)
    cycles = [cycle for run in runs for cycle in run]
    rows = join_runs([with_ages(rows_of(run, layout, notes), run) for run in runs], options.append, notes)
    if "kind" not in layout.columns:
        rows = with_check_ups(rows, cycles, notes)
    rows = with_signals(rows, [c.sums for c in cycles], has_temperature="temperature" in layout.columns)
    rows = _with_further_columns(rows, cycles, records, sheet, layout, options, notes)
    if all(row.kind == "partial" for row in rows):
        notes.add("The file holds no completed cycle yet.")
    vendor = vendor_of(sheet.header)
    used = layout.columns | layout.sparse
    used |= {role: counter.column for role, counter in layout.counters.items() if role != "rival"}
    name, labels = next(iter(records.cell_names), None), labels_in(records.end_rows)
    return Found(
        format="records" if vendor is UNKNOWN else vendor.name,
        cells={name: rows},
        columns={role: column.heading for role, column in used.items()},
        rows=records.rows,
        notes=notes,
        opening=opening[0],
        labelled="kind" in layout.columns or any(row.kind == "reference" for row in rows),
        over_charge=[
            cycle.total / cycle.charge_ah for cycle in cycles[1:] if cycle.charge_ah and cycle.total
        ],
        resume=_resume(rows, cycles, sheet.first_row - 1) if can_resume else None,
        labels={name or "": labels},
        headings=headings_of(sheet.header),
        file_columns=_accounted_columns(sheet, layout, rows, labels),
        unit_is_assumed="capacity" in layout.counters and layout.counters["capacity"].unit_is_assumed,
    )


def _with_further_columns(
    rows: list[CycleRow],
    cycles: list[Cycle],
    records: Records,
    sheet: Sheet,
    layout: RecordLayout,
    options: ReadOptions,
    notes: Notes,
) -> list[CycleRow]:
    """Fills in the resistance, the times, and what the user has named."""
    if "resistance" in layout.columns:
        scale = SCALES[layout.columns["resistance"].unit]
        ohms = (float(f"{cycle.resistance * scale:.10g}") or None for cycle in cycles)
        rows = [row._replace(resistance_ohm=ohm) for row, ohm in zip(rows, ohms, strict=True)]
    if not layout.sparse:
        return rows
    ends = [records.end_rows[c.first.end_row : c.latest.end_row + 1] for c in cycles if c.first and c.latest]
    if layout.sparse.keys() - {"stamp"}:
        rows = [with_named_columns(row, own, records.numbers) for row, own in zip(rows, ends, strict=True)]
    if "stamp" not in layout.sparse:
        return rows
    if layout.clock is None:
        first_stamp = next(filter(None, sheet.sampled(layout.sparse["stamp"])), "")
        stamps = [records.end_rows[c.discharge_end_row]["stamp"] if c.discharges else "" for c in cycles]
        rows = with_days_by_stamps(rows, first_stamp, stamps, options)
    return with_times(rows, [own[-1]["stamp"] for own in ends], options.timezone, options.date_order, notes)


def _accounted_columns(
    sheet: Sheet, layout: RecordLayout, rows: list[CycleRow], labels: dict[str, str]
) -> list[FileColumn]:
    """What became of each column. Those that tell steps and directions apart count as read."""
    stored = [(role, counter.column) for role, counter in layout.counters.items() if role != "rival"]
    without_values = [("ignore", column) for column in layout.named.shared["ignore"]]
    for own_role, column in (layout.columns | layout.sparse).items():
        role = FIELD_BY_ROLE.get(own_role, own_role)
        if role.startswith(SIGNAL_PREFIX):
            name = role.removeprefix(SIGNAL_PREFIX)
            role, has_values = "signal", any(name in (row.signals or ()) for row in rows)
        elif role.startswith(LABEL_PREFIX):
            role, has_values = "label", role.removeprefix(LABEL_PREFIX) in labels
        else:
            has_values = role not in CycleRow._fields or any(getattr(row, role) is not None for row in rows)
        if own_role == "stamp" and layout.clock is None:
            has_values = has_values or any(row.days is not None for row in rows)
        (stored if has_values else without_values).append((role, column))
    return account_for(sheet, stored, without_values)


def _resume(rows: list[CycleRow], cycles: list[Cycle], lines_above: int) -> Resume | None:
    """Which lines a longer file may leave out.

    Its head must show the cycler's habits, the usual current and the first discharge curve.
    """
    for head in range(HEAD_CYCLES, MOST_HEAD_CYCLES):
        if sum(row.kind != "ageing" for row in rows[:head]) <= head / HEAD_PARTS:
            break
    else:
        return None
    tail = len(rows) - TAIL_CYCLES
    if tail <= head:
        return None
    ends = [
        lines_above + cycle.latest.last_row + 1
        for cycle in (cycles[head - 1], cycles[tail - 1])
        if cycle.latest
    ]
    return Resume(ends[0], ends[1], rows[tail + 1].cycle)


def _noting_opening(blocks: Iterable[Block], layout: RecordLayout, opening: list[str]) -> Iterator[Block]:
    """Notes the first record. Stored files are known by it, so it must stay as earlier releases wrote it."""
    left_out = {"end_row", "row", "clock_was_reset", *SIGNAL_ROLES}
    if layout.clock is not None and layout.clock.has_colons:
        left_out.add("time")
    for block in blocks:
        if not opening and len(block["cycle"]):
            opening.append(" ".join(f"{block[role][0]:.6g}" for role in sorted(block.keys() - left_out)))
        yield block


def _checking_rival(steps: Iterable[Step], layout: RecordLayout, notes: Notes) -> Iterator[Step]:
    capacity_ah = rival_ah = 0.0
    for step in steps:
        capacity_ah, rival_ah = capacity_ah + step.capacity_ah, rival_ah + step.rival_ah
        yield step
    if "rival" in layout.counters and not math.isclose(capacity_ah, rival_ah, rel_tol=RIVAL_TOLERANCE):
        used, rival = (layout.counters[role].column.heading for role in ("capacity", "rival"))
        notes.add(
            f"Two capacity columns disagree: {used!r} adds up to {capacity_ah:.4g} Ah and was used; "
            f"{rival!r} adds up to {rival_ah:.4g}. {how_to_name('capacity', rival)} picks the other."
        )
