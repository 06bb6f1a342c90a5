"""A cell's further signals, as medians over bins of cycles that all cells share.

A bin is 5 cycles wide up to cycle 100, and 5 to 10% of the age after that. A median passes over a glitch.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import median

FINEST_BIN_CYCLES = 5
BINS_PER_DOUBLING = 10
CHANGE_FROM_SHARE = 0.25  # of the age; before that, many cells are still settling in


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

    def last_sent_by(self, age_cycles: float) -> int:
        at = bisect_right(self.cycles, age_cycles)
        return self.cycles[at - 1] if at else 0

    def level(self, age_cycles: float) -> float | None:
        at = bisect_right(self.cycles, age_cycles)
        return self.values[at - 1] if at else None

    def change(self, age_cycles: float) -> float | None:
        """Over the last three quarters of the age. A sensor that is stuck has none."""
        at = bisect_right(self.cycles, age_cycles) - 1
        if at < 1:
            return None
        since = max(bisect_right(self.cycles, CHANGE_FROM_SHARE * self.cycles[at]) - 1, 0)
        return self.values[at] - self.values[since] or None

    def until(self, age_cycles: float) -> "Trace":
        at = bisect_right(self.cycles, age_cycles)
        return Trace(self.cycles[:at], self.values[:at])


def extended(
    traces: Mapping[str, Trace], readings: Iterable[tuple[int, Mapping[str, float]]], most: int
) -> dict[str, Trace]:
    """`readings` fill whole bins after those of `traces`, in order. Names past `most` are left out."""
    bins: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for cycle, signals in readings:
        end = bin_end(cycle)
        for name, value in signals.items():
            bins[name][end].append(value)
    longer = dict(traces)
    for name, added in bins.items():
        if name not in longer and len(longer) >= most:
            continue
        before, medians = traces.get(name, Trace()), (float(f"{median(v):.8g}") for v in added.values())
        longer[name] = Trace((*before.cycles, *added), (*before.values, *medians))
    return longer
