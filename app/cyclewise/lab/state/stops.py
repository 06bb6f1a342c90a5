"""Whether a cell is told to stop. That follows from three inputs, which never overwrite each other.

What the record shows is changed only in decide/record_stops.py, the rule's standing only in
decide/rule_stops.py, and what a person said only by that person's request.
"""

import math
from dataclasses import dataclass, field, replace
from operator import attrgetter

from cyclewise.stopping.base import Advice, Memory

RULE_REASONS = ("low_information", "sudden_death", "outperformed")  # for which a rule stops an unfailed cell


@dataclass(frozen=True)
class Stop:
    reason: str
    age: float


@dataclass(frozen=True)
class RuleState:
    """The rule's latest advice on a cell, and what it carries to the next checkpoint."""

    memory: Memory = field(default_factory=Memory)
    model_version: int = 0
    advice: Advice | None = None

    def without_gp(self) -> "RuleState":
        return replace(self, memory=replace(self.memory, gp_state=()))


@dataclass(frozen=True)
class RuleStanding:
    """All that the rule holds on a cell."""

    state: RuleState = field(default_factory=RuleState)
    judged_age: float = 0
    stop: Stop | None = None
    in_review: bool = False  # since a correction; the stop stays only if the next fit supports it


@dataclass(frozen=True)
class Overrides:
    """What a manager has said of a cell."""

    holds: bool = False
    stop_age: float | None = None
    released_age: float | None = None  # the rule's stops up to this age are set aside


def stop_in_force(by_record: Stop | None, by_rule: Stop | None, overrides: Overrides) -> Stop | None:
    """The stop that a cell's station is given: the earliest, unless a hold covers them all."""
    if overrides.holds:
        return None
    stops = []
    if by_record is not None:
        stops.append(by_record)
    released_age = -math.inf if overrides.released_age is None else overrides.released_age
    if by_rule is not None and by_rule.age > released_age:
        stops.append(by_rule)
    if overrides.stop_age is not None:
        stops.append(Stop("manual", overrides.stop_age))
    return min(stops, key=attrgetter("age"), default=None)


def stop_of(reason: str | None, age: float | None) -> Stop | None:
    """The stop that a pair of columns holds."""
    return None if reason is None else Stop(reason, age or 0)
