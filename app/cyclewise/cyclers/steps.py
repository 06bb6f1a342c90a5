"""From records to steps: what each one discharged, whenever its cycler resets the counters."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cyclewise.cyclers.headings import SCALES
from cyclewise.cyclers.records import Block
from cyclewise.cyclers.vendors import SECONDS, Counter, RecordLayout
from cyclewise.stats.arrays import Floats

# A counter has been reset when it falls below this share. Smaller falls are noise, and cancel out.
RESET_BETWEEN_STEPS = 0.98
RESET_WITHIN_STEP = 0.5
FIRST_END_CODE = 128  # Maccor marks the record that ends a step

Flags = NDArray[np.bool_]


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


def steps_of(blocks: Iterable[Block], layout: RecordLayout) -> Iterator[Step]:
    before: Block | None = None  # the last record of the previous block
    running: Step | None = None
    for block in blocks:
        if not len(block["cycle"]):
            continue
        opening = before or {
            role: np.zeros(1) if role in _resetting(layout) else values[:1] for role, values in block.items()
        }
        joined = {role: np.append(opening[role], values) for role, values in block.items()}
        before = {role: values[-1:] for role, values in block.items()}
        for step, is_new in _steps_in(joined, layout):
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
                )
    if running is not None:
        yield running


def _resetting(layout: RecordLayout) -> list[str]:
    return [role for role, counter in layout.counters.items() if counter.style != "net"]


def _steps_in(block: Block, layout: RecordLayout) -> Iterator[tuple[Step, bool]]:
    """The block's first record only gives the state before it."""
    size = len(block["cycle"])
    direction = np.sign(block["current"]) if "current" in block else np.zeros(size)
    if "state" in block:
        direction = np.where(np.isnan(block["state"]), direction, block["state"])
    restarted = np.diff(block["time"]) < 0 if "time" in block else np.zeros(size - 1, dtype=bool)
    begins = restarted | (np.diff(block["cycle"]) != 0) | (np.diff(block.get("step", direction)) != 0)
    if "state" in block:
        begins |= np.diff(np.nan_to_num(block["state"])) != 0

    gains = {
        role: _gains(block[role], counter, direction, begins, restarted)
        for role, counter in layout.counters.items()
    }
    if layout.integrated:
        gains = _integrated(block, layout, direction, begins) | gains
    starts = np.union1d([0], np.flatnonzero(begins))
    lasts = np.append(starts[1:], size - 1)
    nothing = np.zeros(size)
    columns = (
        block["cycle"][lasts],
        *(np.add.reduceat(gains.get(role, nothing[1:]), starts) for role in ("capacity", "energy", "rival")),
        np.logical_or.reduceat(direction[1:] != 0, starts),
        block.get("voltage", nothing + np.nan)[lasts],
        block.get("end_code", nothing)[lasts] >= FIRST_END_CODE,
        block.get("kind", nothing)[lasts].astype(int),
        restarted[starts],
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return zip((Step(int(row[0]), *row[1:]) for row in rows), begins[starts].tolist(), strict=True)


def _gains(values: Floats, counter: Counter, direction: Floats, begins: Flags, restarted: Flags) -> Floats:
    """What was discharged between each record and the one before."""
    if counter.style == "net":
        return np.where(restarted, 0.0, np.maximum(-np.diff(values), 0.0)) * counter.scale
    amount = np.abs(values)
    if counter.style == "shared":
        amount = np.where(direction > 0, 0.0, amount)
    reset = amount[1:] < np.where(begins, RESET_BETWEEN_STEPS, RESET_WITHIN_STEP) * amount[:-1]
    gains = np.where(reset, amount[1:], np.diff(amount))
    return (gains * (direction[1:] < 0) if counter.style == "shared" else gains) * counter.scale


def _integrated(block: Block, layout: RecordLayout, direction: Floats, begins: Flags) -> dict[str, Floats]:
    """Trapezoids within a step. A step's first interval is its own, as cyclers record each step's end."""
    columns = layout.columns
    hours = np.maximum(np.diff(block["time"]), 0.0) * SECONDS[columns["time"].unit] / 3600
    flows = {"capacity": np.abs(block["current"]) * (direction < 0) * SCALES[columns["current"].unit]}
    if "voltage" in block:
        flows["energy"] = flows["capacity"] * np.abs(block["voltage"]) * SCALES[columns["voltage"].unit]
    return {role: hours * np.where(begins, f[1:], (f[1:] + f[:-1]) / 2) for role, f in flows.items()}
