"""Sorts a record into the readings that count, the stretches that do not, and the steps between."""

from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health.jumps import (
    LARGE_STEP,
    LEAST_STEP,
    SETTLING_READINGS,
    Jump,
    dips,
    offsets,
    spikes,
    sudden_changes,
)
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.selection import pair_off, select_significant_steps

WIDTHS = (1, 5, SETTLING_READINGS)  # in readings; the wider ones see ramps, and see through noise
WINDOWS_NEEDED = 5  # of a width, for the record to show its own rate of wear at that width
# Cells regain capacity at rests. So a rise must be larger than a drop, and than the cell's usual ones.
LEAST_RISE = 0.025
USUAL_RISES = 3  # the cell has shown a rise of this size at least so often
OVER_USUAL_RISE = 1.5
SURE_RISE = 2 * LARGE_STEP  # no rest gives back this much


class Screening(NamedTuple):
    kept: Mask
    steps: list[Jump]
    passed: list[Jump]  # stretches that left the curve and came back


def screen(record: Record, logs: Floats, alive: Mask, criterion: Criterion) -> Screening:
    """Sorts the readings. A step of half the size counts on another channel, or where one was ruled on."""
    ages = record.ages
    is_ruled = np.isin(ages, [*criterion.lab_steps, *(first_age for first_age, _ in criterion.real)])
    is_expected = record.moved | is_ruled
    least_drop = np.where(is_expected, LEAST_STEP / 2, LEAST_STEP)
    jumps, passed = _find_jumps(ages, logs, alive, least_drop)

    least_rise = np.where(is_expected, least_drop, _least_rise(jumps))
    steps = select_significant_steps(
        ages, logs, _without(alive, jumps + passed), jumps, least_drop, least_rise
    )
    kept = _without(alive, steps + passed)

    if count := _steps_of_false_start(record, criterion, steps, kept, alive, is_expected):
        last = steps[count - 1]
        passed.append(Jump(0, last.end, -last.size))
        steps = steps[count:]
    steps, stretches = pair_off(steps, sized=True)
    passed += stretches
    kept = _without(kept, passed)
    if steps and kept[steps[-1].start :].sum() == 1 and not is_ruled[steps[-1].start]:
        kept[steps.pop().start :] = False  # one reading cannot tell a step from a slip
    return Screening(kept, steps, passed)


def _find_jumps(ages: Floats, logs: Floats, alive: Mask, least: Floats) -> tuple[list[Jump], list[Jump]]:
    """The jumps that stand so far, and the dips, spikes and other stretches that came back."""
    passed = dips(logs) if len(logs) > 2 * SETTLING_READINGS else []
    at = np.flatnonzero(_without(alive, passed))
    heights = spikes(ages[at], logs[at])
    passed += [Jump(int(at[i]), int(at[i]) + 1, float(heights[i])) for i in np.flatnonzero(heights)]
    jumps: list[Jump] = []
    for width in WIDTHS:
        at = np.flatnonzero(_without(alive, jumps + passed))
        if len(at) - 1 <= WINDOWS_NEEDED * (width - 1):
            continue
        level = logs - offsets(jumps, len(logs))
        found = sudden_changes(ages[at], level[at], width, least[at[1:]])
        jumps += [Jump(int(at[start]), int(at[end]), size) for start, end, size in found]
        jumps, stretches = pair_off(sorted(jumps), sized=False)
        passed += stretches
    return jumps, passed


def _least_rise(jumps: list[Jump]) -> float:
    sizes = sorted([0.0] * USUAL_RISES + [jump.size for jump in jumps])
    return float(np.clip(OVER_USUAL_RISE * sizes[-USUAL_RISES], LEAST_RISE, SURE_RISE))


def _steps_of_false_start(
    record: Record, criterion: Criterion, steps: list[Jump], kept: Mask, alive: Mask, is_expected: Mask
) -> int:
    """How many of the first steps lead out of a false start, such as formation or one part discharge.

    It is brief, more readings follow it, and its end is no failure.
    """
    for count in range(len(steps), 0, -1):
        start, end, size = steps[count - 1]
        before, after = kept[:start].sum(), kept[end:].sum()
        is_brief = is_opening(record, start) or (before == 1 and size > LARGE_STEP)
        limit_share = criterion.limit_health(record.values[alive][0]) ** criterion.sign
        is_no_failure = before == 1 or np.exp(sum(step.size for step in steps[:count])) > limit_share
        if is_brief and after > max(before, 1) and is_no_failure and not is_expected[start]:
            return count
    return 0


def is_opening(record: Record, reading: int) -> bool:
    return bool(record.cycles[reading] - record.cycles[0] <= SETTLING_READINGS)


def _without(kept: Mask, stretches: list[Jump]) -> Mask:
    kept = kept.copy()
    for start, end, _ in stretches:
        kept[start:end] = False
    return kept
