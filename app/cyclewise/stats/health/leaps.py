"""Finds an age that may be mistyped: the count leaps ahead, but the cell has not aged."""

import numpy as np

from cyclewise.stats.health.jumps import LEAST_STEP, SETTLING_READINGS
from cyclewise.stats.health.record import Criterion, Record

LEAP_GAPS = 4  # times the longest gap before; a missed check-up or two is no leap
LONG_LEAP_CYCLES = 500  # no cell runs this many without showing it
LEVEL_READINGS = 3  # whose median is the level before a leap
EXTRA_DIGIT = 10  # the factor by which a slip of the hand raises a number


def count_before_leap(record: Record, criterion: Criterion) -> int:
    """How many readings come before an age that may be mistyped."""
    ages, gaps = record.ages, np.diff(record.cycles)
    longest_before = np.maximum.accumulate(gaps[:-1])
    usual = np.maximum(LEAP_GAPS * longest_before, SETTLING_READINGS * gaps[:1])
    is_long = gaps > np.append(LONG_LEAP_CYCLES, usual)[: len(gaps)]
    for at in (np.flatnonzero(is_long) + 1).tolist():
        if criterion.is_real(ages[at], ages[at]):
            continue
        if at + 1 == len(ages) or not _is_borne_out(record, at, criterion.sign):
            return at
    return len(ages)


def _is_borne_out(record: Record, at: int, sign: int) -> bool:
    """Whether a second reading vouches for the leap. It does, unless the cell would have doubled its age."""
    cycles, values = record.cycles, record.values
    before = np.median(values[max(at - LEVEL_READINGS, 0) : at])
    believable_cycles = max(cycles[at - 1], LONG_LEAP_CYCLES)
    if sign * (before - values[at]) > LEAST_STEP * before:  # it did age meanwhile
        believable_cycles *= EXTRA_DIGIT
    leap, next_gap = cycles[at] - cycles[at - 1], cycles[at + 1] - cycles[at]
    return bool(leap <= max(EXTRA_DIGIT * next_gap, believable_cycles))
