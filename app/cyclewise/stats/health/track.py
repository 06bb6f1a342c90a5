"""All that is kept about a cell's readings: a small state that each new reading advances."""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.health.checkpoints import Checkpoints
from cyclewise.stats.health.failure import Crossing, FailureWatch
from cyclewise.stats.health.readings import Reading, are_check_ups
from cyclewise.stats.health.screen import Screen

INITIAL_CYCLES = 5
INITIAL_TOLERANCE = 0.15  # health; a first reading further from the median is a part discharge
IMPOSSIBLE_HEALTH = 1.25
FALSE_START_READINGS = 30  # a lasting jump this early shows that the initial value was wrong


@dataclass(frozen=True)
class Criterion:
    """Failure at a `fraction` of the initial value, or at an absolute `value`."""

    fraction: float | None = None
    value: float | None = None

    def limit_health(self, initial_value: float) -> float:
        if self.value is not None:
            return round(self.value / initial_value, 10)
        assert self.fraction is not None
        return self.fraction


@dataclass
class Track:
    """Feed it a cell's readings in rising order of cycle."""

    criterion: Criterion
    last_cycle: int = -1
    opening: list[tuple[int, float]] = field(default_factory=list)  # (cycle, value)
    opening_end_cycle: int = 0
    initial_value: float | None = None
    believed_count: int = 0
    screen: Screen = field(default_factory=Screen)
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    watch: FailureWatch | None = None

    def add(self, cycle: int, value: float) -> list[int]:
        """Takes an ageing reading; returns the cycles that it shows to be outliers."""
        self.last_cycle = cycle
        if self.initial_value is not None:
            return self._screen(Reading(cycle, round(value / self.initial_value, 10)))
        if self.opening and cycle > self.opening_end_cycle:
            return self._close_opening() + self.add(cycle, value)
        if value <= 0:
            return [cycle]
        if not self.opening:
            self.opening_end_cycle = cycle + INITIAL_CYCLES - 1
        self.opening.append((cycle, value))
        return self._close_opening() if cycle == self.opening_end_cycle else []

    def skip(self, cycle: int) -> None:
        """Notes a cycle that is not an ageing cycle, and so not one of the first five."""
        if self.opening and cycle <= self.opening_end_cycle:
            self.opening_end_cycle += 1

    @property
    def level(self) -> float | None:
        """The latest believed value, in the readings' own unit."""
        if self.initial_value is not None:
            return self.screen.recent[-1].health * self.initial_value
        return median(value for _, value in self.opening) if self.opening else None

    @property
    def survived_cycles(self) -> int:
        """The cycle of the latest believed reading."""
        readings = self.screen.recent or self.opening
        return readings[-1][0] if readings else 0

    @property
    def settled_cycle(self) -> int:
        """No checkpoint was fixed later. Even a doubted reading can fix some, by ending the opening."""
        return max([self.survived_cycles, *self.checkpoints.settled_cycles[-1:]])

    @property
    def doubted_cycles(self) -> list[int]:
        """Readings that are off the trend and not yet settled."""
        if (level := self.level) is not None and self.initial_value is None:
            return [cycle for cycle, value in self.opening if abs(value / level - 1) > INITIAL_TOLERANCE]
        return [reading.cycle for reading in self.screen.doubted]

    @property
    def starts_below_limit(self) -> bool:
        return self.watch is not None and self.watch.limit_health >= 1

    def failure(self, *, ended: bool) -> Crossing | None:
        """Many labs take a cell off at its first low reading, so an ended cell needs no confirmation."""
        if self.watch is None or self.starts_below_limit:
            return None
        return self.watch.crossing if ended or self.watch.confirmed_cycle is not None else None

    def curve(self, known_by_cycle: int | None = None) -> FadeCurve | None:
        """The curve as it stood at `known_by_cycle`, or now; None until the cell has one."""
        if self.watch is None or self.starts_below_limit:
            return None
        settled = np.array(self.checkpoints.settled_cycles, dtype=float)
        if known_by_cycle is not None:
            settled = settled[settled <= known_by_cycle]
        if not len(settled):
            return None
        health = np.array([1.0, *self.checkpoints.health[: len(settled)]])
        return FadeCurve(
            cycles=np.arange(len(health), dtype=float) * self.checkpoints.spacing,
            wear=(1 - health) / (1 - self.watch.limit_health),
            settled_cycles=np.append(0.0, settled),
            limit_health=self.watch.limit_health,
        )

    def has_failed_by(self, cycle: float) -> bool:
        confirmed = None if self.watch is None else self.watch.confirmed_cycle
        return confirmed is not None and confirmed <= cycle

    def _close_opening(self) -> list[int]:
        outliers = self.doubted_cycles
        if len(outliers) == len(self.opening):  # two camps: part discharges are the lower one
            middle = median(value for _, value in self.opening)
            outliers = [cycle for cycle, value in self.opening if value < middle]
            self.opening = [(cycle, value) for cycle, value in self.opening if cycle not in outliers]
        initial = self.initial_value = median(value for _, value in self.opening)
        self.watch = FailureWatch(self.criterion.limit_health(initial))
        believed = [Reading(c, round(value / initial, 10)) for c, value in self.opening if c not in outliers]
        self._believe([], believed)
        self.screen.trust(believed)
        self.opening = []
        return outliers

    def _screen(self, reading: Reading) -> list[int]:
        impossible = reading.health > IMPOSSIBLE_HEALTH and (
            reading.health > self.screen.recent[-1].health + INITIAL_TOLERANCE
        )
        if impossible and self.believed_count > FALSE_START_READINGS:
            return [reading.cycle]
        earlier = self.screen.recent
        believed, refuted = self.screen.add(reading)
        outliers = [r.cycle for r in refuted]
        if impossible and believed:
            return outliers + [r.cycle for r in earlier] + self._start_again(believed)
        self._believe(earlier, believed)
        return outliers

    def _start_again(self, readings: list[Reading]) -> list[int]:
        assert self.initial_value is not None
        values = [(reading.cycle, reading.health * self.initial_value) for reading in readings]
        vars(self).update(vars(Track(self.criterion)))
        return [outlier for cycle, value in values for outlier in self.add(cycle, value)]

    def _believe(self, earlier: list[Reading], readings: list[Reading]) -> None:
        assert self.watch is not None
        recent = list(earlier)
        for reading in readings:
            recent.append(reading)
            self.checkpoints.extend(recent, self.last_cycle)
            self.watch.add(reading, check_up=are_check_ups([r.cycle for r in recent[-3:]]))
        self.believed_count += len(readings)
