"""Where a curve falls through its limit, with and without its steps, and from when that is sure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.jumps import LARGE_STEP, SETTLING_READINGS, gathers_pace
from cyclewise.stats.health.record import Criterion
from cyclewise.stats.health.steps import RULINGS, Step, counted, ruling_on, total

CONFIRMING_READINGS = 8  # real curves ripple across the limit for several cycles at a time
CHECK_UP_SHARE = 0.025  # of the age; to wait longer for confirmation would waste much of a test


class Crossing(NamedTuple):
    """A passage through the limit, between the readings at two ages."""

    age: float
    above_age: float
    below_age: float
    confirmed_age: float | None
    between_check_ups: bool  # too far apart to interpolate with confidence


class Lives(NamedTuple):
    """The same curve with different steps left in, beside those that were ruled real."""

    likely: Crossing | None = None  # those that count
    without: Crossing | None = None  # none
    shortest: Crossing | None = None  # the drops in doubt, and the tail
    longest: Crossing | None = None  # the rises in doubt


def lives_of(
    ages: Floats, cycles: Floats, heights: Floats, count: int, steps: Sequence[Step], criterion: Criterion
) -> Lives:
    """`heights` are logs of value over limit: `count` of the curve without steps, then the tail as read."""
    real, in_doubt = counted(steps, unknown_too=False), [s for s in steps if s.cause not in RULINGS]
    tail_ruling = ruling_on(criterion, ages[count], ages[-1]) if count < len(ages) else None

    def life(left_in: Sequence[Step], *, with_tail: bool = tail_ruling == "real") -> Crossing | None:
        stepped = np.append(heights[:count] + total(left_in, ages[:count]), heights[count:])
        end = None if with_tail else count
        return _crossing(ages[:end], cycles[:end], stepped[:end], criterion)

    shortest = life(real + [step for step in in_doubt if step.size < 0], with_tail=tail_ruling != "lab")
    longest = life(real + [step for step in in_doubt if step.size > 0])
    return Lives(life(counted(steps, unknown_too=True)), life(real), shortest, longest)


def _crossing(ages: Floats, cycles: Floats, heights: Floats, criterion: Criterion) -> Crossing | None:
    """The first that lasts, and after which the curve is never well above the limit."""
    start = np.append(0, np.flatnonzero(heights > LARGE_STEP / 2))[-1]
    is_below, at = np.append(heights <= 0, False), np.arange(len(ages))
    # A fall that suddenly outruns twice the pace before it may yet level off, and prove to be a step.
    lately = np.clip(at // 8, 1, SETTLING_READINGS)
    recent, earlier = heights[np.maximum([at - lately, at - 3 * lately], 0)]
    diving = recent - heights > earlier - recent + LARGE_STEP
    for below in start + 1 + np.flatnonzero(is_below[start + 1 :] & ~is_below[start:-1]):
        run, pair = np.arange(below, below + is_below[below:].argmin()), [below, below - 1]
        below_age, above_age = ages[pair].tolist()
        gap = np.diff(ages[max(below - 2, 0) : below + 1]).min()  # one outage makes no check-ups
        is_sparse = ages[run] - below_age + gap >= CHECK_UP_SHARE * ages[run]
        count = run - below + 1
        is_wear = ~diving[run] | (count >= 2 * lately[run]) | gathers_pace(ages, heights, below)
        sure = (is_sparse | (count >= CONFIRMING_READINGS)) & is_wear
        confirmed = ages[run[sure | criterion.is_real(below_age, below_age)]].tolist()
        if confirmed or run[-1] + 1 == len(ages):
            age = round(float(np.interp(1, np.exp(heights[pair]), ages[pair])), 6)
            is_wide = bool(is_sparse[0] and np.ptp(cycles[pair]) >= CONFIRMING_READINGS)
            return Crossing(age, above_age, below_age, min(confirmed, default=None), is_wide)
    return None
