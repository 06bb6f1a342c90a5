"""Cells that wait for channels: one course of the queue, and draws of the times that drive it."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats

BOUND_Z = float(ndtri(0.95))  # an early or a late time is the end of a 90% interval
SHARED_ERROR = 0.5  # of a time's variance; the cells of a campaign are predicted by one model


class Loads(NamedTuple):
    """One campaign's waiting cells, in the order of loading. One that never gets a channel has -1 for it."""

    times: list[float]
    channels: list[int]


def load_cells(
    free_times: Sequence[float], takers: Sequence[tuple[int, ...]], stays: Sequence[Sequence[float]]
) -> list[Loads]:
    """Each channel, as it comes free, takes a cell of the first of its `takers` that has one waiting.

    `takers` goes by channel, and holds indices into `stays`, the lengths of the waiting cells' tests.
    Of channels that are free at once, those that fewer campaigns can use are filled first.
    """
    loads = [Loads([], []) for _ in stays]
    waiting = {campaign for campaign, lengths in enumerate(stays) if lengths}
    coming_free = [(time, len(takers[at]), at) for at, time in enumerate(free_times) if takers[at]]
    heapq.heapify(coming_free)
    while waiting and coming_free and coming_free[0][0] < math.inf:
        time, rivals, channel = heapq.heappop(coming_free)
        taker = next(filter(waiting.__contains__, takers[channel]), None)
        if taker is None:
            continue
        times, channels = loads[taker]
        heapq.heappush(coming_free, (time + stays[taker][len(times)], rivals, channel))
        times.append(time)
        channels.append(channel)
        if len(times) == len(stays[taker]):
            waiting.remove(taker)
    for (times, channels), lengths in zip(loads, stays, strict=True):
        unloaded = len(lengths) - len(times)
        times.extend([math.inf] * unloaded)
        channels.extend([-1] * unloaded)
    return loads


def drawn_between(
    expected: Floats, early: Floats, late: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Of shape (draws, cells): normal on either side of the expected time, and never past its bounds."""
    shared, own = rng.normal(size=(count, 1)), rng.normal(size=(count, len(expected)))
    z = np.sqrt(SHARED_ERROR) * shared + np.sqrt(1 - SHARED_ERROR) * own
    shares = np.clip(z / BOUND_Z, -1, 1)
    return expected + shares * np.where(shares < 0, expected - early, late - expected)
