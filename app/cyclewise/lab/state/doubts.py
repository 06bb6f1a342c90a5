"""What is unsettled about a cell, and could make its life other than it seems."""

from dataclasses import dataclass
from typing import Literal

from cyclewise.stats.health.readings import SETTLING_CYCLES
from cyclewise.stats.health.step import Step
from cyclewise.stats.health.track import Track

StartDoubt = Literal["dead_on_arrival", "late_start", "odd_start"]
DoubtKind = Literal["drop", "rise", "dead", "cycle_jump", "counter_restart", "doubtful_stop"] | StartDoubt


@dataclass(frozen=True)
class Doubt:
    """The cell's life could be as short as `cycle`. `size` is a step's, in log value."""

    kind: DoubtKind
    cycle: int
    needs_person: bool = True
    size: float = 0.0


@dataclass(frozen=True)
class Doubts:
    items: tuple[Doubt, ...] = ()


def doubts_in(track: Track, *, ended: bool) -> list[Doubt]:
    """Those that the readings raise by themselves. A lone odd reading needs nobody."""
    found = []
    if track.course is None and track.blank_count:
        found.append(Doubt("dead_on_arrival", track.first_cycle or 0, track.blank_count > 1))
    if (step := track.step) is not None and _matters(track, step, ended):
        kind: DoubtKind = "dead" if step.dead else "drop" if step.down else "rise"
        found.append(Doubt(kind, step.cycle, step.count > 1 or (step.dead and ended), step.widest))
    if (leap := track.leap) and track.course and not track.has_failed_by(track.last_cycle):
        hides_failure = ended and leap.first.value <= track.course.limit
        found += [Doubt("cycle_jump", track.last_cycle)] * (leap.count > 1 or hides_failure)
    return found


def _matters(track: Track, step: Step, ended: bool) -> bool:
    if track.has_failed_by(step.cycle) or step.cycle in track.criterion.lab_steps:
        return False
    if not step.down:  # a block of check-ups is over sooner
        return step.large and step.last_cycle - step.cycle > SETTLING_CYCLES
    if ended and step.as_read.crossing in (None, track.failure(ended=True)):
        return False  # real or not, it leaves the cell's life as it is
    return step.large and (step.dead or not (_is_scheduled(track, step) or _may_be_formation(track, step)))


def _is_scheduled(track: Track, step: Step) -> bool:
    """A rate test is brief, comes at even intervals, and lasts as long each time."""
    if len(track.dips) < 2:
        return False
    first, second = track.dips[-2:]
    on_time = abs(step.cycle - 2 * second.first_cycle + first.first_cycle) <= SETTLING_CYCLES
    usual_cycles = second.last_cycle - second.first_cycle + 1
    return on_time and step.last_cycle - step.cycle <= usual_cycles < step.cycle - second.last_cycle


def _may_be_formation(track: Track, step: Step) -> bool:
    early = step.cycle - (track.first_cycle or 0) <= SETTLING_CYCLES
    return early and step.count <= step.readings_before and step.as_read.crossing is None
