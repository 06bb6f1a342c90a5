"""What a cell's record says: its curve, its initial value, its life, and what is in doubt."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.health.checkpoints import Checkpoints
from cyclewise.stats.health.failure import Crossing, Lives
from cyclewise.stats.health.steps import RULINGS, Cause, Step, counted, total
from cyclewise.stats.health.trend import Trend

MATERIAL_SHARE = 0.04  # of the life; a step that moves it less needs no ruling


class Tail(NamedTuple):
    """The latest readings, where they are no part of the curve. A `leap` is in their ages."""

    kind: Literal["odd", "dead", "leap"]
    age: float
    readings: int
    value: float  # the first
    cause: Cause = "unknown"


@dataclass(frozen=True)
class Track:
    """All that is kept of one metric's record.

    The levels of `trend` and `checkpoints` are logs of health times `sign`, with every step taken out.
    """

    readings: int = 0
    first_age: float | None = None
    last_age: float = -1.0  # before any leap
    mean_gap: float = 0.0
    stated_value: float | None = None
    opening_value: float | None = None  # the cell's own initial value, as far as its readings are in
    opened_age: float | None = None  # when they all were
    limit_health: float = 0.0
    sign: int = 1
    cycle_age: float = 1.0
    trend: Trend | None = None
    checkpoints: Checkpoints = field(default_factory=Checkpoints)
    steps: tuple[Step, ...] = ()
    tail: Tail | None = None
    lives: Lives = field(default_factory=Lives)
    offset: float | None = None  # of new readings from the level; None while each calls for the whole record
    left_out_readings: int = 0
    dipped: bool = False
    ends_below_limit: bool = False
    steps_are_shared: bool = False  # by most other cells, which the record alone cannot show

    @property
    def initial_value(self) -> float | None:
        return self.stated_value or (None if self.opened_age is None else self.opening_value)

    @property
    def starts_below_limit(self) -> bool:
        own_health = (self.opening_value or 0) / (self.initial_value or 1)
        margins = (self.sign * (health - self.limit_health) for health in (1.0, own_health))
        return self.opened_age is not None and min(margins) <= 0

    @property
    def counted_steps(self) -> list[Step]:
        return counted(self.steps, unknown_too=not self.steps_are_shared)

    @property
    def crossing(self) -> Crossing | None:
        """The crossing with the steps that count. It may be neither confirmed nor beyond doubt."""
        return self.lives.without if self.steps_are_shared else self.lives.likely

    def failure(self, *, ended: bool) -> Crossing | None:
        """The crossing, once it is sure. For a cell on test it must hold whatever the steps were.

        Many labs take a cell off at its first low reading, so one that has `ended` needs no confirmation.
        """
        crossing, shortest = self.crossing, self.lives.shortest
        if not ended:
            sure_age = self._sure_age
            return crossing._replace(confirmed_age=sure_age) if crossing and sure_age else None
        if crossing is not None:
            return crossing
        ends_oddly = self.tail is not None and self.tail.kind == "odd"
        return shortest if ends_oddly and shortest and shortest.between_check_ups else None

    @property
    def _sure_age(self) -> float | None:
        """The age by which the cell has failed even with all rises in doubt left in."""
        return None if self.lives.longest is None else self.lives.longest.confirmed_age

    def steps_in_doubt(self, *, ended: bool) -> list[Step]:
        """The steps that nobody has ruled on, until it is known that they hardly move the life."""
        shortest, longest = self.lives.shortest, self.lives.longest
        if ended and shortest is None:
            return []
        lives_agree = shortest and longest and longest.age <= (1 + MATERIAL_SHARE) * shortest.age
        if lives_agree and self.failure(ended=ended):
            return []
        sure_age = self._sure_age or math.inf
        return [step for step in self.steps if step.cause not in RULINGS and step.age <= sure_age]

    def curve(self, known_by_age: float = math.inf) -> FadeCurve | None:
        """The wear as far as the readings up to `known_by_age` reach. Before the first, it grows evenly."""
        if self.opened_age is None or self.starts_below_limit:
            return None
        spacing, levels, reached_ages = self.checkpoints
        reached = np.maximum(reached_ages, self.opened_age)
        count = sum(reached <= known_by_age)
        if not count:
            return None
        ages = np.arange(count + 1.0) * spacing
        logs = np.append(0.0, levels[:count]) + total(self.counted_steps, ages)
        fade = -np.expm1(self.sign * logs)
        wear = fade * np.minimum(ages / (self.first_age or spacing), 1.0) / (1 - self.limit_health)
        return FadeCurve(
            ages, wear, np.append(0.0, reached[:count]), self.limit_health, cycle_age=self.cycle_age
        )
