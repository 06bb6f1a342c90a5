"""Each cycle as a row: which are partial, which are check-ups, and how old the cell was."""

import math
from itertools import accumulate
from statistics import median, median_low

from cyclewise.cyclers.found import CycleRow, Notes
from cyclewise.cyclers.options import option
from cyclewise.cyclers.records.clocks import SECONDS_A_DAY
from cyclewise.cyclers.records.counting import SPILL_SHARE, STRAY_SHARE, size_of
from cyclewise.cyclers.records.gathering import Cycle
from cyclewise.cyclers.records.layout import RecordLayout
from cyclewise.cyclers.records.parsing import KINDS

BARELY_BEGUN_SHARE = (
    0.1  # of the cycle before; with less, the discharge that follows a charge is still to come
)
PART_CHARGED_SHARE = (
    0.9  # of the next cycles; a first discharge without a charge that gives less is no capacity
)
CYCLES_BEFORE, CYCLES_AFTER = 3, 5  # that a cycle is set against, so that one odd neighbour decides nothing
SCRAP_SHARE, NEIGHBOURS = 0.15, 20  # of the largest of so many cycles after it
TRACE_AH = 1e-8  # a meter's offset
CUT_OFF_TOLERANCE = 0.003  # of the voltage; a discharge's last record lies this close to its cut-off
OTHER_CURRENT = 1.5  # a factor; a constant-voltage tail or constant power moves the mean by less
RATE_TEST_PARTS = 3  # with over one such part of the cycles at other currents, none is the usual one
MOST_SECONDS = 5e8  # more than that is a date, and no test's clock


def with_check_ups(rows: list[CycleRow], cycles: list[Cycle], notes: Notes) -> list[CycleRow]:
    """Labels the cycles that were discharged at another current than most."""
    currents = [
        c.current_sum / c.total if row.kind == "ageing" else 0.0 for row, c in zip(rows, cycles, strict=True)
    ]
    known = [current for current in currents if current > 0]
    usual = median_low(known) if known else 0.0
    odd = [
        current > 0 and not usual / OTHER_CURRENT < current < usual * OTHER_CURRENT for current in currents
    ]
    if sum(odd) > len(known) / RATE_TEST_PARTS:  # a rate test has no usual current
        return rows
    for row in (row for row, is_odd in zip(rows, odd, strict=True) if is_odd):
        notes.add(
            "Discharged at another current than usual, so stored as reference: cycle {places}.", row.cycle
        )
    return [row._replace(kind="reference") if is_odd else row for row, is_odd in zip(rows, odd, strict=True)]


def rows_of(run: list[Cycle], layout: RecordLayout, notes: Notes) -> list[CycleRow]:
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
        if doubt is None:
            whole_sizes.append(cycle.total)
        rows.append(CycleRow(cycle.number, capacity_ah or None, max(energy_wh, 0) or None, kind))
    return rows


def _why_partial(run: list[Cycle], at: int, layout: RecordLayout, sizes_before: list[float]) -> str | None:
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
    if cycle.total < SCRAP_SHARE * min([largest_later, *sizes_before[-CYCLES_BEFORE:]]):
        return "Only pulses or a scrap were discharged"
    return None


def with_ages(rows: list[CycleRow], run: list[Cycle]) -> list[CycleRow]:
    """The rows with their days and throughput, each as of the end of its discharge."""
    totals = accumulate(row.capacity_ah or 0.0 for row in rows)
    days = (
        round(s / SECONDS_A_DAY, 6) if 0 < s < MOST_SECONDS else None
        for s in (c.discharged_at_s for c in run)
    )
    return [
        row._replace(days=day, throughput_ah=float(f"{total:.10g}") or None)
        for row, day, total in zip(rows, days, totals, strict=True)
    ]


def _is_cut_short(cycle: Cycle, previous: Cycle | None, row_per_step: bool) -> bool:
    last = cycle.latest
    share = cycle.total / previous.total if previous and previous.total else 1.0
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


def _began_part_charged(run: list[Cycle]) -> bool:
    later = [cycle.total for cycle in run[1 : 1 + CYCLES_AFTER] if cycle.discharges]
    return not run[0].charged_first and bool(later) and run[0].total < PART_CHARGED_SHARE * median(later)
