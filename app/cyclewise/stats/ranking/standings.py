"""A campaign's cells side by side at each age, whenever each of them got there.

A cell that leaves unfailed hands its weight to the one that looked most like it and went on. So the cells
at any age stand for all that started, and a queue is read just as cells that were loaded together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.ranking.projection import Ranker, projections

AGES = 100
AGE_RATIO = 1.035  # from one to the next, so that they reach back to a thirtieth of the oldest cell
DECIDING_FAILURES = 3  # however few the cells, this many run to failure; after that, two set the cut
TRUST_EXPONENT = 0.35  # of age over projected B-life; fits the rank correlations of real cohorts
TRUST_PRIOR_CELLS = 8.0  # that expectation weighs as much as this many cells followed
LATER = 1.2  # a rank has only been put to the test at an age this many times later
MISLED_SDS = 1.5  # how far below zero a correlation must lie to count against the ranking
LEAST_SPREAD = 0.01


@dataclass(frozen=True)
class Standings:
    """`scores` are projected log lives, of shape (ages, cells). The other arrays have one of those axes."""

    ages: StoredFloats
    scores: StoredFloats  # 0 where a cell was not seen
    counts: StoredFloats  # by age: the cells stood for
    shares: StoredFloats  # by age: the share of cells that counts as early
    cuts: StoredFloats  # by age: the score that parts those from the rest
    spreads: StoredFloats  # by age
    trusts: StoredFloats  # by age: the correlation to expect between score and life
    loads: StoredFloats  # by cell: how many it stands for; 0 if it has handed on
    settled_cycles: float | None  # by when the early failures have all been seen
    misled_until_cycles: float  # up to this age, strong-looking cells went on to fail first; else 0

    def row_for(self, age_cycles: float) -> int | None:
        """The latest age, up to this one, that most of the cells which are anywhere near have reached."""
        last = int(np.searchsorted(self.ages, age_cycles, side="right"))
        if not last:
            return None
        near = self.counts[max(int(np.searchsorted(self.ages, self.ages[last - 1] / LATER)), 0)]
        return int(np.nonzero(self.counts[:last] >= 0.75 * near)[0][-1])


def rank_cells(cells: Sequence[CellRecord], share: float, ranker: Ranker | None = None) -> Standings | None:
    """`share` is the target B-life's. None until enough cells have curves."""
    reaches = np.array([_reach(cell) for cell in cells])
    if np.count_nonzero(reaches) < DECIDING_FAILURES:
        return None
    top = np.ceil(np.log(reaches.max()) / np.log(AGE_RATIO))
    ages = AGE_RATIO ** np.arange(max(top - AGES, 0), top + 1)
    scores = np.column_stack([projections(cell, ages, ranker) for cell in cells])
    weights = _handed_on(cells, scores)
    least = DECIDING_FAILURES - (sum(cell.failed for cell in cells) >= DECIDING_FAILURES)
    counts, shares, cuts, spreads = _summaries(scores, weights, share, least)
    usable = np.isfinite(cuts)
    if not usable.any():
        return None
    ages, scores, weights = ages[usable], scores[usable], weights[usable]
    counts, shares, cuts, spreads = counts[usable], shares[usable], cuts[usable], spreads[usable]
    settled = np.nonzero(cuts <= np.log(ages) + 1e-9)[0]
    end = int(settled[0]) if len(settled) else len(ages) - 1
    trusts, misled = _trusts(ages, scores, _expected_trusts(ages, cuts, ranker), end)
    return Standings(
        ages,
        np.nan_to_num(scores).round(4),
        counts,
        shares,
        cuts,
        spreads,
        trusts,
        _loads(cells, weights[: end + 1]),
        float(np.exp(cuts[end])) if len(settled) else None,
        misled,
    )


def _reach(cell: CellRecord) -> float:
    return cell.age_cycles if cell.failed else cell.curve.last_cycle if cell.curve else 0.0


