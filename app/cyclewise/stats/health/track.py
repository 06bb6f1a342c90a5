"""All that is kept about a cell's readings: a small state that each new reading advances."""

import math
from dataclasses import dataclass, field

import numpy as np

from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.health.course import Course
from cyclewise.stats.health.criterion import Criterion
from cyclewise.stats.health.failure import Crossing, FailureWatch
from cyclewise.stats.health.readings import LARGE_STEP, LONG_LEAP_CYCLES, Reading
from cyclewise.stats.health.step import Step, Stretch

KEPT_DIPS = 2  # enough to show a schedule


@dataclass
class Leap:
    """Readings from a cycle number on that may be mistyped. None of them is used yet."""

    first: Reading
    last_cycle: int
    count: int = 1


@dataclass
class Track:
    """Feed it a cell's readings in rising order of cycle."""

    criterion: Criterion
    first_cycle: int | None = None  # of any kind
    last_cycle: int = -1  # before any leap
    blank_count: int = 0  # readings of zero before the first of more
    course: Course | None = None
    leap: Leap | None = None
    dips: list[Stretch] = field(default_factory=list)  # the latest large ones that have passed

    def add(self, cycle: int, value: float) -> list[Stretch]:
        """Takes a reading that counts. Gives the stretches that it shows to be no part of the curve."""
        self._note(cycle)
        if (course := self.course) is None:
            self.last_cycle, self.blank_count = cycle, self.blank_count + (value <= 0)
            self.course = Course.starting(self.criterion, cycle, value) if value > 0 else None
            return [] if value > 0 else [Stretch(cycle, cycle, -math.inf)]
        reading = Reading(cycle, course.relative(value))
        if (leap := self.leap) is not None and cycle > leap.last_cycle:
            if leap.count > 1 or not self._bears_out(course, leap, cycle):
                leap.last_cycle, leap.count = cycle, leap.count + 1
                return []
            self.leap = None
            return self._take(course, leap.first) + self._take(course, reading)
        if course.rhythm.is_leap(cycle) and not self.criterion.is_real(cycle):
            self.leap = Leap(reading, cycle)
            return []
        return self._take(course, reading)

    def skip(self, cycle: int, *, delays_opening: bool = True) -> None:
        """Notes a cycle of a kind that does not count."""
        self._note(cycle)
        if self.course is not None and delays_opening:
            self.course.opening.skip(cycle)

    def can_take(self, first_cycle: int, last_cycle: int) -> bool:
        """Whether adding readings from that span now gives what reading the whole record would."""
        if self.leap is None or self.course is None:
            return first_cycle > self.last_cycle
        # A station that goes on counting after one absurd number stays far below it.
        far_below = 5 * last_cycle + LONG_LEAP_CYCLES < self.leap.first.cycle
        usual = first_cycle > self.last_cycle and not self.course.rhythm.is_leap(last_cycle)
        return first_cycle > self.leap.last_cycle or (far_below and usual)

    @property
    def step(self) -> Step | None:
        return None if self.course is None else self.course.step

    @property
    def own_initial_value(self) -> float | None:
        course = self.course
        return course.opening.value * course.unit if course and course.opening.closed else None

    @property
    def initial_value(self) -> float | None:
        return self.criterion.initial_value or self.own_initial_value

    @property
    def level(self) -> float | None:
        """The latest believed value, in the readings' own unit."""
        return None if self.course is None else self.course.believed.value * self.course.unit

    @property
    def survived_cycles(self) -> int:
        """The cycle of the latest believed reading."""
        return 0 if self.course is None else self.course.believed.cycle

    @property
    def settled_cycle(self) -> int:
        """No checkpoint was fixed later. Even a doubted reading can fix some, by ending the opening."""
        if self.course is None or not self.course.opening.closed:
            return 0
        return max([self.survived_cycles, *self.course.checkpoints.settled_cycles[-1:]])

    @property
    def doubted_from_cycle(self) -> int | None:
        """From here on, the readings are off the trend and not yet settled."""
        if self.step is not None:
            return self.step.cycle
        return None if self.leap is None else self.leap.first.cycle

    @property
    def starts_below_limit(self) -> bool:
        course = self.course
        if course is None or not course.opening.closed:
            return False
        return course.limit >= min(course.initial, course.opening.value)

    def watch(self, *, ended: bool = False) -> FailureWatch:
        """While a step is open, it is the reading of the record that is kinder to the cell."""
        if (course := self.course) is None or not course.opening.closed or self.starts_below_limit:
            return FailureWatch()
        if (step := course.step) is None:
            return course.watch
        if step.cycle in self.criterion.lab_steps:
            return course.watch
        # A lab that takes a cell off at a low check-up, or as it dives, has judged that to be real.
        taken_off_for_it = ended and ((step.across_check_ups and not step.dead) or step.sliding)
        nearly_own = ended and not step.large and step.as_read.confirmed_cycle is not None
        return step.as_read if not step.down or taken_off_for_it or nearly_own else course.watch

    def failure(self, *, ended: bool) -> Crossing | None:
        """Many labs take a cell off at its first low reading, so an ended cell needs no confirmation."""
        watch = self.watch(ended=ended)
        return watch.crossing if ended or watch.confirmed_cycle is not None else None

    def has_failed_by(self, cycle: float) -> bool:
        confirmed = self.watch().confirmed_cycle
        return confirmed is not None and confirmed <= cycle

    def curve(self, known_by_cycle: int | None = None) -> FadeCurve | None:
        """The curve as it stood at `known_by_cycle`, or now; None until the cell has one."""
        if (course := self.course) is None or not course.opening.closed or self.starts_below_limit:
            return None
        settled = np.array(course.checkpoints.settled_cycles, dtype=float)
        if known_by_cycle is not None:
            settled = settled[settled <= known_by_cycle]
        if not len(settled):
            return None
        cycles = np.arange(len(settled) + 1.0) * course.checkpoints.spacing
        health = np.append(1.0, np.array(course.checkpoints.values[: len(settled)]) / course.initial)
        # Before its first reading, a cell is taken to have faded evenly from its initial value.
        health = 1 + (health - 1) * np.minimum(cycles / max(course.rhythm.first_cycle, 1), 1.0)
        limit_health = round(course.limit / course.initial, 8)
        return FadeCurve(cycles, (1 - health) / (1 - limit_health), np.append(0.0, settled), limit_health)

    def _note(self, cycle: int) -> None:
        if self.first_cycle is None or cycle < self.first_cycle:
            self.first_cycle = cycle

    def _take(self, course: Course, reading: Reading) -> list[Stretch]:
        self.last_cycle, left_out = reading.cycle, course.add(reading)
        if left_out:
            dips = [s for s in left_out if s.size <= -LARGE_STEP and s.last_cycle > s.first_cycle]
            self.dips = (self.dips + dips)[-KEPT_DIPS:]
        return left_out

    @staticmethod
    def _bears_out(course: Course, leap: Leap, next_cycle: int) -> bool:
        """A second reading does, unless the cell would have more than doubled its age without ageing."""
        gap_cycles = leap.first.cycle - course.rhythm.last_cycle
        if gap_cycles <= max(course.rhythm.last_cycle, LONG_LEAP_CYCLES):
            return True
        as_sparse = 10 * (next_cycle - leap.first.cycle) >= gap_cycles
        aged = leap.first.value < math.exp(course.trend.level - course.trend.tolerance)
        return as_sparse or (aged and gap_cycles <= 10 * max(course.rhythm.last_cycle, LONG_LEAP_CYCLES))
