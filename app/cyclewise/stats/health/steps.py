"""The lasting steps in a record, and what the lab has told us about each."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.jumps import LARGE_STEP, LEAST_STEP, SETTLING_READINGS
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.screening import Screening, is_opening
from cyclewise.stats.health.smoothing import running_median

Cause = Literal["real", "lab", "channel", "temperature", "unknown"]
RULINGS = ("real", "lab")


class Step(NamedTuple):
    age: float  # of the first reading off the old level
    size: float  # in log value
    cause: Cause
    lasted: bool = True  # longer than dips and check-ups do


def ruling_on(criterion: Criterion, first_age: float, last_age: float) -> Cause | None:
    if criterion.is_real(first_age, last_age):
        return "real"
    return "lab" if any(first_age <= age <= last_age for age in criterion.lab_steps) else None


def steps_in(record: Record, criterion: Criterion, screening: Screening, warmth: Floats) -> tuple[Step, ...]:
    """A temperature that has stayed away from the usual one is a step too, of the size of its `warmth`."""
    found, ages = [], record.ages.tolist()
    for start, end, size in screening.steps:
        near = min(start // 20, SETTLING_READINGS)  # more readings can shift where a step seems to lie
        ruling = ruling_on(criterion, ages[start - near], ages[: end + near + 1][-1])
        cause = ruling or ("channel" if record.moved[start : end + 1].any() else "unknown")
        # What the cell has twice come back from, such as a rate test, is waited for too.
        lengths = sorted(s.end - s.start for s in screening.passed if s.size / size > 0.5)
        patience = min(start - int(np.searchsorted(record.ages, 0.9 * ages[start])), SETTLING_READINGS)
        patience = start if is_opening(record, start) else 1 if size < -LARGE_STEP else max(patience, 1)
        found.append(Step(ages[start], size, cause, len(ages) - start > max([patience, *lengths[-2:-1]])))
    steady = running_median(warmth, min(len(ages) // 8 * 2 + 1, SETTLING_READINGS))
    if abs(size := float(steady[-1])) > LEAST_STEP:
        age = ages[np.append(-1, np.flatnonzero(np.abs(steady) <= LEAST_STEP / 2))[-1] + 1]
        found.append(Step(age, size, ruling_on(criterion, age, ages[-1]) or "temperature"))
    return tuple(sorted(found))


def counted(steps: Sequence[Step], *, unknown_too: bool) -> list[Step]:
    """Those taken as the cell's own. A large drop is likelier the lab's, and so is what follows it."""
    found = []
    for step in steps:
        unknown_too &= step.cause != "unknown" or step.size > -LARGE_STEP
        found += [step] * (step.cause == "real" or (step.cause == "unknown" and unknown_too))
    return found


def total(steps: Sequence[Step], ages: Floats) -> Floats:
    return np.asarray(sum((step.size * (ages >= step.age) for step in steps), 0 * ages))
