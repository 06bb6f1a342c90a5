"""Sorts a record into the readings that count, the stretches that do not, and the steps between."""

from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health import jumps as find
from cyclewise.stats.health.jumps import LARGE_STEP, LEAST_STEP, SETTLING_READINGS, Jump, offsets, pair_off
from cyclewise.stats.health.record import Criterion, Record

WIDTHS = (1, 5, SETTLING_READINGS)  # in readings; the wider ones see ramps, and see through noise
LEAST_RISE = 0.025
LEAP_GAPS = 4  # times the longest gap before
LONG_LEAP_CYCLES = 500  # no cell runs this many without showing it


class Screening(NamedTuple):
    kept: Mask
    steps: list[Jump]
    passed: list[Jump]  # stretches that left the curve and came back


def count_before_leap(record: Record, criterion: Criterion) -> int:
    """How many readings come before an age that may be mistyped."""
    ages, values, gaps = record.ages, record.values, np.diff(record.cycles)
    usual = np.maximum(LEAP_GAPS * np.maximum.accumulate(gaps[:-1]), SETTLING_READINGS * gaps[:1])
    for at in (np.flatnonzero(gaps > np.append(LONG_LEAP_CYCLES, usual)[: len(gaps)]) + 1).tolist():
        if criterion.is_real(ages[at], ages[at]):
            continue
        if at + 1 == len(ages):
            return at
        # A second reading bears it out, unless the cell would have doubled its age without ageing.
        before = np.median(values[max(at - 3, 0) : at])
        aged = criterion.sign * (before - values[at]) > LEAST_STEP * before
        believable = (10 if aged else 1) * max(record.cycles[at - 1], LONG_LEAP_CYCLES)
        if gaps[at - 1] > max(10 * gaps[at], believable):
            return at
    return len(ages)


def screen(record: Record, logs: Floats, alive: Mask, criterion: Criterion) -> Screening:
    """Half as large a step counts on another channel, and where someone has ruled on one."""
    ages, ruled = record.ages, np.isin(record.ages, [*criterion.lab_steps, *(at for at, _ in criterion.real)])
    least = LEAST_STEP / (1 + (expected := record.moved | ruled))
    passed = find.dips(logs) if len(logs) > 2 * SETTLING_READINGS else []
    lone = find.lone_readings(ages[at := np.flatnonzero(_without(alive, passed))], logs[at])
    passed += [Jump(int(at[i]), int(at[i]) + 1, float(lone[i])) for i in np.flatnonzero(lone)]
    jumps: list[Jump] = []
    for width in WIDTHS:
        if len(at := np.flatnonzero(_without(alive, jumps + passed))) > 5 * (width - 1) + 1:
            level = logs - offsets(jumps, len(logs))
            found = find.sudden_changes(ages[at], level[at], width, least[at[1:]])
            jumps += [Jump(int(at[start]), int(at[end]), size) for start, end, size in found]
            jumps, stretches = pair_off(sorted(jumps), sized=False)
            passed += stretches

    # Cells regain capacity at rests. So a rise must be larger than a drop, and than the cell's usual ones.
    rises = sorted([0.0] * 3 + [jump.size for jump in jumps])
    least_rise = np.maximum(least, np.clip(1.5 * rises[-3], LEAST_RISE, 2 * LARGE_STEP) * ~expected)
    steps = find.lasting(ages, logs, _without(alive, jumps + passed), jumps, least, least_rise)
    kept = _without(alive, steps + passed)

    # A false start: it is brief or one part discharge, more readings follow it, and its end is no failure.
    for count, (start, end, size) in reversed(list(enumerate(steps, 1))):
        before, after, change = kept[:start].sum(), kept[end:].sum(), sum(s.size for s in steps[:count])
        is_brief = is_opening(record, start) or (before == 1 and size > LARGE_STEP)
        is_alive = (
            before == 1 or np.exp(change) > criterion.limit_health(record.values[alive][0]) ** criterion.sign
        )
        if is_brief and after > max(before, 1) and is_alive and not expected[start]:
            steps, passed = steps[count:], [*passed, Jump(0, end, -size)]
            break
    steps, stretches = pair_off(steps, sized=True)
    kept = _without(kept, passed + stretches)
    if steps and kept[steps[-1].start :].sum() == 1 and not ruled[steps[-1].start]:
        kept[steps.pop().start :] = False  # one reading cannot tell a step from a slip
    return Screening(kept, steps, passed + stretches)


def is_opening(record: Record, reading: int) -> bool:
    return bool(record.cycles[reading] - record.cycles[0] <= SETTLING_READINGS)


def _without(kept: Mask, stretches: list[Jump]) -> Mask:
    kept = kept.copy()
    for start, end, _ in stretches:
        kept[start:end] = False
    return kept
