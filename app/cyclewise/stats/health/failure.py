"""Where a curve falls through its limit, with and without its steps, and from when that is sure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health.jumps import CLEAR_OF_LIMIT, LARGE_STEP, SETTLING_READINGS, gathers_pace
from cyclewise.stats.health.record import Criterion
from cyclewise.stats.health.steps import RULINGS, Step, counted, ruling_on, total

CONFIRMING_READINGS = 8  # real curves ripple across the limit for several cycles at a time
CHECK_UP_SHARE = 0.025  # of the age; to wait longer for confirmation would waste much of a test
RECENT_PARTS = 8  # the recent pace of a young cell is that of the last of so many parts of its record
EARLIER_SPANS = 2  # the pace before that is taken over so many such spans
SETTLED_DIVE_SPANS = 2  # a dive that has stayed below the limit this long will not prove to be a step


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
    """The crossings under each reading of the steps in doubt.

    `heights` are logs of value over limit: `count` of the curve without steps, then the tail as read.
    """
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
    """The first crossing that lasts, and after which the curve is never well above the limit."""
    last_clear = np.append(0, np.flatnonzero(heights > CLEAR_OF_LIMIT))[-1]
    is_below = np.append(heights <= 0, False)
    goes_below = is_below[last_clear + 1 :] & ~is_below[last_clear:-1]
    spans, is_diving = _dives(heights)
    for below in last_clear + 1 + np.flatnonzero(goes_below):
        run = np.arange(below, below + is_below[below:].argmin())  # the readings that stay below
        readings_below, pair = run - below + 1, [below, below - 1]
        below_age, above_age = ages[pair].tolist()
        gap = np.diff(
            ages[max(below - 2, 0) : below + 1]
        ).min()  # of the last two: one outage makes no check-ups
        is_sparse = ages[run] - below_age + gap >= CHECK_UP_SHARE * ages[run]
        has_lasted = is_sparse | (readings_below >= CONFIRMING_READINGS)
        has_settled = readings_below >= SETTLED_DIVE_SPANS * spans[run]
        is_wear = ~is_diving[run] | has_settled | gathers_pace(ages, heights, below)
        is_confirmed = (has_lasted & is_wear) | criterion.is_real(below_age, below_age)
        confirmed_age = min(ages[run[is_confirmed]].tolist(), default=None)
        if confirmed_age is not None or run[-1] + 1 == len(ages):
            age = round(float(np.interp(1, np.exp(heights[pair]), ages[pair])), 6)
            between_check_ups = bool(is_sparse[0] and np.ptp(cycles[pair]) >= CONFIRMING_READINGS)
            return Crossing(age, above_age, below_age, confirmed_age, between_check_ups)
    return None


def _dives(heights: Floats) -> tuple[NDArray[np.int_], Mask]:
    """By reading: the span of its recent pace, and whether the fall has suddenly outrun the pace before.

    Such a fall may yet level off, and prove to be a step.
    """
    at = np.arange(len(heights))
    spans = np.clip(at // RECENT_PARTS, 1, SETTLING_READINGS)
    recent = heights[np.maximum(at - spans, 0)]
    earlier = heights[np.maximum(at - (1 + EARLIER_SPANS) * spans, 0)]
    return spans, recent - heights > earlier - recent + LARGE_STEP
