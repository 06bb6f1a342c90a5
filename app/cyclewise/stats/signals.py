"""A cell's further signals, as medians over bins of age that all cells share.

A bin is 5 to 10% of the age wide, and at least 5 where age is in cycles. A median passes over a glitch.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import median
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats

FINEST_BIN = 5
BINS_PER_DOUBLING = 10
CHANGE_FROM_SHARE = 0.25  # of the age; before that, many cells are still settling in
MOST_SIGNALS = 40  # should a station keep making up names


def _width(age: float, finest: float) -> float:
    narrowest = FINEST_BIN * finest
    doublings = math.ceil(math.log2(max(age / (narrowest * BINS_PER_DOUBLING), 2))) - 1
    return narrowest * 2**doublings


def bin_end(age: float, finest: float = 1.0) -> float:
    """Of the bin that holds `age`. `finest` is the least difference between ages in their unit."""
    width = _width(age, finest)
    return max(math.ceil(age / width), 1) * width


def last_bin_end(age: float, finest: float = 1.0) -> float:
    """Of the bins that are complete once `age` is in; 0 if none is."""
    return max(age, 0) // _width(age, finest) * _width(age, finest)


@dataclass(frozen=True)
class Trace:
    """One signal of one cell. `ages` are the ends of the bins in which it was sent."""

    ages: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    def until(self, age: float) -> "Trace":
        at = bisect_right(self.ages, age)
        return Trace(self.ages[:at], self.values[:at])


class Readings(NamedTuple):
    """Each is (cells, ages), with NaN for a signal that a cell lacks or has stopped sending."""

    sent_at: Floats  # the end of the last bin with a value; 0 without any
    levels: Floats
    changes: Floats  # over the last three quarters of that age. A sensor that is stuck has none


def read_traces(traces: Sequence[Trace | None], ages: Floats) -> Readings:
    """One signal of several cells, as it was known at each of `ages`."""
    # One search serves all cells: each trace gets a range of keys of its own, which opens with no value.
    known = [trace or Trace() for trace in traces]
    ends = np.fromiter(chain.from_iterable((0, *trace.ages) for trace in known), float)
    values = np.fromiter(chain.from_iterable((np.nan, *trace.values) for trace in known), float)
    starts = np.nonzero(ends == 0)[0][:, None]
    offsets = np.arange(len(known))[:, None] * (2 * max(ends.max(), ages.max()))
    keys = ends + offsets[np.cumsum(ends == 0) - 1, 0]
    last = np.searchsorted(keys, offsets + ages, side="right") - 1
    since = np.searchsorted(keys, offsets + CHANGE_FROM_SHARE * ends[last], side="right") - 1
    levels = np.where(ends[last] >= (1 - CHANGE_FROM_SHARE) * ages, values[last], np.nan)
    changes = levels - values[np.minimum(np.maximum(since, starts + 1), last)]
    return Readings(ends[last], levels, np.where(changes == 0, np.nan, changes))


def extended(
    traces: Mapping[str, Trace], readings: Iterable[tuple[float, Mapping[str, float]]], finest: float = 1.0
) -> dict[str, Trace]:
    """`readings` fill whole bins after those of `traces`, in order. Names past the most are left out."""
    bins: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for age, signals in readings:
        end = bin_end(age, finest)
        for name, value in signals.items():
            bins[name][end].append(value)
    longer = dict(traces)
    for name, added in bins.items():
        if name not in longer and len(longer) >= MOST_SIGNALS:
            continue
        before, medians = traces.get(name, Trace()), (float(f"{median(v):.8g}") for v in added.values())
        longer[name] = Trace((*before.ages, *added), (*before.values, *medians))
    return longer
