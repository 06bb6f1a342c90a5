"""From steps to cycles, and which of them are complete."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from statistics import median, median_low

from cyclewise.cyclers.accounting import account_for
from cyclewise.cyclers.fields import how_to_name
from cyclewise.cyclers.found import CycleRow, FileColumn, Found, Notes, Resume, join_runs
from cyclewise.cyclers.headings import SCALES
from cyclewise.cyclers.moments import with_times
from cyclewise.cyclers.naming import headings_of
from cyclewise.cyclers.options import Limits, ReadOptions, option
from cyclewise.cyclers.records.clocks import SECONDS_A_DAY, Block
from cyclewise.cyclers.records.counting import SPILL_SHARE, STRAY_SHARE, counted, size_of
from cyclewise.cyclers.records.extras import labels_in, with_days_by_stamps, with_named_columns
from cyclewise.cyclers.records.habits import with_habits
from cyclewise.cyclers.records.layout import LABEL_PREFIX, SIGNAL_ROLES, RecordLayout, record_layout
from cyclewise.cyclers.records.parsing import KINDS, Records
from cyclewise.cyclers.records.signals import Sums, with_signals
from cyclewise.cyclers.records.steps import Step, steps_of
from cyclewise.cyclers.sheet import Sheet, check_cycle_count
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX
from cyclewise.cyclers.vendors import UNKNOWN, vendor_of
from cyclewise.errors import InvalidInputError

BARELY_BEGUN_SHARE = 0.1
PART_CHARGED_SHARE = 0.9
SCRAP_SHARE, NEIGHBOURS = 0.15, 20  # of the largest of so many cycles after it
TRACE_AH = 1e-8  # a meter's offset
CUT_OFF_TOLERANCE = 0.003
OTHER_CURRENT = 1.5  # a factor; a constant-voltage tail or constant power moves the mean by less
RIVAL_TOLERANCE = 0.05
MOST_SECONDS = 5e8  # more than that is a date, and no test's clock
HEAD_CYCLES, MOST_HEAD_CYCLES = 12, 100
TAIL_CYCLES = 4  # one is cut into, one must agree with what is stored, and two may yet change
FIELD_BY_ROLE = {
    "time": "days",
    "stamp": "measured_at",
    "temperature": "temperature_c",
    "resistance": "resistance_ohm",
}


@dataclass(slots=True)
class _Cycle:
    number: int
    kind_code: int = 0
    discharges: list[list[float]] = field(default_factory=list)  # [Ah, Wh] of each, between charges
    discharge_steps: int = 0
    by_count: dict[int, float] = field(default_factory=dict)  # what each counted cycle discharged in it
    total: float = 0.0
    charged_first: bool = False
    charged_last: bool = False
    cut_off_voltage: float = math.inf  # before the latest step
    latest: Step | None = None
    first: Step | None = None
    counter_ah: float = 0.0
    current_sum: float = 0.0
    charge_ah: float = 0.0
    lost_its_start: bool = False
    discharged_at_s: float = math.nan  # the rest that may follow a check-up is no part of its age
    discharge_end_row: int = -1
    resistance: float = 0.0
    sums: Sums = field(default_factory=Sums)

    @property
    def holds_several(self) -> bool:
        return sum(size > STRAY_SHARE * self.total for size in self.by_count.values()) > 1

    def add(self, count: int, step: Step) -> None:
        self.by_count[count] = self.by_count.get(count, 0.0) + size_of(step)
        if self.latest is not None and size_of(self.latest) > STRAY_SHARE * self.total:
            self.cut_off_voltage = min(self.cut_off_voltage, self.latest.last_voltage)
        if (
            STRAY_SHARE * size_of(step) > self.total
        ):  # all before was a blip, which says nothing of the cut-off
            self.cut_off_voltage = math.inf
        self.first, self.latest, self.kind_code = self.first or step, step, self.kind_code or step.kind_code
        self.counter_ah, self.sums = max(self.counter_ah, step.counter_ah), self.sums + step.sums
        self.resistance = step.resistance or self.resistance
        self.current_sum, self.charge_ah = (
            self.current_sum + step.current_sum,
            self.charge_ah + step.charge_ah,
        )
        if size_of(step) > SPILL_SHARE * self.total:
            if self.charged_last or not self.discharges:
                self.discharges.append([0.0, 0.0])
            self.discharge_steps, self.charged_last = self.discharge_steps + 1, False
            self.discharged_at_s, self.discharge_end_row = step.last_time_s, step.end_row
        elif step.under_current:
            self.charged_first, self.charged_last = self.charged_first or not self.discharges, True
        if size_of(step) > 0:
            self.discharges[-1][0] += step.capacity_ah
            self.discharges[-1][1] += step.energy_wh
            self.total += size_of(step)

    def drop_carried(self) -> None:
        """What a running total held when the records begin is not of this cycle."""
        assert self.first is not None
        if (carried := self.first.carried_ah) > 0 and self.discharges:
            self.discharges[0] = [
                self.discharges[0][0] - carried,
                self.discharges[0][1] - self.first.carried_wh,
            ]
            self.total, self.lost_its_start = self.total - carried, self.first.capacity_ah > 1.001 * carried
            self.discharges = [pair for pair in self.discharges if pair[0] > SPILL_SHARE * carried]
            self.charged_first = not self.lost_its_start


def read_records(sheet: Sheet, options: ReadOptions, limits: Limits, only_cell: str | None = None) -> Found:
    notes = Notes()
    layout = record_layout(sheet, options, notes)
    records = Records(sheet, layout, options, notes, only_cell)
    opening: list[str] = []
    blocks, layout = with_habits(_noting_opening(records.blocks(limits), layout, opening), layout, notes)
    steps = steps_of(blocks, layout)
    runs = _runs(counted(_checking_rival(steps, layout, notes)), limits, by_count=layout.counts_cycles)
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
        _settle_counter(run, notes, tell=not layout.counts_cycles)
    cycles = [cycle for run in runs for cycle in run]
    rows = join_runs([_with_ages(_rows(run, layout, notes), run) for run in runs], options.append, notes)
    if "kind" not in layout.columns:
        rows = _with_check_ups(rows, cycles, notes)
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
    cycles: list[_Cycle],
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


def _resume(rows: list[CycleRow], cycles: list[_Cycle], lines_above: int) -> Resume | None:
    """The head shows the cycler's habits, the usual current and the first discharge curve."""
    head = next(
        (
            n
            for n in range(HEAD_CYCLES, MOST_HEAD_CYCLES)
            if 5 * sum(r.kind != "ageing" for r in rows[:n]) <= n
        ),
        0,
    )
    if not head or (tail := len(rows) - TAIL_CYCLES) <= head:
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


