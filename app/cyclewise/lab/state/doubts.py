"""What is unsettled about a cell, and could make its life other than it seems."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from cyclewise.lab.state.json_columns import from_json
from cyclewise.stats.health.jumps import LARGE_STEP
from cyclewise.stats.health.track import Track
from cyclewise.store.column_types import Json

StartDoubt = Literal["dead_on_arrival", "late_start", "odd_start"]
RecordDoubt = Literal["drop", "rise", "dead", "cycle_jump", "left_out", "below_limit"]
DoubtKind = (
    RecordDoubt | StartDoubt | Literal["counter_restart", "doubtful_stop", "swapped", "copied", "unlabelled"]
)

MOST_LEFT_OUT_SHARE = 1 / 3  # of a record; with more left out, the wrong readings may have been kept
FEW_READINGS = 3  # on top of that, so that a young cell's formation raises no doubt


@dataclass(frozen=True)
class Doubt:
    """A reason why the cell's life could be as short as `age`. `size` is a step's, in log value."""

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


def stored_doubts(stored: Json | None) -> tuple[Doubt, ...]:
    return () if stored is None else from_json(Doubts, stored).items


def doubts_in_tracks(tracks: Mapping[str, Track], failure_age: float | None, *, ended: bool) -> list[Doubt]:
    """The doubts in a cell's own metric, which is the first, and the steps in the others."""
    (_, own), *others = tracks.items()
    found = doubts_in(own, ended=ended)
    for metric, track in others:
        found += [
            replace(doubt, note=f"That is in its {metric}. {doubt.note}".strip())
            for doubt in doubts_in(track, ended=ended)
            if doubt.kind in ("drop", "rise", "dead")
        ]
    if others and failure_age:  # what a metric does after another has ended the life is no doubt
        return [doubt for doubt in found if doubt.age <= failure_age or doubt.kind == "below_limit"]
    return found


def doubts_in(track: Track, *, ended: bool) -> list[Doubt]:
    """The doubts that the readings raise by themselves. A lone odd reading needs nobody."""
    tail, failure = track.tail, track.failure(ended=ended)
    if track.trend is None:
        return [Doubt("dead_on_arrival", track.first_age or 0, tail.readings > 1)] if tail else []
    found = _step_doubts(track, ended)
    if tail and tail.cause == "unknown" and failure is None:
        if tail.kind == "dead":
            found.append(Doubt("dead", tail.age, needs_person=tail.readings > 1 or ended, size=-1.0))
        elif tail.kind == "odd" and track.lives.shortest and not found:
            found.append(Doubt("drop", tail.age, needs_person=False))
        elif tail.kind == "leap" and (tail.readings > 1 or (ended and _is_past_limit(track, tail.value))):
            found.append(Doubt("cycle_jump", track.last_age))
    if track.left_out_readings > MOST_LEFT_OUT_SHARE * track.readings + FEW_READINGS:
        found.append(Doubt("left_out", track.first_age or 0))
    is_ruled_on = any(each.cause == "lab" for each in (tail, *track.steps) if each is not None)
    is_explained = failure or found or is_ruled_on or track.crossing or track.starts_below_limit
    if track.ends_below_limit and track.opened_age is not None and not is_explained:
        found.append(Doubt("below_limit", track.last_age))
    return found


def _is_past_limit(track: Track, value: float) -> bool:
    return track.sign * (value - track.limit_health * (track.initial_value or 0)) <= 0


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
