"""What is unsettled about a cell, and could make its life other than it seems."""

from dataclasses import dataclass
from typing import Literal

from cyclewise.stats.health.jumps import LARGE_STEP
from cyclewise.stats.health.track import Track

StartDoubt = Literal["dead_on_arrival", "late_start", "odd_start"]
RecordDoubt = Literal["drop", "rise", "dead", "cycle_jump", "left_out", "below_limit"]
DoubtKind = (
    RecordDoubt | StartDoubt | Literal["counter_restart", "doubtful_stop", "swapped", "copied", "unlabelled"]
)

MOST_LEFT_OUT_SHARE = 1 / 3
FEW_READINGS = 3


@dataclass(frozen=True)
class Doubt:
    """The cell's life could be as short as `age`. `size` is a step's, in log value."""

    kind: DoubtKind
    age: float
    needs_person: bool = True
    size: float = 0.0
    note: str = ""


@dataclass(frozen=True)
class Doubts:
    items: tuple[Doubt, ...] = ()


@dataclass(frozen=True)
class Findings:
    """What a comparison with the campaign's other cells has shown."""

    shares_steps: bool = False
    swapped_with: tuple[str, float] | None = None  # and from which age
    copy_of: str | None = None


def doubts_in(track: Track, *, ended: bool) -> list[Doubt]:
    """Those that the readings raise by themselves. A lone odd reading needs nobody."""
    tail, failure = track.tail, track.failure(ended=ended)
    if track.trend is None:
        return [Doubt("dead_on_arrival", track.first_age or 0, tail.readings > 1)] if tail else []
    found = _step_doubts(track, ended)
    if tail and tail.cause == "unknown" and failure is None:
        if tail.kind == "dead":
            found.append(Doubt("dead", tail.age, tail.readings > 1 or ended, -1.0))
        elif tail.kind == "odd" and track.lives.shortest and not found:
            found.append(Doubt("drop", tail.age, needs_person=False))
        elif tail.kind == "leap":
            is_low = track.sign * (tail.value - track.limit_health * (track.initial_value or 0)) <= 0
            found += [Doubt("cycle_jump", track.last_age)] * (tail.readings > 1 or (ended and is_low))
    if track.left_out_readings > MOST_LEFT_OUT_SHARE * track.readings + FEW_READINGS:
        found.append(Doubt("left_out", track.first_age or 0))
    is_ruled_on = "lab" in [tail and tail.cause, *(step.cause for step in track.steps)]
    is_explained = found or is_ruled_on or track.crossing or track.starts_below_limit
    if track.ends_below_limit and track.opened_age is not None and not (failure or is_explained):
        found.append(Doubt("below_limit", track.last_age))
    return found


def _step_doubts(track: Track, ended: bool) -> list[Doubt]:
    if not (steps := track.steps_in_doubt(ended=ended)):
        return []
    largest = max(steps, key=lambda step: abs(step.size))
    size = sum(step.size for step in steps if step.size * largest.size > 0)
    # A small step is waited out, unless it has taken the cell below its limit. Large ones may be rate tests.
    shortest = track.lives.shortest
    is_below = shortest is not None and shortest.below_age < track.last_age and abs(size) < LARGE_STEP
    needs_person = ended or is_below or any(step.lasted for step in steps)
    note = {"channel": "It moved to another channel then.", "temperature": "Its temperature changed then."}
    size *= track.sign
    kind: DoubtKind = "drop" if size < 0 else "rise"
    return [Doubt(kind, largest.age, needs_person, round(size, 2), note.get(largest.cause, ""))]