def _handed_on(cells: Sequence[CellRecord], scores: Floats) -> Floats:
    """Each cell's weight at each age."""
    seen, left = np.isfinite(scores), np.array([not cell.running for cell in cells])
    weights, leaving = np.ones(scores.shape), seen[:-1] & ~seen[1:] & left
    for at in np.nonzero(leaving.any(axis=1))[0]:
        heirs = np.nonzero(seen[at] & seen[at + 1])[0]
        for leaver in np.nonzero(leaving[at])[0] if len(heirs) else ():
            heir = heirs[np.abs(scores[at, heirs] - scores[at, leaver]).argmin()]
            weights[at + 1 :, heir] += weights[at, leaver]
    return weights * seen


def _loads(cells: Sequence[CellRecord], weights: Floats) -> Floats:
    running = np.array([cell.running for cell in cells])
    return np.where(running, np.maximum(weights.max(axis=0), 1.0), weights[-1])


def _summaries(
    scores: Floats, weights: Floats, share: float, least: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Counts, early shares, cuts and spreads, by age. The cut is NaN where too few cells were seen."""
    order, seen = np.argsort(scores, axis=1), np.count_nonzero(weights, axis=1)
    ranked, weights = np.take_along_axis(scores, order, 1), np.take_along_axis(weights, order, 1)
    below, counts = np.cumsum(weights, axis=1), weights.sum(axis=1)

    def at_rank(ranks: Floats, least_cells: int = 1) -> Floats:
        places = np.maximum((below < ranks[:, None]).sum(axis=1), least_cells - 1)
        return ranked[np.arange(len(ranked)), np.minimum(places, np.maximum(seen - 1, 0))]

    ranks = np.maximum(np.ceil(share * counts + 0.5), least)
    return (
        counts,
        np.minimum((ranks - 0.5) / np.maximum(counts, 1), 0.9),
        np.where(seen >= DECIDING_FAILURES, at_rank(ranks, least), np.nan),
        np.maximum((at_rank(0.84 * counts) - at_rank(0.16 * counts)) / 2, LEAST_SPREAD),
    )


def _expected_trusts(ages: Floats, cuts: Floats, ranker: Ranker | None) -> Floats:
    """A ranking is worth more the nearer the failures are."""
    nearness = np.minimum(ages / np.exp(cuts), 1.0)
    if ranker is None:
        return nearness**TRUST_EXPONENT
    taught = ranker.trusts(ages)
    return taught + (1 - taught) * nearness**2


def _trusts(ages: Floats, scores: Floats, expected: Floats, end: int) -> tuple[Floats, float]:
    """More or less than `expected`, as the ranking has held so far.

    Also gives the last age at which it has plainly been wrong.
    """
    followed = scores[:, np.isfinite(scores[end])]
    held = rank_correlations(followed, followed[end]) * expected[end]
    evidence = np.maximum(followed.shape[1] - DECIDING_FAILURES, 0) * (ages * LATER <= ages[end])
    prior, shown = np.arctanh(np.clip([expected, held], -0.97, 0.97))
    trusts = np.tanh((TRUST_PRIOR_CELLS * prior + evidence * shown) / (TRUST_PRIOR_CELLS + evidence))
    grown = 3 * ages >= ages[end]  # a young cell's rank is noise
    latest = followed[np.isfinite(followed).sum(axis=0) - 1, np.arange(followed.shape[1])]  # or the life
    in_the_end = np.arctanh(np.clip(rank_correlations(followed, latest), -0.97, 0.97))
    wrong = grown & (in_the_end * np.sqrt(evidence) < -MISLED_SDS)
    return trusts, float(ages[wrong].max(initial=0.0))


def rank_correlations(rows: Floats, outcome: Floats) -> Floats:
    """Of each row with `outcome`, in normal scores: the ends, where early failures are, count for more."""
    normal = ndtri((np.arange(len(outcome)) + 0.5) / len(outcome))
    return (
        normal[rows.argsort(axis=1).argsort(axis=1)] @ normal[outcome.argsort().argsort()] / (normal @ normal)
    )
