"""What only a campaign's cells together can show: a step in most of them, swapped names, and copied data."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health.jumps import sudden_changes
from cyclewise.stats.health.record import Record
from cyclewise.stats.health.track import Track

LEAST_JUMP = 0.008  # sound cells take smaller ones too often to be told apart by them
KEPT_JUMPS = 4  # the largest each way
MISMATCH_SHARE = 0.25  # of a step's size
PACE_RATIO = 1.3  # cells that are on test together differ in age by less
LEAST_SHARING_CELLS = 3
RUN_READINGS = 12


class Change(NamedTuple):
    """A sudden one, by `size` and halfway through at `level`. Both are logs of values."""

    age: float
    size: float
    level: float = 0.0


@dataclass(frozen=True)
class Marks:
    """The little of a cell's record that is compared with the others."""

    steps: tuple[Change, ...] = ()  # lasting ones that neither its channel nor its temperature explains
    jumps: tuple[Change, ...] = ()  # from one reading to the next, small ones too
    checksums: tuple[str, ...] = ()  # of a few runs of readings


def marks_of(record: Record, track: Track, counts: Mask) -> Marks:
    kept = np.flatnonzero(counts)
    if (life := track.lives.longest) is not None:  # a worn-out cell jumps about
        kept = kept[record.ages[kept] <= PACE_RATIO * life.age]
    ages, logs = record.ages[kept], track.sign * np.log(record.values[kept])
    steps = [
        Change(s.age, round(s.size, 3)) for s in track.steps if s.cause not in ("channel", "temperature")
    ]
    jumps = [
        Change(float(ages[end]), round(size, 3), round(float(logs[start - 1] + logs[end]) / 2, 4))
        for start, end, size in (sudden_changes(ages, logs, 1, LEAST_JUMP) if len(ages) > 3 else [])
    ]
    jumps.sort(key=lambda jump: jump.size)
    largest = sorted({*jumps[:KEPT_JUMPS], *jumps[-KEPT_JUMPS:]})
    return Marks(tuple(steps), tuple(largest), _checksums(record.cycles, record.values))


def _checksums(cycles: Floats, values: Floats) -> tuple[str, ...]:
    """From the first reading, and each doubling of the cycles. Only scatter makes a run one cell's own."""
    found = []
    for start in np.unique(np.searchsorted(cycles, [0, *2 ** np.arange(5, 24)])):
        if len(run := values[start : start + RUN_READINGS]) == RUN_READINGS and run.max() > 0:
            digits = (run * 10 ** (6 - np.floor(np.log10(run.max())))).round().astype("<i8")
            resolution = np.gcd.reduce(np.diff(digits))
            if np.sort(np.abs(np.diff(digits, 4)))[2] > 4 * resolution:  # more than rounding leaves
                found.append(blake2b(digits.tobytes(), digest_size=6).hexdigest())
    return tuple(found)


def copies(marks: Mapping[str, Marks]) -> dict[str, str]:
    """Each cell that has a run of readings in common with another, and the first such other."""
    holders = defaultdict(list)
    for name, own in marks.items():
        for checksum in set(own.checksums):
            holders[checksum].append(name)
    alike = [names for names in holders.values() if len(names) > 1]
    return {name: names[name == names[0]] for names in alike for name in names}


def swaps(marks: Mapping[str, Marks]) -> dict[str, tuple[str, float]]:
    """Each of two cells that jumped onto the other's curve, with the other's name and its own age then.

    Only lasting steps are matched at different ages, as small jumps would match by chance.
    """
    jumps = sorted((jump.level, jump, name) for name, own in marks.items() for jump in own.jumps)
    levels = [level for level, *_ in jumps]
    found: dict[str, tuple[str, float]] = {}

    def lasts(name: str, jump: Change) -> bool:
        return any(step.age == jump.age for step in marks[name].steps)

    for level, rise, name in jumps:
        slack = MISMATCH_SHARE * rise.size
        for _, drop, other in jumps[bisect_left(levels, level - slack) : bisect_right(levels, level + slack)]:
            ratio = PACE_RATIO if lasts(name, rise) and lasts(other, drop) else 1
            if (
                other != name
                and abs(rise.size + drop.size) < 2 * slack
                and _within(rise.age, drop.age, ratio)
            ):
                found |= {name: (other, rise.age), other: (name, drop.age)}
    return found


def sharing_steps(marks: Mapping[str, Marks], left_at_ages: Sequence[float]) -> set[str]:
    """The cells whose first step most cells took, about as far and at about the same age.

    `left_at_ages` has an entry for every cell of the campaign, which is infinite while it is on test.
    """
    steps = [step for own in marks.values() for step in own.steps]
    ages, sizes = np.array([step[:2] for step in steps]).reshape(-1, 2).T
    left = np.sort(left_at_ages)

    def is_shared(step: Change) -> bool:
        alike = np.sum(
            _within(ages, step.age, PACE_RATIO) & (abs(sizes / step.size - 1) < 2 * MISMATCH_SHARE)
        )
        return bool(alike >= LEAST_SHARING_CELLS and 2 * alike > len(left) - np.searchsorted(left, step.age))

    return {name for name, own in marks.items() if own.steps and is_shared(own.steps[0])}


def _within(one: Floats | float, other: float, ratio: float) -> Mask:
    return np.asarray(np.maximum(one, other) <= ratio * np.minimum(one, other))
