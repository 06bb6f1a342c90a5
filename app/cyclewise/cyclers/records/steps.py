"""From records to steps: what each one discharged, whenever its cycler resets the counters."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cyclewise.cyclers.headings import SCALES
from cyclewise.cyclers.records.clocks import Block
from cyclewise.cyclers.records.habits import directions
from cyclewise.cyclers.records.layout import Counter, RecordLayout
from cyclewise.cyclers.records.signals import Sums, discharge_curve
from cyclewise.stats.arrays import Floats

# A counter has been reset when it falls below this share. Smaller falls are noise, and cancel out.
RESET_BETWEEN_STEPS = 0.98
RESET_WITHIN_STEP = 0.5
CONSTANT_VOLTAGE = 0.005  # of its value
FIRST_END_CODE = 128  # Maccor marks the record that ends a step

Flags = NDArray[np.bool_]
Places = NDArray[np.intp]


class Step(NamedTuple):
    cycle: int
    capacity_ah: float
    energy_wh: float
    rival_ah: float
    under_current: bool
    last_voltage: float  # NaN where it is not known
    ended: bool  # by the cycler's own word
    kind_code: int
    clock_restarted: bool
    voltage_before: float
    carried_ah: float  # on the counters at its first record, where the records before are missing
    carried_wh: float
    counter_ah: float  # the highest reading
    current_sum: float  # of current times capacity, for the mean current
    charge_ah: float  # where the same counter shows it
    end_row: int  # a place in the records' `end_rows`
    last_row: int
    last_time_s: float  # on the test's clock; NaN without one
    resistance: float  # the last that was measured in it, in the column's unit; 0 for none
    sums: Sums


def steps_of(blocks: Iterable[Block], layout: RecordLayout) -> Iterator[Step]:
    steps = _whole_steps(blocks, layout)
    return _told_by_voltage(steps) if layout.by_voltage else steps


def _told_by_voltage(steps: Iterable[Step]) -> Iterator[Step]:
    """Each step comes as if it were a discharge. One at constant voltage goes the way of the one before."""
    falling = False
    for step in steps:
        moved = step.capacity_ah or step.energy_wh
        change = abs(step.last_voltage) - abs(step.voltage_before)
        if moved and abs(change) > CONSTANT_VOLTAGE * abs(step.voltage_before):
            falling = change < 0
        step = step._replace(under_current=bool(moved))
        amount_ah = step.capacity_ah
        yield (
            step
            if falling
            else step._replace(capacity_ah=0.0, energy_wh=0.0, charge_ah=amount_ah, sums=Sums(amount_ah))
        )


def _whole_steps(blocks: Iterable[Block], layout: RecordLayout) -> Iterator[Step]:
    before: Block | None = None  # the last record of the previous block
    running: Step | None = None
    for block in blocks:
        if not len(block["cycle"]):
            continue
        opening = before or {
            role: np.zeros(1) if role in _resetting(layout) else values[:1] for role, values in block.items()
        }
        joined = {role: np.append(opening[role], values) for role, values in block.items()}
        is_first, before = before is None, {role: values[-1:] for role, values in block.items()}
        for step, is_new in _steps_in(joined, layout, is_first):
            if running is None or is_new:
                if running is not None:
                    yield running
                running = step
            else:
                running = step._replace(
                    capacity_ah=running.capacity_ah + step.capacity_ah,
                    energy_wh=running.energy_wh + step.energy_wh,
                    rival_ah=running.rival_ah + step.rival_ah,
                    under_current=running.under_current or step.under_current,
                    clock_restarted=running.clock_restarted,
                    voltage_before=running.voltage_before,
                    carried_ah=running.carried_ah,
                    carried_wh=running.carried_wh,
                    counter_ah=max(running.counter_ah, step.counter_ah),
                    current_sum=running.current_sum + step.current_sum,
                    charge_ah=max(running.charge_ah, step.charge_ah),
                    resistance=step.resistance or running.resistance,
                    sums=running.sums + step.sums,
                )
    if running is not None:
        yield running


def _resetting(layout: RecordLayout) -> list[str]:
    """The roles that stand at zero before the first record."""
    return ["resistance", *(role for role, counter in layout.counters.items() if counter.style != "net")]


def _steps_in(block: Block, layout: RecordLayout, is_first: bool) -> Iterator[tuple[Step, bool]]:
    """The block's first record only gives the state before it."""
    size, direction = len(block["cycle"]), directions(block, layout)
    restarted = np.diff(block["time"]) < 0 if "time" in block else np.zeros(size - 1, dtype=bool)
    was_reset = restarted | (block["clock_was_reset"][1:] > 0) if "time" in block else restarted
    after_gap = np.diff(block["cycle"]) > 1  # rows are lost, and with them what the counter did
    after_gap[0] |= is_first
    begins = restarted | (np.diff(block["cycle"]) != 0) | (np.diff(block.get("step", direction)) != 0)
    if "state" in block:
        begins |= np.diff(np.nan_to_num(block["state"])) != 0
    if layout.by_voltage:  # every step is counted as a discharge for now
        amount, direction = np.abs(block[next(iter(layout.counters))]), -direction
        begins |= amount[1:] < RESET_WITHIN_STEP * amount[:-1]

    gains = {
        role: _gains(block[role], counter, direction, begins, was_reset, after_gap)
        for role, counter in layout.counters.items()
    }
    for role in (role for role, c in layout.counters.items() if layout.by_voltage and c.style == "net"):
        gains[role] = np.abs(np.diff(block[role]) * layout.counters[role].scale) * ~(was_reset | after_gap)
    if layout.integrated:
        gains = _integrated(block, layout, direction, begins) | gains
    starts = np.union1d([0], np.flatnonzero(begins))
    lasts = np.append(starts[1:], size - 1)
    nothing = np.zeros(size)
    capacity, energy, rival = (gains.get(role, nothing[1:]) for role in ("capacity", "energy", "rival"))
    counter, voltage = layout.counters.get("capacity"), block.get("voltage", nothing + np.nan)
    readings = np.abs(block["capacity"][1:]) * counter.scale if counter else nothing[1:]
    charged = (
        readings * (direction[1:] > 0) if counter and counter.style in ("shared", "step") else nothing[1:]
    )
    columns = (
        block["cycle"][lasts],
        *(np.add.reduceat(values, starts) for values in (capacity, energy, rival)),
        np.logical_or.reduceat(direction[1:] != 0, starts),
        voltage[lasts],
        block.get("end_code", nothing)[lasts] >= FIRST_END_CODE,
        block.get("kind", nothing)[lasts].astype(int),
        restarted[starts],
        voltage[starts],
        *(values[starts] * after_gap[starts] for values in (capacity, energy)),
        np.maximum.reduceat(readings, starts) * (counter is not None and counter.style == "discharge"),
        np.add.reduceat(capacity * np.abs(block.get("current", nothing)[1:]), starts),
        np.maximum.reduceat(charged, starts),
        block.get("end_row", nothing - 1)[lasts].astype(int),
        block["row"][lasts].astype(int),
        block["time"][lasts] * layout.clock.seconds_per_unit if layout.clock else nothing[lasts] + np.nan,
        _last_readings(block.get("resistance", nothing), starts, lasts),
    )
    charges = gains["charge"] if "charge" in gains else _charges(block, layout, direction, begins, after_gap)
    sums = _sums(block, layout, capacity, charges, starts, lasts)
    rows = zip(*(column.tolist() for column in columns), sums, strict=True)
    return zip((Step(int(row[0]), *row[1:]) for row in rows), begins[starts].tolist(), strict=True)


