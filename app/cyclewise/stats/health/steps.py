"""The lasting steps in a record, and what the lab has told us about each."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.jumps import LARGE_STEP, LEAST_STEP, SETTLING_READINGS, Jump
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.screening import Screening, is_opening
from cyclewise.stats.health.smoothing import running_median

Cause = Literal["real", "lab", "channel", "temperature", "unknown"]
RULINGS = ("real", "lab")
RULING_PARTS = 20  # more readings can shift a step by one such part of the record, and its ruling must follow
RECENT_FROM = 0.9  # of a small step's age; it is waited out for as many readings as came since then
ALIKE_SHARE = 0.5  # of a step's size; a stretch that went so far the same way is of its kind
STEADY_PARTS = 8  # a temperature must hold for one such part of a short record


class Step(NamedTuple):
    age: float  # of the first reading off the old level
    size: float  # in log value
    cause: Cause
    lasted: bool = True  # longer than dips and check-ups do


def ruling_on(criterion: Criterion, first_age: float, last_age: float) -> Cause | None:
    if criterion.is_real(first_age, last_age):
        return "real"
    return "lab" if any(first_age <= age <= last_age for age in criterion.lab_steps) else None


def steps_in(
    record: Record, criterion: Criterion, screening: Screening, temperature_correction: Floats
) -> tuple[Step, ...]:
    """The screening's steps with their causes, and one for a lasting change of temperature."""
    ages = record.ages.tolist()
    found = [
        Step(
            ages[jump.start], jump.size, _cause(record, criterion, jump), _has_lasted(record, screening, jump)
        )
        for jump in screening.steps
    ]
    width = min(2 * (len(ages) // STEADY_PARTS) + 1, SETTLING_READINGS)
    steady = running_median(temperature_correction, width)
    size = float(steady[-1])
    if abs(size) > LEAST_STEP:
        last_usual = np.append(-1, np.flatnonzero(np.abs(steady) <= LEAST_STEP / 2))[-1]
        age = ages[last_usual + 1]
        found.append(Step(age, size, ruling_on(criterion, age, ages[-1]) or "temperature"))
    return tuple(sorted(found))


def _cause(record: Record, criterion: Criterion, jump: Jump) -> Cause:
    slack = min(jump.start // RULING_PARTS, SETTLING_READINGS)
    last = min(jump.end + slack, len(record.ages) - 1)
    if ruling := ruling_on(criterion, record.ages[jump.start - slack], record.ages[last]):
        return ruling
    return "channel" if record.moved[jump.start : jump.end + 1].any() else "unknown"


def _has_lasted(record: Record, screening: Screening, jump: Jump) -> bool:
    """Whether more readings have followed the step than a dip or a block of check-ups would have."""
    if is_opening(record, jump.start):
        patience = jump.start
    elif jump.size < -LARGE_STEP:
        patience = 1
    else:
        recent_readings = jump.start - int(
            np.searchsorted(record.ages, RECENT_FROM * record.ages[jump.start])
        )
        patience = max(min(recent_readings, SETTLING_READINGS), 1)
    # What the cell has twice come back from, such as a rate test, is waited for too.
    lengths = sorted(
        each.end - each.start for each in screening.passed if each.size / jump.size > ALIKE_SHARE
    )
    if len(lengths) > 1:
        patience = max(patience, lengths[-2])
    return len(record.ages) - jump.start > patience


def counted(steps: Sequence[Step], *, unknown_too: bool) -> list[Step]:
    """The steps taken as the cell's own. A large drop is likelier the lab's, and so is what follows it."""
    found = []
    for step in steps:
        if step.cause == "unknown" and step.size <= -LARGE_STEP:
            unknown_too = False
        if step.cause == "real" or (step.cause == "unknown" and unknown_too):
            found.append(step)
    return found


def total(steps: Sequence[Step], ages: Floats) -> Floats:
    """By age, the sum of the steps up to it."""
    offsets = np.zeros(len(ages))
    for step in steps:
        offsets[ages >= step.age] += step.size
    return offsets
