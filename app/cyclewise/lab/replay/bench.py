"""A test bench that plays known curves as a station would post them, never ahead of their time."""

import random
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.found import CycleRow, Found, all_signals
from cyclewise.cyclers.options import MAX_SIGNALS
from cyclewise.errors import InvalidInputError

PACE_SPREAD = 0.15


@dataclass(frozen=True)
class PastTest:
    """One cell's readings, by rising age."""

    name: str
    ages: list[float]
    values: list[float]
    signals: dict[float, dict[str, float]] = field(default_factory=dict)  # by age
    unit: AgeUnit = AgeUnit.CYCLES
    labels: dict[str, str] = field(default_factory=dict)

    def measurement(self, at: int, channel: str) -> dict[str, Any]:
        age = self.ages[at]
        sent = {"channel": channel, "cell": self.name, self.unit.field: age, "capacity_ah": self.values[at]}
        if self.labels:
            sent["labels"] = self.labels
        signals = dict(self.signals.get(age, {}))
        if "resistance_ohm" in signals:  # as a field, it can end a life too
            sent["resistance_ohm"] = signals.pop("resistance_ohm")
        return sent | {"signals": signals} if signals else sent


def past_tests(found: Found, *, by_energy: bool = False, unit: AgeUnit = AgeUnit.CYCLES) -> list[PastTest]:
    """The ageing cycles of a file's cells: their capacity, or their energy where there is none."""
    by_energy |= all(row.capacity_ah is None for rows in found.cells.values() for row in rows)
    tests = []
    for name, rows in found.cells.items():
        if None in (by_age := {getattr(row, unit.field): row for row in rows}):
            raise InvalidInputError(
                f"Cell {name or ''!r} has a row without {unit.field}, in which age is counted."
            )
        ordered = [(age, row) for age, row in sorted(by_age.items())]
        readings = {
            age: r.energy_wh if by_energy else r.capacity_ah for age, r in ordered if r.kind == "ageing"
        }
        signals = {age: sent for age, row in ordered if (sent := _signals_in(row))}
        if values := {age: value for age, value in readings.items() if value is not None}:
            labels = found.labels.get(name or "", {}) | (
                {"group": found.groups[name]} if name in found.groups else {}
            )
            tests.append(PastTest(name or "cell", list(values), list(values.values()), signals, unit, labels))
    if not tests:
        raise InvalidInputError("The file has no ageing cycle with a value.")
    return tests


def _signals_in(row: CycleRow) -> dict[str, float]:
    signals = all_signals(row.capacity_ah, row.energy_wh, row.temperature_c, row.resistance_ohm, row.signals)
    return dict(list(signals.items())[:MAX_SIGNALS])


@dataclass
class _Slot:
    test: PastTest
    clock: float = 0.0
    sent: int = 0


class Bench:
    """Cells queue for the channels; one leaves when it is told to stop or its readings run out.

    With `stagger`, channels start up to that far apart, and each has a pace of its own.
    """

    def __init__(
        self, tests: Iterable[PastTest], channels: list[str], stride: float, stagger: float = 0.0
    ) -> None:
        self._waiting = deque(tests)
        rng, spread = (
            random.Random(repr([test.name for test in self._waiting])),
            PACE_SPREAD * bool(stagger),
        )
        self._delays = {channel: rng.uniform(0, stagger) for channel in channels}
        self._paces = {channel: 1 + rng.uniform(-spread, spread) for channel in channels}
        self.is_uneven = stagger > 0
        self._slots: dict[str, _Slot | None] = dict.fromkeys(channels)
        self.stride = stride
        self.elapsed = 0.0
        self.age_by_cell: dict[str, float] = {}

    @property
    def busy(self) -> bool:
        return bool(self._waiting) or any(self._slots.values())

    def step(self) -> list[dict[str, Any]]:
        """Moves the clock on, and gives the measurements that have come due."""
        posted, self.elapsed = [], self.elapsed + self.stride
        for channel, slot in self._slots.items():
            if slot is None and self._waiting:
                slot = self._slots[channel] = _Slot(self._waiting.popleft(), -self._delays.pop(channel, 0.0))
            if slot is None:
                continue
            slot.clock += self.stride * self._paces[channel]
            test, due = slot.test, bisect_right(slot.test.ages, slot.clock)
            posted += [test.measurement(at, channel) for at in range(slot.sent, due)]
            slot.sent = due
        return posted

    def unload(self, stopped: set[str]) -> dict[str, str]:
        """Frees the channels of the `stopped` cells and of those that are done; gives each one's reason."""
        leaving = {}
        for channel, slot in self._slots.items():
            if slot and (slot.test.name in stopped or slot.sent == len(slot.test.ages)):
                leaving[slot.test.name] = "stopped" if slot.test.name in stopped else "removed"
                self.age_by_cell[slot.test.name] = slot.test.ages[slot.sent - 1]
                self._slots[channel] = None
        return leaving
