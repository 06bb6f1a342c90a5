"""What the headings leave open: what tells discharge from charge, and how a counter counts.

The first records show both. They are held back until they do, so that the rest can stream.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.records.clocks import Block
from cyclewise.cyclers.records.layout import Counter, RecordLayout
from cyclewise.cyclers.vendors import Style
from cyclewise.stats.arrays import Floats

MOST_HELD_ROWS = 300_000
ROUNDING_SHARE = 1e-6  # of a counter's greatest value; a smaller change is none
RESET_SHARE = 0.02  # a counter that falls by more has been reset
FEWEST_CHANGES = 3  # to show that a counter is never reset
SHRINKING_SHARE = 0.1  # of its changes; a counter that falls so often counts down on discharge
LEAST_SHRINKING = 3  # records; fewer may be glitches


def with_habits(
    blocks: Iterator[Block], layout: RecordLayout, notes: Notes
) -> tuple[Iterator[Block], RecordLayout]:
    if not layout.resets_each_step and all(counter.style != "shared" for counter in layout.counters.values()):
        return blocks, layout
    held: list[Block] = []
    for block in blocks:
        held += [block] if len(block["cycle"]) else []
        ran_cycles = held and held[-1]["cycle"][-1] > held[0]["cycle"][0] + 1
        if ran_cycles or sum(len(some["cycle"]) for some in held) >= MOST_HELD_ROWS:
            break
    if held:
        layout = _learned(
            {role: np.concatenate([some[role] for some in held]) for role in held[0]}, layout, notes
        )
    return chain(held, blocks), layout


def directions(block: Block, layout: RecordLayout) -> Floats:
    """-1 on discharge, 1 on charge and 0 at rest. Where only the voltage tells, 1 for either."""
    size = len(block["cycle"])
    if layout.by_voltage:
        return np.abs(np.sign(block.get("current", np.ones(size))))
    direction = layout.charge_sign * np.sign(block["current"]) if "current" in block else np.zeros(size)
    return np.where(np.isnan(block["state"]), direction, block["state"]) if "state" in block else direction


def _learned(head: Block, layout: RecordLayout, notes: Notes) -> RecordLayout:
    same_step = (np.diff(head["cycle"]) == 0) & (np.diff(head.get("step", head["cycle"])) == 0)
    same_step &= np.diff(directions(head, layout)) == 0
    if "state" not in head or not np.nan_to_num(head["state"]).any():
        layout = _by_current_or_voltage(head, layout, same_step, notes)
    layout = replace(layout, row_per_step=len(same_step) > 0 and not same_step.any())
    direction = directions(head, layout)[1:]
    counters = {
        role: _counter(counter, head[role], direction, same_step, layout)
        for role, counter in layout.counters.items()
    }
    if any(new.style == "net" != layout.counters[role].style for role, new in counters.items()):
        notes.add("The capacity is a net counter, so what it lost on discharge was taken.")
    return replace(layout, counters=counters)


def _by_current_or_voltage(
    head: Block, layout: RecordLayout, same_step: NDArray[np.bool_], notes: Notes
) -> RecordLayout:
    signs = np.sign(head.get("current", np.zeros(len(head["cycle"]))))
    if "voltage" not in head:
        return layout
    if signs.min() >= 0 or signs.max() <= 0:
        notes.add("The current does not show the direction, so a falling voltage was taken as discharge.")
        return replace(layout, by_voltage=True)
    moves = np.diff(np.abs(head["voltage"])) * (same_step if same_step.any() else 1)
    if moves[signs[1:] > 0].sum() < 0 < moves[signs[1:] < 0].sum():
        notes.add("The voltage falls under positive current, so that was taken as discharge.")
        return replace(layout, charge_sign=-1)
    return layout


def _counter(
    counter: Counter, values: Floats, direction: Floats, same_step: NDArray[np.bool_], layout: RecordLayout
) -> Counter:
    if layout.row_per_step and counter.style == "discharge" and layout.resets_each_step:
        return replace(counter, style="step_discharge")
    if counter.style != "shared":
        return counter
    style = _style(values, direction, same_step, layout)
    rises_on_discharge = style == "net" and np.diff(values)[same_step & (direction < 0)].sum() > 0
    return replace(counter, style=style, scale=-counter.scale if rises_on_discharge else counter.scale)


def _style(values: Floats, direction: Floats, same_step: NDArray[np.bool_], layout: RecordLayout) -> Style:
    """Of a counter whose heading names no direction."""
    amounts = np.abs(values)
    growth, noise = np.diff(amounts), ROUNDING_SHARE * amounts.max()
    moving = same_step & (direction != 0) & (np.abs(growth) > noise)
    shrinking = moving & (growth < 0) & (amounts[1:] > noise)
    shrinking[1:] &= shrinking[:-1]  # a reset is one fall, and this goes on
    if shrinking.sum() >= max(LEAST_SHRINKING, SHRINKING_SHARE * moving.sum()):
        return "net"
    charges, discharges = (((growth > noise) & (direction == sign)).any() for sign in (1, -1))
    if not layout.by_voltage and discharges and not charges and (direction > 0).any():
        return "discharge"
    was_reset = (growth < -RESET_SHARE * amounts[:-1]).any()
    if not was_reset and (discharges or layout.by_voltage) and len(growth) >= FEWEST_CHANGES:
        return "throughput"
    return "step" if layout.row_per_step else "shared"
