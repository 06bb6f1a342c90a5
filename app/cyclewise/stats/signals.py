"""A cell's further signals, as medians over bins of cycles that all cells share.

A bin is 5 cycles wide up to cycle 100, and 5 to 10% of the age after that. A median passes over a glitch.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import median
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats

FINEST_BIN_CYCLES = 5
BINS_PER_DOUBLING = 10
CHANGE_FROM_SHARE = 0.25  # of the age; before that, many cells are still settling in
MOST_SIGNALS = 40  # should a station keep making up names


def _width(cycle: int) -> int:
    return FINEST_BIN_CYCLES << max(
        (max(cycle - 1, 0) // (FINEST_BIN_CYCLES * BINS_PER_DOUBLING)).bit_length() - 1, 0
    )


def bin_end(cycle: int) -> int:
    """The last cycle of the bin that holds `cycle`."""
    width = _width(cycle)
    return max(-(-cycle // width), 1) * width


def last_bin_end(cycle: int) -> int:
    """Of the bins that are complete once `cycle` is in; 0 if none is."""
    return max(cycle, 0) // _width(cycle) * _width(cycle)


@dataclass(frozen=True)
class Trace:
    """One signal of one cell. `cycles` are the ends of the bins in which it was sent."""

    cycles: tuple[int, ...] = ()
    values: tuple[float, ...] = ()

    def until(self, age_cycles: float) -> "Trace":
        at = bisect_right(self.cycles, age_cycles)
        return Trace(self.cycles[:at], self.values[:at])


class Readings(NamedTuple):
    """Each is (cells, ages), with NaN for a signal that a cell lacks or has stopped sending."""

    sent_at: Floats  # the end of the last bin with a value; 0 without any
    levels: Floats
    changes: Floats  # over the last three quarters of that age. A sensor that is stuck has none


def read_traces(traces: Sequence[Trace | None], ages: Floats) -> Readings:
    """One signal of several cells, as it was known at each of `ages`."""
    # One search serves all cells: each trace gets a range of keys of its own, which opens with no value.
    known = [trace or Trace() for trace in traces]
    cycles = np.fromiter(chain.from_iterable((0, *trace.cycles) for trace in known), float)
    values = np.fromiter(chain.from_iterable((np.nan, *trace.values) for trace in known), float)
    starts = np.nonzero(cycles == 0)[0][:, None]
    offsets = np.arange(len(known))[:, None] * (max(cycles.max(), ages.max()) + 1)
    keys = cycles + offsets[np.cumsum(cycles == 0) - 1, 0]
    last = np.searchsorted(keys, offsets + ages, side="right") - 1
    since = np.searchsorted(keys, offsets + CHANGE_FROM_SHARE * cycles[last], side="right") - 1
    levels = np.where(cycles[last] >= (1 - CHANGE_FROM_SHARE) * ages, values[last], np.nan)
    changes = levels - values[np.minimum(np.maximum(since, starts + 1), last)]
    return Readings(cycles[last], levels, np.where(changes == 0, np.nan, changes))


def extended(
    traces: Mapping[str, Trace], readings: Iterable[tuple[int, Mapping[str, float]]]
) -> dict[str, Trace]:
    """`readings` fill whole bins after those of `traces`, in order. Names past the most are left out."""
    bins: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for cycle, signals in readings:
        end = bin_end(cycle)
        for name, value in signals.items():
            bins[name][end].append(value)
    longer = dict(traces)
    for name, added in bins.items():
        if name not in longer and len(longer) >= MOST_SIGNALS:
            continue
        before, medians = traces.get(name, Trace()), (float(f"{median(v):.8g}") for v in added.values())
        longer[name] = Trace((*before.cycles, *added), (*before.values, *medians))
    return longer
