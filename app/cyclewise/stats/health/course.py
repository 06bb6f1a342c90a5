"""Judges each reading against the cell's GP, and keeps the curve and the failure that follow."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

from cyclewise.stats.health.checkpoints import Checkpoints
from cyclewise.stats.health.criterion import Criterion
from cyclewise.stats.health.failure import FailureWatch
from cyclewise.stats.health.opening import INITIAL_CYCLES, Opening
from cyclewise.stats.health.readings import (
    CHECK_UP_SHARE_OF_AGE,
    LARGE_STEP,
    SETTLING_CYCLES,
    Reading,
    Rhythm,
)
from cyclewise.stats.health.step import RAMP_CYCLES, Step, Stretch
from cyclewise.stats.health.trend import Trend

DEAD_SHARE = 0.3  # of the value before; what is left then tells nothing about wear


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")  # a change of units must not show in the last bits


_rounded_once = lru_cache(256)(_rounded)


@dataclass
class Course:
    """Values are in `unit`, the cell's first reading above zero."""

    criterion: Criterion
    unit: float
    rhythm: Rhythm
    trend: Trend
    opening: Opening
    believed: Reading  # the latest
    watch: FailureWatch
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    step: Step | None = None
    last_levels: list[tuple[int, float]] = field(default_factory=list)  # of the latest two readings
    earlier: list[Trend] = field(default_factory=list)  # the GP follows a slide, but these have not seen it

    @classmethod
    def starting(cls, criterion: Criterion, cycle: int, value: float) -> "Course":
        first = Reading(cycle, 1.0)
        course = cls(
            criterion,
            value,
            Rhythm(cycle, cycle),
            Trend(cycle, 0.0),
            Opening.of([first]),
            first,
            FailureWatch(first),
        )
        course.checkpoints.extend(first, cycle)
        return course

    @property
    def initial(self) -> float:
        stated = self.criterion.initial_value
        return self.opening.value if stated is None else self.relative(stated)

    @property
    def limit(self) -> float:
        return _rounded_once(self.criterion.limit(self.initial * self.unit) / self.unit)

    @property
    def _noise_sd(self) -> float:
        return math.sqrt(self.trend.noise_variance)

    def relative(self, value: float) -> float:
        return _rounded(value / self.unit)

    def add(self, reading: Reading) -> list[Stretch]:
        """Gives the stretch that this reading shows to have been no part of the curve, if there is one."""
        check_up, before = self.rhythm.is_check_up(reading.cycle), self.trend
        level, jump = self._follow(reading)
        left_out = []
        if (step := self.step) is not None:
            step.add(reading, level, jump)
            if step.is_over:
                left_out, self.step, self.earlier = [step.stretch], None, []
                self.trend = replace(self.trend, rate=min(self.trend.rate, 0.0))
                if abs(step.offset) > step.before.tolerance:
                    self._open_step(reading, level, step.offset, self.trend.shifted(-step.offset), check_up)
        elif jump or level is None:
            self._open_step(reading, level, jump, before, check_up)
        elif self.earlier and (slide := self.earlier[0].slide_to(reading.cycle, level)):
            self._open_step(reading, level, slide, self.earlier[0], check_up)
        self.rhythm.add(reading.cycle)
        if self.step is None:
            self._believe(reading, check_up)
        else:
            left_out += self._weigh(self.step, reading, check_up)
        if not self.opening.closed and reading.cycle >= self.opening.end_cycle:
            self.opening.closed = True
            self.checkpoints.settled_cycles = [reading.cycle] * len(self.checkpoints.values)
        return left_out

    def _follow(self, reading: Reading) -> tuple[float | None, float]:
        """Updates the GP. Gives the reading's log value, or None if it is dead; and the step that it took."""
        few = self.rhythm.count < INITIAL_CYCLES / 2  # the first may be the odd ones
        if reading.value <= (
            0.0 if few else DEAD_SHARE * min(self.believed.value, math.exp(self.trend.level))
        ):
            return None, 0.0
        level, ahead = math.log(reading.value), self.trend.ahead(reading.cycle)
        jump = self.trend.step_to(ahead, level)
        self.trend = ahead.stepped_to(level) if jump else ahead.given(level)
        if len(self.last_levels) == 2:
            (first_cycle, first), (middle_cycle, middle) = self.last_levels
            share = (middle_cycle - first_cycle) / (reading.cycle - first_cycle)
            self.trend = self.trend.with_zigzag(middle - first - share * (level - first))
        self.last_levels = [*self.last_levels[-1:], (reading.cycle, level)]
        return level, jump

    def _open_step(
        self, reading: Reading, level: float | None, jump: float, before: Trend, check_up: bool
    ) -> None:
        self.step = Step(reading.cycle, before, self.rhythm.count, check_up, self.watch)
        self.step.add(reading, level, jump)
        self.earlier = []

    def _believe(self, reading: Reading, check_up: bool) -> None:
        self.opening.add(reading)
        if reading.cycle - self.rhythm.first_cycle <= RAMP_CYCLES:
            self.opening.allow_for_warming(min(reading.value, math.exp(self.trend.level)), self._noise_sd)
        lag_cycles = min(SETTLING_CYCLES, CHECK_UP_SHARE_OF_AGE * reading.cycle)
        if not self.earlier or reading.cycle - self.earlier[-1].cycle >= lag_cycles:
            self.earlier = [t for t in self.earlier[-1:] if reading.cycle - t.cycle < 2 * lag_cycles] + [
                self.trend
            ]
        sure = self.criterion.is_real(reading.cycle) or None
        self.watch = self.watch.after(reading, self.limit, check_up=check_up, sure=sure)
        self._extend_curve(reading, self.trend.level)

    def _extend_curve(self, reading: Reading, level: float) -> None:
        self.believed = reading
        self.checkpoints.extend(Reading(reading.cycle, math.exp(level)), reading.cycle)

    def _weigh(self, step: Step, reading: Reading, check_up: bool) -> list[Stretch]:
        """Takes a step as the cell's own, or as the end of a false start, or leaves it open."""
        step.as_read = step.as_read.after(reading, self.limit, check_up=check_up)
        if self._ends_false_start(step, reading):
            return self._start_from(step, reading, check_up)
        if self._is_cells_own(step, reading):
            self.step, self.watch = None, step.as_read
            self._believe(reading, check_up)
        elif not step.dead and (step.down or self._is_ruled_on(step)):
            self._follow_wear_under(step, reading, check_up)
        return []

    def _ends_false_start(self, step: Step, reading: Reading) -> bool:
        """Formation, check-ups or a cold start: more readings now lie after the step than before it."""
        if step.dead or step.count <= step.readings_before or self._is_ruled_on(step):
            return False
        early = step.cycle - self.rhythm.first_cycle <= SETTLING_CYCLES
        if step.down:
            outvoted = step.readings_before < INITIAL_CYCLES / 2 and step.cycle <= self.opening.end_cycle
            return early and (outvoted or reading.value > self.limit)
        return early or self.opening.is_outdone_by(reading.value, self._noise_sd)

    def _is_ruled_on(self, step: Step) -> bool:
        return self.criterion.is_real(step.cycle) or step.cycle in self.criterion.lab_steps

    def _is_cells_own(self, step: Step, reading: Reading) -> bool:
        if self.criterion.is_real(reading.cycle):
            return True
        if step.dead or step.cycle in self.criterion.lab_steps:
            return False
        if step.sliding and (step.across_check_ups or step.last_cycle - step.cycle >= RAMP_CYCLES):
            return True
        if step.across_check_ups and step.down and step.readings_before == 1:
            return step.count > 1  # there was no trend to leave
        return (
            step.lasting and not step.large and not self.opening.is_outdone_by(reading.value, self._noise_sd)
        )

    def _start_from(self, step: Step, reading: Reading, check_up: bool) -> list[Stretch]:
        """Cold cycles wear a cell as others do, and are moved to the new level. Formation does not count."""
        if step.down or step.cycle <= self.opening.end_cycle:
            earlier = [r for r in step.first_readings if r.cycle < reading.cycle]
            before, self.opening = self.opening, replace(Opening.of(earlier), closed=self.opening.closed)
            self.opening.end_cycle = before.end_cycle
            self.checkpoints.adjust(lambda _: earlier[0].value)
        else:
            factor = math.exp(step.offset)
            self.opening.values = [value * factor for value in self.opening.values]
            self.checkpoints.adjust(lambda value: value * factor)
        self.step, self.watch = None, FailureWatch()
        self._believe(reading, check_up)
        return [Stretch(self.rhythm.first_cycle, step.cycle - 1, -step.offset)]

    def _follow_wear_under(self, step: Step, reading: Reading, check_up: bool) -> None:
        """A cell that is below its limit even without the step has failed, whoever caused the step."""
        without_step = Reading(reading.cycle, reading.value * math.exp(-step.offset))
        # The step's size is not known exactly, so the wear under it must be clear before it stops a cell.
        clear = without_step.value < self.limit * math.exp(max(step.offset, -LARGE_STEP) / 2)
        if not step.sliding:
            sure = None if clear or self._is_ruled_on(step) else False
            self.watch = self.watch.after(without_step, self.limit, check_up=check_up, sure=sure)
            if self._is_ruled_on(step) or self.watch.crossing is not None:
                self._extend_curve(without_step, math.log(without_step.value))
