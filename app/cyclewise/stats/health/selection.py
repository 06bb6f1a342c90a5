"""Which of the jumps that were found are lasting steps."""

from collections.abc import Sequence

import numpy as np

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health.jumps import LARGE_STEP, LEAST_STEP, SETTLING_READINGS, SURPRISE_SDS, Jump
from cyclewise.stats.health.smoothing import Smoother, noise_sd

MOST_STEPS = 60  # that are weighed at once, which bounds the cost for a wild record
BRIEF_READINGS, BRIEF_PARTS = (
    3,
    10,
)  # a brief stretch has so many readings, plus one such part of those before
# The share of a stretch's offset that may be left when it ends. Far apart, scatter cancels by chance.
LEFT_AFTER_BRIEF, LEFT_AFTER_LONG = 0.5, 0.25
FEWEST_SIZING_READINGS = 4  # with fewer, a curve cannot be told from a step
LEAST_SIZING_NOISE_SD = 0.003  # so that the curve cannot follow a step by itself
MOST_RESIZING = 1.5  # of a step's size as it was found; a knee beside it is no part of it
RIDGE = 1e-9  # for two jumps that part the same readings


def pair_off(jumps: Sequence[Jump], *, sized: bool) -> tuple[list[Jump], list[Jump]]:
    """The jumps that stand, and the stretches whose jumps cancel, each with its widest offset.

    Jumps far apart cancel only once they are `sized`.
    """
    standing: list[Jump] = []
    passed = []
    for jump in jumps:
        remainder = jump
        if cancelled := _cancelled_by(jump, standing, sized):
            count, widest, left = cancelled
            passed.append(Jump(standing[-count].start, jump.end, widest))
            del standing[-count:]
            remainder = Jump(jump.end, jump.end, left if abs(left) > LEAST_STEP else 0.0)
        if remainder.size:
            standing.append(remainder)
    return standing, passed


def _cancelled_by(jump: Jump, standing: list[Jump], sized: bool) -> tuple[int, float, float] | None:
    """How many of the latest jumps this one takes back, their widest offset, and what is left of it."""
    left, widest = jump.size, 0.0
    for count, first in enumerate(reversed(standing[-MOST_STEPS:]), 1):
        widest = max(widest, -left, key=abs)
        left += first.size
        brief_readings = min(BRIEF_READINGS + first.start / BRIEF_PARTS, SETTLING_READINGS)
        if jump.start - first.end <= brief_readings:
            cancels = abs(left / widest) < LEFT_AFTER_BRIEF
        else:
            cancels = sized and abs(left / widest) < LEFT_AFTER_LONG
        if cancels:
            return count, widest, left
    return None


def select_significant_steps(
    ages: Floats, logs: Floats, kept: Mask, jumps: Sequence[Jump], least_drop: Floats, least_rise: Floats
) -> list[Jump]:
    """The jumps that a smooth curve through the `kept` readings cannot do without, at their best sizes.

    A partial spline (Wahba 1990, Spline Models for Observational Data, ch. 6), with backward elimination.
    """
    largest_first = sorted(jumps, key=lambda jump: -abs(jump.size))
    jumps = sorted(largest_first[:MOST_STEPS])
    if not jumps or kept.sum() < FEWEST_SIZING_READINGS:
        return [jump for jump in jumps if abs(jump.size) > LARGE_STEP]
    noise = max(noise_sd(ages[kept], logs[kept]), LEAST_SIZING_NOISE_SD)
    smoother = Smoother(ages[kept], noise)
    unit_steps = np.array([np.flatnonzero(kept) >= jump.end for jump in jumps], dtype=float)
    unsmoothed = unit_steps - [smoother.levels(step) for step in unit_steps]
    gram = unsmoothed @ unit_steps.T + RIDGE * np.eye(len(jumps))
    sums = unsmoothed @ logs[kept]
    drop_floors = np.array([least_drop[jump.start : jump.end + 1].min() for jump in jumps])
    rise_floors = np.array([least_rise[jump.start : jump.end + 1].min() for jump in jumps])
    as_found, left = np.array([jump.size for jump in jumps]), list(range(len(jumps)))
    while left:
        inverse = np.linalg.inv(gram[np.ix_(left, left)])
        errors = noise * np.sqrt(np.abs(inverse.diagonal()))
        sizes = as_found[left] * np.clip(inverse @ sums[left] / as_found[left], 0, MOST_RESIZING)
        floors = np.where(sizes > 0, rise_floors[left], drop_floors[left])
        margins = np.abs(sizes) / np.maximum(floors, SURPRISE_SDS * errors)
        if margins.min() > 1:
            return [jumps[at]._replace(size=size) for at, size in zip(left, sizes.tolist(), strict=True)]
        del left[int(margins.argmin())]
    return []