def _runs(steps: Iterable[tuple[int, Step]], limits: Limits, *, by_count: bool) -> list[list[_Cycle]]:
    """A new run begins wherever the file's own numbers started again."""
    runs: list[list[_Cycle]] = []
    cycles = 0
    for count, step in steps:
        number, last = count if by_count else step.cycle, runs[-1][-1].number if runs else math.inf
        if number < last or (step.clock_restarted and number == runs[-1][0].number and not by_count):
            runs.append([])
        if not runs[-1] or number != last:
            check_cycle_count(cycles := cycles + 1, limits)
            runs[-1].append(_Cycle(number))
        runs[-1][-1].add(count, step)
    return runs


def _settle_counter(run: list[_Cycle], notes: Notes, *, tell: bool) -> None:
    """Whether the counter runs on from cycle to cycle shows only when all of them have been seen."""
    whole = [cycle for cycle in run[1:] if cycle.total and cycle.first and not cycle.first.carried_ah]
    ran_on = [cycle for cycle in whole if cycle.counter_ah > (1 + STRAY_SHARE) * cycle.total]
    if 2 * len(ran_on) > len(whole):
        for cycle in run:
            cycle.drop_carried()
    else:
        for cycle in ran_on if tell else ():
            notes.add(
                "The counter was not reset as usual, which was corrected: cycle {places}.", cycle.number
            )


def _with_check_ups(rows: list[CycleRow], cycles: list[_Cycle], notes: Notes) -> list[CycleRow]:
    """Labels the cycles that were discharged at another current than most."""
    currents = [
        c.current_sum / c.total if row.kind == "ageing" else 0.0 for row, c in zip(rows, cycles, strict=True)
    ]
    known = [current for current in currents if current > 0]
    usual = median_low(known) if known else 0.0
    odd = [
        current > 0 and not usual / OTHER_CURRENT < current < usual * OTHER_CURRENT for current in currents
    ]
    if 3 * sum(odd) > len(known):  # a rate test has no usual current
        return rows
    for row in (row for row, is_odd in zip(rows, odd, strict=True) if is_odd):
        notes.add(
            "Discharged at another current than usual, so stored as reference: cycle {places}.", row.cycle
        )
    return [row._replace(kind="reference") if is_odd else row for row, is_odd in zip(rows, odd, strict=True)]


