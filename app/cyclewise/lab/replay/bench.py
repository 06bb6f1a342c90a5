"""A test bench that plays known curves as a station would post them, never ahead of their time."""

import random
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from cyclewise.cyclers.found import CycleRow, Found, all_signals
from cyclewise.cyclers.options import MAX_SIGNALS
from cyclewise.errors import InvalidInputError

PACE_SPREAD = 0.15


@dataclass(frozen=True)
class PastTest:
    """One cell's readings, by rising cycle."""

    name: str
    cycles: list[int]
    values: list[float]
    signals: dict[int, dict[str, float]] = field(default_factory=dict)  # by cycle

    def measurement(self, at: int, channel: str) -> dict[str, Any]:
        cycle = self.cycles[at]
        sent = {"channel": channel, "cell": self.name, "cycle": cycle, "capacity_ah": self.values[at]}
        return sent | {"signals": self.signals[cycle]} if cycle in self.signals else sent


def past_tests(found: Found, *, by_energy: bool = False) -> list[PastTest]:
    """The ageing cycles of a file's cells: their capacity, or their energy where there is none."""
    by_energy |= all(row.capacity_ah is None for rows in found.cells.values() for row in rows)
    tests = []
    for name, rows in found.cells.items():
        readings = {r.cycle: r.energy_wh if by_energy else r.capacity_ah for r in rows if r.kind == "ageing"}
        signals = {row.cycle: sent for row in rows if (sent := _signals_in(row))}
        if values := {cycle: value for cycle, value in readings.items() if value is not None}:
            tests.append(PastTest(name or "cell", list(values), list(values.values()), signals))
    if not tests:
        raise InvalidInputError("The file has no ageing cycle with a value.")
    return tests


def _signals_in(row: CycleRow) -> dict[str, float]:
    signals = all_signals(row.capacity_ah, row.energy_wh, row.temperature_c, row.resistance_ohm, row.signals)
    return dict(list(signals.items())[:MAX_SIGNALS])


@dataclass
class _Slot:
    test: PastTest
    clock_cycles: float = 0.0
    sent: int = 0


class Bench:
    """Cells queue for the channels; one leaves when it is told to stop or its readings run out.

    With `stagger_cycles`, channels start up to that far apart, and each has a pace of its own.
    """

    def __init__(
        self, tests: Iterable[PastTest], channels: list[str], step_cycles: float, stagger_cycles: float = 0.0
    ) -> None:
        self._waiting = deque(tests)
        rng, spread = (
            random.Random(repr([test.name for test in self._waiting])),
            PACE_SPREAD * bool(stagger_cycles),
        )
        self._delays = {channel: rng.uniform(0, stagger_cycles) for channel in channels}
        self._paces = {channel: 1 + rng.uniform(-spread, spread) for channel in channels}
        self.is_uneven = stagger_cycles > 0
        self._slots: dict[str, _Slot | None] = dict.fromkeys(channels)
        self.step_cycles = step_cycles
        self.elapsed_cycles = 0.0
        self.cycles_by_cell: dict[str, int] = {}

    @property
    def busy(self) -> bool:
        return bool(self._waiting) or any(self._slots.values())

    def step(self) -> list[dict[str, Any]]:
        """Moves the clock on, and gives the measurements that have come due."""
        posted, self.elapsed_cycles = [], self.elapsed_cycles + self.step_cycles
        for channel, slot in self._slots.items():
            if slot is None and self._waiting:
                slot = self._slots[channel] = _Slot(self._waiting.popleft(), -self._delays.pop(channel, 0.0))
            if slot is None:
                continue
            slot.clock_cycles += self.step_cycles * self._paces[channel]
            test, due = slot.test, bisect_right(slot.test.cycles, slot.clock_cycles)
            posted += [test.measurement(at, channel) for at in range(slot.sent, due)]
            slot.sent = due
        return posted

    def unload(self, stopped: set[str]) -> dict[str, str]:
        """Frees the channels of the `stopped` cells and of those that are done; gives each one's reason."""
        leaving = {}
        for channel, slot in self._slots.items():
            if slot and (slot.test.name in stopped or slot.sent == len(slot.test.cycles)):
                leaving[slot.test.name] = "stopped" if slot.test.name in stopped else "removed"
                self.cycles_by_cell[slot.test.name] = slot.test.cycles[slot.sent - 1]
                self._slots[channel] = None
        return leaving