def _last_readings(values: Floats, starts: Places, lasts: Places) -> Floats:
    """By step, the last new value or else 0. A cycler repeats a value until it measures again."""
    is_new = (values[1:] > 0) & (values[1:] != values[:-1])
    latest = np.maximum.accumulate(np.where(is_new, np.arange(1, len(values)), 0))[lasts - 1]
    return np.where(latest > starts, values[latest], 0.0)


def _charges(
    block: Block, layout: RecordLayout, direction: Floats, begins: Flags, after_gap: Flags
) -> Floats:
    """What was charged between each record and the one before, where no column counts that alone."""
    counter = layout.counters.get("capacity")
    if counter is not None and counter.style != "discharge" and not layout.by_voltage:
        mirrored = replace(counter, scale=-counter.scale) if counter.style == "net" else counter
        return _gains(block["capacity"], mirrored, -direction, begins, after_gap, after_gap)
    if layout.integrated:
        return _integrated(block, layout, -direction, begins)["capacity"]
    return np.zeros(len(begins))


def _sums(
    block: Block, layout: RecordLayout, gains_ah: Floats, charges_ah: Floats, starts: Places, lasts: Places
) -> Iterator[Sums]:
    degrees = block["temperature"][1:] * gains_ah if "temperature" in block else np.zeros(len(gains_ah))
    voltages = block["voltage"] * SCALES[layout.columns["voltage"].unit] if "voltage" in block else None
    totals = (np.add.reduceat(values, starts).tolist() for values in (gains_ah, charges_ah, degrees))
    for start, last, discharged_ah, charged_ah, degree_ah in zip(starts, lasts, *totals, strict=True):
        curve = None
        if voltages is not None and discharged_ah > 0:
            curve = discharge_curve(voltages[start : last + 1], gains_ah[start:last])
        yield Sums(charged_ah, degree_ah, curve)


def _gains(
    values: Floats, counter: Counter, direction: Floats, begins: Flags, restarted: Flags, after_gap: Flags
) -> Floats:
    """What was discharged between each record and the one before."""
    if counter.style == "net":
        falls = np.maximum(-np.diff(values) * counter.scale, 0.0)
        return np.where(restarted | after_gap | (begins & (direction[1:] > 0)), 0.0, falls)
    amount = np.abs(values)
    if counter.style == "shared":
        amount = np.where(direction > 0, 0.0, amount)
    reset = amount[1:] < np.where(begins, RESET_BETWEEN_STEPS, RESET_WITHIN_STEP) * amount[:-1]
    gains = np.where(reset | after_gap | counter.style.startswith("step"), amount[1:], np.diff(amount))
    if counter.style == "throughput":
        gains[after_gap] = 0.0
    on_discharge_alone = counter.style in ("discharge", "step_discharge")
    return (gains if on_discharge_alone else gains * (direction[1:] < 0)) * counter.scale


def _integrated(block: Block, layout: RecordLayout, direction: Floats, begins: Flags) -> dict[str, Floats]:
    """Trapezoids within a step. A step's first interval is its own, as cyclers record each step's end."""
    assert layout.clock is not None
    columns = layout.columns
    hours = np.maximum(np.diff(block["time"]), 0.0) * layout.clock.seconds_per_unit / 3600
    flows = {"capacity": np.abs(block["current"]) * (direction < 0) * SCALES[columns["current"].unit]}
    if "voltage" in block:
        flows["energy"] = flows["capacity"] * np.abs(block["voltage"]) * SCALES[columns["voltage"].unit]
    return {role: hours * np.where(begins, f[1:], (f[1:] + f[:-1]) / 2) for role, f in flows.items()}