def _rows(run: list[_Cycle], layout: RecordLayout, notes: Notes) -> list[CycleRow]:
    rows: list[CycleRow] = []
    whole_sizes: list[float] = []
    for at, cycle in enumerate(run):
        if not cycle.discharges:
            notes.add("No discharge, so stored as partial: cycle {places}.", cycle.number)
            rows.append(CycleRow(cycle.number, None, None, "partial"))
            continue
        sizes = [capacity or energy for capacity, energy in cycle.discharges]
        kept = cycle.discharges
        if max(sizes) >= (1 - STRAY_SHARE) * cycle.total:
            kept = kept[sizes.index(max(sizes)) :]  # a blip before the charge is no part of it
        elif not cycle.holds_several:
            notes.add(
                "Several discharges or pulses share one cycle number, and were added: cycle {places}.",
                cycle.number,
            )
        capacity_ah, energy_wh = (float(f"{sum(part):.10g}") for part in zip(*kept, strict=True))
        if (doubt := _why_partial(run, at, layout, whole_sizes)) is not None:
            notes.add(f"{doubt}, so stored as partial: cycle {{places}}.", cycle.number)
        if cycle.holds_several:
            notes.add(f"{option('count_cycles')} numbers the cycles by their discharges instead.")
        kind = "partial" if doubt else KINDS[cycle.kind_code]
        whole_sizes += [cycle.total] * (doubt is None)
        rows.append(CycleRow(cycle.number, capacity_ah or None, max(energy_wh, 0) or None, kind))
    return rows


def _why_partial(run: list[_Cycle], at: int, layout: RecordLayout, sizes_before: list[float]) -> str | None:
    cycle, later = run[at], run[at + 1 : at + 1 + NEIGHBOURS]
    if cycle.holds_several:
        return "Several whole cycles share one number"
    records_end = not later or later[0].number > cycle.number + 1
    previous = next(
        (each for each in reversed(run[max(at - NEIGHBOURS, 0) : at]) if not each.holds_several), None
    )
    if records_end and _is_cut_short(cycle, previous, layout.row_per_step):
        return "The records end before the discharge does"
    if cycle.lost_its_start:
        return "The records begin in mid-discharge"
    if not at and _began_part_charged(run):
        return "The cell began part charged"
    # A dying cell gives as little, but it gets there by degrees, or no whole cycle follows.
    largest_later = max((each.total for each in later), default=0.0)
    if cycle.total < SCRAP_SHARE * min([largest_later, *sizes_before[-3:]]):
        return "Only pulses or a scrap were discharged"
    return None


def _with_ages(rows: list[CycleRow], run: list[_Cycle]) -> list[CycleRow]:
    """Each as of the end of its discharge."""
    totals = accumulate(row.capacity_ah or 0.0 for row in rows)
    days = (
        round(s / SECONDS_A_DAY, 6) if 0 < s < MOST_SECONDS else None
        for s in (c.discharged_at_s for c in run)
    )
    return [
        row._replace(days=day, throughput_ah=float(f"{total:.10g}") or None)
        for row, day, total in zip(rows, days, totals, strict=True)
    ]


def _is_cut_short(cycle: _Cycle, previous: _Cycle | None, row_per_step: bool) -> bool:
    last, share = cycle.latest, cycle.total / previous.total if previous and previous.total else 1.0
    assert last is not None
    is_first = previous is None or not previous.total
    if is_first and cycle.total < max(STRAY_SHARE * cycle.sums.charged_ah, TRACE_AH):  # only a blip so far
        return True
    short = share < 1 - STRAY_SHARE
    discharging = size_of(last) > SPILL_SHARE * cycle.total and not last.ended
    if discharging and short:
        return True
    if discharging and not row_per_step and size_of(last) > STRAY_SHARE * cycle.total:
        cut_off = cycle.cut_off_voltage
        if previous is not None and previous.latest is not None:
            ended_on = previous.latest.last_voltage if size_of(previous.latest) > 0 else math.inf
            cut_off = min(cut_off, previous.cut_off_voltage, ended_on)
        return not last.last_voltage <= cut_off + CUT_OFF_TOLERANCE * abs(cut_off) < math.inf
    if cycle.charged_last:
        return share < BARELY_BEGUN_SHARE
    return short and previous is not None and cycle.discharge_steps < previous.discharge_steps


def _began_part_charged(run: list[_Cycle]) -> bool:
    later = [cycle.total for cycle in run[1:6] if cycle.discharges]
    return not run[0].charged_first and bool(later) and run[0].total < PART_CHARGED_SHARE * median(later)
