"""Sudden changes in a series of log values. Wear is gradual, so each is an event."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health.smoothing import Smoother, bends, noise_sd, running_median

LEAST_STEP = 0.02  # real cells ripple by less
LARGE_STEP = 0.075  # more than real cells step by themselves
SURPRISE_SDS = 4.0
SURPRISE_MEDIANS = 7.0  # about as much, in median distances
SCATTER_READINGS = 31
LEAST_SIZING_NOISE_SD = 0.003  # so that the curve cannot follow a step by itself
PACE_READINGS = 3
KNEE_PACES = 5  # that grow in a row, which noise seldom does
MOST_STEPS = 60
SETTLING_READINGS = 15  # formation, a block of check-ups or a warming chamber is over within this


class Jump(NamedTuple):
    """Reading `start` is the first off the old level, and `end` the first on the new one."""

    start: int
    end: int
    size: float  # in log value


def offsets(jumps: Sequence[Jump], count: int) -> Floats:
    return np.cumsum(np.bincount(np.array([j.end for j in jumps], int), [j.size for j in jumps], count))


def lone_readings(ages: Floats, logs: Floats) -> Floats:
    """For a reading beyond both its neighbours, how far it lies off their line; 0 for the others."""
    if len(ages) < 3:
        return np.zeros(len(ages))
    bend, changes = bends(ages, logs), np.diff(logs)
    scatter = running_median(np.abs(bend), SCATTER_READINGS) * (len(ages) > SETTLING_READINGS)
    beyond = np.minimum(np.sign(bend) * changes[:-1], -np.sign(bend) * changes[1:])  # the nearer neighbour
    odd = (beyond > np.abs(bend) / 5) & (np.abs(bend) > np.maximum(LEAST_STEP, SURPRISE_MEDIANS * scatter))
    size = np.abs(np.pad(bend * odd, 1))
    return np.pad(bend * odd * (size[1:-1] >= np.maximum(size[:-2], size[2:])), 1)


def dips(logs: Floats) -> list[Jump]:
    """Stretches that fall suddenly, and far below a level that the cell holds both before and after them."""
    held = median_filter(logs, SETTLING_READINGS, mode="mirror")
    depth = np.minimum(np.maximum.accumulate(held), np.maximum.accumulate(held[::-1])[::-1]) - logs
    runs = np.flatnonzero(np.diff(depth > LEAST_STEP / 2, prepend=False, append=False)).reshape(-1, 2)
    deep = [(start, end) for start, end in runs.tolist() if depth[start:end].max() > LARGE_STEP]
    found = (Jump(start, end, -float(np.median(depth[start:end][:SETTLING_READINGS]))) for start, end in deep)
    return [dip for dip in found if dip.size < -LARGE_STEP and dip.start > 0 and dip.end < len(logs)]


def sudden_changes(ages: Floats, logs: Floats, width: int, least: Floats | float) -> list[Jump]:
    """Where the median of `width` readings leaves that of those before, by more than wear and scatter."""
    half, gaps = width // 2, np.arange(len(ages) - 1)
    medians, centres = (median_filter(series, width, mode="nearest") for series in (logs, ages))
    before, after = np.maximum(gaps - half, 0), np.minimum(gaps + 1 + half, len(gaps))
    change, between = medians[after] - medians[before], centres[after] - centres[before]
    rate = scatter = np.zeros(len(gaps))
    if len(gaps) > 2:
        # A fall that goes on to the end sets its own pace, like a knee. One change alone does not.
        rate = median_filter(change / between, 6 * width - 1, mode="nearest")
        rate[0], rate[-1] = rate[1], rate[-2]
        scatter = running_median(np.abs(change - rate * between), SCATTER_READINGS * width)
    wear, excess = rate * between, change - rate * between
    tolerance = np.maximum(least, SURPRISE_MEDIANS * scatter)
    tolerance[0] = max(tolerance[0], LARGE_STEP)  # a new cell has no pace to go by
    # Wear may pause, or double its pace. It may treble it at the end, where no later reading shows a knee.
    falls = excess < np.minimum(-tolerance, (1 + (gaps == gaps[-1])) * wear)
    clear = falls | ((excess > tolerance) & (change > tolerance / 2))
    side = np.sign(excess) * (np.abs(excess) > tolerance / 2)
    edges, found = np.flatnonzero(np.diff(side, prepend=0, append=0)).tolist(), []
    for first, stop in pairwise(edges):
        if side[first] and clear[max(first - 1, 0) : stop + 1].any():
            old, new, middle = before[first], after[stop - 1], (first + stop + 1) // 2
            size = medians[new] - medians[old] - rate[first:stop].mean() * (centres[new] - centres[old])
            found.append(Jump(min(first + 1 + half, middle), max(stop - half, middle), float(size)))
    # What takes a good part of the cell's age is wear, unless the test had only begun.
    brief = [j for j in found if j.end - j.start <= j.start / 4 or j.end <= SETTLING_READINGS]
    return [jump for jump in brief if not _is_knee(ages, logs, jump)]


def gathers_pace(ages: Floats, logs: Floats, end: int) -> bool:
    """Whether the fall up to reading `end` is a knee: it keeps speeding up, and never trebles at once.

    A step has an onset, and a ramp an even pace.
    """
    at = end - PACE_READINGS * np.arange(KNEE_PACES + 1, -1, -1)
    if at[0] < 0:
        return False
    paces = -np.diff(logs[at]) / np.diff(ages[at])
    return bool(((paces[1:] > 1.1 * paces[:-1]) & (paces[1:] < 3 * paces[:-1])).all())


def _is_knee(ages: Floats, logs: Floats, jump: Jump) -> bool:
    """It may level off after its steepest part."""
    if jump.size > -LARGE_STEP or jump.end == jump.start or jump.start < PACE_READINGS:
        return False
    ends = np.arange(jump.end, jump.start - 1, -PACE_READINGS)
    return gathers_pace(ages, logs, int(ends[(logs[ends - PACE_READINGS] - logs[ends]).argmax()]))


def pair_off(jumps: Sequence[Jump], *, sized: bool) -> tuple[list[Jump], list[Jump]]:
    """The jumps that stand, and the stretches whose jumps cancel, each with its widest offset.

    Jumps far apart must cancel more closely, and have been `sized`, as scatter cancels by chance.
    """
    standing: list[Jump] = []
    passed = []
    for jump in jumps:
        left, widest = jump.size, 0.0
        for back, first in enumerate(standing[: -MOST_STEPS - 1 : -1], 1):
            left, widest = left + first.size, max(widest, -left, key=abs)
            is_brief = jump.start - first.end <= min(3 + first.start / 10, SETTLING_READINGS)
            if abs(left / widest) < (0.5 if is_brief else 0.25 * sized):
                passed.append(Jump(first.start, jump.end, widest))
                jump = Jump(jump.end, jump.end, left if abs(left) > LEAST_STEP else 0.0)
                del standing[-back:]
                break
        standing += [jump] * bool(jump.size)
    return standing, passed


def lasting(
    ages: Floats, logs: Floats, kept: Mask, jumps: Sequence[Jump], least: Floats, least_rise: Floats
) -> list[Jump]:
    """Those that a smooth curve through the `kept` readings cannot do without, at their best sizes.

    A partial spline (Wahba 1990, Spline Models for Observational Data, ch. 6), with backward elimination.
    """
    jumps = sorted(sorted(jumps, key=lambda jump: -abs(jump.size))[:MOST_STEPS])
    if not jumps or kept.sum() < 4:
        return [jump for jump in jumps if abs(jump.size) > LARGE_STEP]
    noise = max(noise_sd(ages[kept], logs[kept]), LEAST_SIZING_NOISE_SD)
    smoother = Smoother(ages[kept], noise)
    columns = np.array([np.flatnonzero(kept) >= jump.end for jump in jumps], dtype=float)
    rough = columns - [smoother.levels(column) for column in columns]
    gram, sums = rough @ columns.T + 1e-9 * np.eye(len(jumps)), rough @ logs[kept]
    floors = np.array([[each[j.start : j.end + 1].min() for j in jumps] for each in (least, least_rise)])
    found, left = np.array([jump.size for jump in jumps]), list(range(len(jumps)))
    while left:
        inverse = np.linalg.inv(gram[np.ix_(left, left)])
        sizes, errors = inverse @ sums[left], noise * np.sqrt(np.abs(inverse.diagonal()))
        sizes = found[left] * np.clip(sizes / found[left], 0, 1.5)  # a knee beside a step is no part of it
        margins = np.abs(sizes) / np.maximum(floors[(sizes > 0).astype(int), left], SURPRISE_SDS * errors)
        if margins.min() > 1:
            return [jumps[at]._replace(size=size) for at, size in zip(left, sizes.tolist(), strict=True)]
        del left[int(margins.argmin())]
    return []
