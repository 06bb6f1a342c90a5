"""Which of the strong-looking cells stay on test, to show what becomes of those that leave.

A cell may leave only if one that looked like it is followed further. Among cells that run side by side, a
random priority says which goes on. So sentinels are about one in three, all along the ranking, and the rule
holds on to those on which a stopped cell depends.

Where early fade misleads, the first failures are among the cells that have faded least, and a random choice
often misses them all. So these *slow faders* come before any random priority. They are picked by their wear,
not by their score: on a flat curve, the recent rate behind the score is mostly noise.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cyclewise.stats.arrays import Floats, Mask, StoredFloats
from cyclewise.stats.prediction.donors import BANDWIDTH
from cyclewise.stats.prediction.predictor import Predictor
from cyclewise.stopping.base import Peer, Snapshot

NEIGHBOURS = 2  # that may stand in for a cell; twice as many of those whose outcome is already known
LEAST_AGE_SHARE = 0.75  # of a cell's own age; a running one that is younger cannot be compared with it yet
SLOW_FADERS = 2  # that stay on test; one alone is too often a cell that really is strong


def priority_of(name: str) -> float:
    """A number that is random in 0 to 1, but the same every time."""
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=6).digest()
    return float(int.from_bytes(digest) / 256 ** len(digest))


@dataclass(frozen=True)
class Cohort:
    """The cells of a fit, as possible sentinels. All fields go by cell, in the predictor's order."""

    priorities: StoredFloats
    ages: StoredFloats
    running: tuple[bool, ...]
    failed: tuple[bool, ...]
    slow_faders: tuple[bool, ...]  # kept as sentinels whatever their priority
    dependents: StoredFloats  # the number of stopped cells that it stands in for

    @classmethod
    def of(cls, peers: Sequence[Peer], predictor: Predictor, until_age: float) -> "Cohort":
        """The cohort of these cells. `until_age` is that to which a sentinel is followed."""
        cells, priorities = [peer.record for peer in peers], np.array([peer.priority for peer in peers])
        running = tuple(cell.running and not cell.failed for cell in cells)
        stopped = np.array([cell.stopped_by_rule and not cell.failed for cell in cells])
        dependents, reached = np.zeros(len(cells)), predictor.reached.astype(int)
        for cell in np.nonzero(stopped & (reached >= 0))[0]:
            others = np.nonzero(~stopped & (reached >= reached[cell]))[0]
            gaps = predictor.scores[others, reached[cell]] - predictor.scores[cell, reached[cell]]
            nearest = others[_by_nearness(gaps, priorities[others] - priorities[cell])[:NEIGHBOURS]]
            if all(running[other] for other in nearest):
                dependents[nearest[:1]] += 1
        ages = np.array([cell.age for cell in cells], dtype=float)
        failed = tuple(cell.failed for cell in cells)
        slow_faders = _select_slow_faders(peers, predictor, until_age)
        return cls(priorities, ages, running, failed, slow_faders, dependents)

    def is_slow_fader(self, priority: float) -> bool:
        return bool(np.array(self.slow_faders)[self.priorities == priority].any())

    def dependents_of(self, priority: float) -> int:
        return int(self.dependents[self.priorities == priority].sum())

    def has_stand_in(self, cell: Snapshot, predictor: Predictor, until_age: float) -> bool:
        """Whether a neighbour has run to failure or to `until_age`, or goes on in this cell's place.

        Two cells are compared at the last landmark that both have.
        """
        priority, age = cell.priority, cell.curve.last_age
        scores = predictor.scores_of([cell.curve])[0][0, : predictor.landmark_of(cell.curve) + 1]
        running, ages = np.array(self.running), self.ages
        is_comparable = (predictor.reached >= 0) & (~running | (ages > LEAST_AGE_SHARE * age))
        others = np.nonzero(is_comparable & (self.priorities != priority))[0]
        at = np.minimum(predictor.reached[others].astype(int), len(scores) - 1)
        gaps = (predictor.scores[others, at] - scores[at]) / predictor.spreads[at]
        order = _by_nearness(gaps, self.priorities[others] - priority)
        nearest = others[order[np.abs(gaps[order]) <= BANDWIDTH]]
        was_followed = _was_followed(np.array(self.failed), ages, age, until_age)
        if cell.is_stopped:  # who goes on has been settled, and must not be drawn again
            return bool((was_followed | running)[nearest].any())
        goes_on = running & (np.array(self.slow_faders) | (self.priorities > priority))
        return bool(was_followed[nearest[: 2 * NEIGHBOURS]].any() or goes_on[nearest[:NEIGHBOURS]].any())


def _select_slow_faders(peers: Sequence[Peer], predictor: Predictor, until_age: float) -> tuple[bool, ...]:
    """By cell, whether it is among the least worn on test, while no such cell's outcome is known.

    Two cells are compared at the last landmark that both have.
    """
    cells = [peer.record for peer in peers]
    priorities = np.array([peer.priority for peer in peers])
    ages = np.array([cell.age for cell in cells])
    failed = np.array([cell.failed for cell in cells])
    running = np.array([cell.running for cell in cells]) & ~failed
    reached = predictor.reached.astype(int)
    wears = np.zeros(predictor.scores.shape)
    for row, cell in enumerate(cells):
        if cell.curve is not None:
            wears[row] = np.interp(predictor.landmarks, cell.curve.ages, cell.curve.greatest_wear)

    def is_slow_fader(row: int) -> bool:
        if not running[row] or reached[row] < 0:
            return False
        was_followed = _was_followed(failed, ages, ages[row], until_age)
        runs_beside = running & (ages > LEAST_AGE_SHARE * ages[row])
        rivals = np.nonzero((was_followed | runs_beside) & (reached >= 0))[0]
        at = np.minimum(reached[rivals], reached[row])
        gaps = wears[rivals, at] - wears[row, at]
        slowest_first = rivals[np.lexsort([-priorities[rivals], gaps])]
        if row not in slowest_first[:SLOW_FADERS]:
            return False
        # In a queue, each new least worn cell would otherwise be followed again.
        others = slowest_first[slowest_first != row]
        return not was_followed[others[: 2 * SLOW_FADERS]].any()

    return tuple(is_slow_fader(row) for row in range(len(cells)))


def _was_followed(failed: Mask, ages: Floats, age: float, until_age: float) -> Mask:
    """By cell, whether it shows what becomes of one at `age`: it failed later, or reached `until_age`."""
    return (failed & (ages > age)) | (ages >= until_age)


def _by_nearness(score_gaps: Floats, priority_gaps: Floats) -> NDArray[np.intp]:
    """The cells by the nearness of their scores. The priorities break ties, so the input's order cannot."""
    return np.lexsort([np.abs(priority_gaps), np.abs(score_gaps)])
