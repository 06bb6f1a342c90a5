"""Finds sudden changes in a series of log values. Wear is gradual, so each is an event."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.smoothing import bends, running_median

LEAST_STEP = 0.02  # real cells ripple by less
LARGE_STEP = 0.075  # more than real cells step by themselves
CLEAR_OF_LIMIT = LARGE_STEP / 2  # no ripple takes a cell this far to the other side of its limit
SURPRISE_SDS = 4.0  # noise goes further once in some ten thousand readings
SURPRISE_MEDIANS = 7.0  # about as much, in median distances
SCATTER_READINGS = 31  # over which the local scatter is taken; a few odd ones cannot raise it
SETTLING_READINGS = 15  # formation, a block of check-ups or a warming chamber is over within this
LINE_AND_ONE = 3  # the fewest points of which one can lie off the line of the others
SPIKE_PARTS = (
    5  # a spike clears its nearer neighbour by one such part of its height; a step's corner does not
)
RATE_WINDOWS = 6  # over which the rate of wear is taken, so that one step cannot set it
RAMP_PARTS = 4  # a change that takes over one such part of the cell's record so far is wear
PACE_READINGS = 3  # over which each pace of a knee is taken
KNEE_PACES = 5  # that grow in a row, which noise seldom does
LEAST_KNEE_GROWTH = 1.1  # of each pace over the one before; a ramp has an even pace
MOST_KNEE_GROWTH = 3  # and a step has an onset


class Jump(NamedTuple):
    """A sudden change. Reading `start` is the first off the old level, and `end` the first on the new one."""

    start: int
    end: int
    size: float  # in log value


def offsets(jumps: Sequence[Jump], count: int) -> Floats:
    """By reading, the sum of the jumps before it."""
    ends, sizes = np.array([jump.end for jump in jumps], int), [jump.size for jump in jumps]
    return np.cumsum(np.bincount(ends, sizes, count))


def spikes(ages: Floats, logs: Floats) -> Floats:
    """By reading, how far one that is beyond both its neighbours lies off their line; 0 for the others."""
    if len(ages) < LINE_AND_ONE:
        return np.zeros(len(ages))
    bend, changes = bends(ages, logs), np.diff(logs)
    height, tolerance = np.abs(bend), np.full(len(bend), LEAST_STEP)
    if len(ages) > SETTLING_READINGS:
        tolerance = np.maximum(tolerance, SURPRISE_MEDIANS * running_median(height, SCATTER_READINGS))
    past_nearer_neighbour = np.minimum(np.sign(bend) * changes[:-1], -np.sign(bend) * changes[1:])
    is_odd = (past_nearer_neighbour > height / SPIKE_PARTS) & (height > tolerance)
    # A spike bends its neighbours' lines too, so only the highest of three in a row counts.
    odd_heights = np.pad(np.where(is_odd, height, 0.0), 1)
    is_highest = odd_heights[1:-1] >= np.maximum(odd_heights[:-2], odd_heights[2:])
    return np.pad(np.where(is_odd & is_highest, bend, 0.0), 1)


def dips(logs: Floats) -> list[Jump]:
    """Stretches that fall suddenly, and far below a level that the cell holds both before and after them."""
    held = median_filter(logs, SETTLING_READINGS, mode="mirror")
    best_before, best_after = np.maximum.accumulate(held), np.maximum.accumulate(held[::-1])[::-1]
    depth = np.minimum(best_before, best_after) - logs
    runs = np.flatnonzero(np.diff(depth > LEAST_STEP / 2, prepend=False, append=False)).reshape(-1, 2)
    found = []
    for start, end in runs.tolist():
        if start == 0 or end == len(logs) or depth[start:end].max() <= LARGE_STEP:
            continue
        first_depth = float(np.median(depth[start:end][:SETTLING_READINGS]))
        if first_depth > LARGE_STEP:
            found.append(Jump(start, end, -first_depth))
    return found


def sudden_changes(ages: Floats, logs: Floats, width: int, least: Floats | float) -> list[Jump]:
    """Where the median of `width` readings leaves that of those before, by more than wear and scatter."""
    half, gaps = width // 2, np.arange(len(ages) - 1)
    medians = median_filter(logs, width, mode="nearest")
    centres = median_filter(ages, width, mode="nearest")
    before, after = np.maximum(gaps - half, 0), np.minimum(gaps + 1 + half, len(gaps))
    change, between = medians[after] - medians[before], centres[after] - centres[before]
    rate, scatter = _rate_and_scatter(change, between, width)
    wear = rate * between
    excess = change - wear
    tolerance = np.maximum(least, SURPRISE_MEDIANS * scatter)
    tolerance[0] = max(tolerance[0], LARGE_STEP)  # a new cell has no pace to go by
    # Wear may pause, or double its pace. It may treble it at the end, where no later reading shows a knee.
    further_wear = np.append(wear[:-1], 2 * wear[-1])
    is_fall = excess < np.minimum(-tolerance, further_wear)
    is_rise = (excess > tolerance) & (change > tolerance / 2)
    is_clear = is_fall | is_rise
    side = np.where(np.abs(excess) > tolerance / 2, np.sign(excess), 0.0)  # a ramp's gaps all lean one way
    found = []
    for first, stop in pairwise(np.flatnonzero(np.diff(side, prepend=0, append=0)).tolist()):
        if not side[first] or not is_clear[max(first - 1, 0) : stop + 1].any():
            continue
        old, new, middle = before[first], after[stop - 1], (first + stop + 1) // 2
        size = medians[new] - medians[old] - rate[first:stop].mean() * (centres[new] - centres[old])
        jump = Jump(min(first + 1 + half, middle), max(stop - half, middle), float(size))
        if _is_brief(jump) and not _is_knee(ages, logs, jump):
            found.append(jump)
    return found


def _rate_and_scatter(change: Floats, between: Floats, width: int) -> tuple[Floats, Floats]:
    """By gap: the local rate of wear, and the median distance of the changes from it."""
    if len(change) < LINE_AND_ONE:
        return np.zeros(len(change)), np.zeros(len(change))
    # A fall that goes on to the end sets its own pace, like a knee. One change alone does not.
    rate = median_filter(change / between, RATE_WINDOWS * width - 1, mode="nearest")
    rate[0], rate[-1] = rate[1], rate[-2]
    return rate, running_median(np.abs(change - rate * between), SCATTER_READINGS * width)


def _is_brief(jump: Jump) -> bool:
    """Whether it is too quick for wear, or the test had only begun."""
    return jump.end - jump.start <= jump.start / RAMP_PARTS or jump.end <= SETTLING_READINGS


def gathers_pace(ages: Floats, logs: Floats, end: int) -> bool:
    """Whether the fall up to reading `end` is a knee: it keeps speeding up, but never all at once."""
    at = end - PACE_READINGS * np.arange(KNEE_PACES + 1, -1, -1)
    if at[0] < 0:
        return False
    paces = -np.diff(logs[at]) / np.diff(ages[at])
    earlier, later = paces[:-1], paces[1:]
    return bool(((later > LEAST_KNEE_GROWTH * earlier) & (later < MOST_KNEE_GROWTH * earlier)).all())


def _is_knee(ages: Floats, logs: Floats, jump: Jump) -> bool:
    """Whether a large fall gathers pace up to its steepest part. It may level off after that."""
    if jump.size > -LARGE_STEP or jump.end == jump.start or jump.start < PACE_READINGS:
        return False
    ends = np.arange(jump.end, jump.start - 1, -PACE_READINGS)
    steepest = ends[(logs[ends - PACE_READINGS] - logs[ends]).argmax()]
    return gathers_pace(ages, logs, int(steepest))
