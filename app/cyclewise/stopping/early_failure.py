"""Run the cells that may fail early, keep some sentinels among the rest, and stop the others.

The target B-life is set by the first few failures, of which the last is the *deciding* one. With `p` the
predicted chance that a cell is among them, the expected KL divergence from running it on until that is known
is the entropy `H(p)`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.counting import count_at
from cyclewise.stats.curves import spacing_for
from cyclewise.stats.prediction.predictor import Prediction, Predictor
from cyclewise.stats.verdict import Outcome
from cyclewise.stopping.base import CHECKPOINTS_PER_LIFE, CONFIDENCE, Peer
from cyclewise.stopping.sentinels import Cohort

LEAST_FAILURES = 3  # this many cells run to failure, whatever is predicted of the others
# When stops begin, as shares of the age at the deciding failure. Earlier, fade hardly ranks real cells.
FIRST_STOP = 0.48
FIRST_STOP_BEHIND = 0.41  # for cells that follow others, whose curves have shown what such a rank is worth
FIRST_STOP_BY_SIGNALS = 0.25  # signals shorten the wait as they shrink the error, but no further than this
NEARLY_FAILED = 1.05  # a cell predicted to fail within this factor of its age gives a life for little
LEAST_EARLY_SHARE, MOST_EARLY_SHARE = 0.1, 0.5  # of the cells; B1 and B5 rest on the first tenth of them too
LATE_GUESS = 2 / 3  # the quantile of the deciding age by which stops begin


def early_share(percent: float) -> float:
    """The share of the cells whose failures are waited for."""
    return min(max(percent / 100, LEAST_EARLY_SHARE), MOST_EARLY_SHARE)


def deciding_rank(cells: int, percent: float) -> int:
    """The rank, from 1, of the first failure past the B-life, at Hazen's positions."""
    return min(max(math.ceil(early_share(percent) * cells + 0.5), 2), cells)


@dataclass(frozen=True)
class Ranking:
    predictor: Predictor
    cohort: Cohort
    # Draws of the age at the deciding failure, and of what it would be without one of the cells up to it.
    deciding_ages: StoredFloats
    next_ages: StoredFloats

    @cached_property
    def deciding_age(self) -> float:
        return float(np.median(self.deciding_ages))

    @cached_property
    def first_stop_ages(self) -> Floats:
        """By landmark, the age from which cells may be stopped. The less is known, the later that is."""
        late_guess = np.quantile(self.deciding_ages, LATE_GUESS)
        has_leaders = (self.cohort.ages >= FIRST_STOP * late_guess).sum() >= LEAST_FAILURES
        share = FIRST_STOP_BEHIND if has_leaders else FIRST_STOP
        return np.maximum(share * (1 - self.predictor.gains), FIRST_STOP_BY_SIGNALS) * late_guess


@dataclass(frozen=True)
class EarlyFailureModel:
    percent: float
    ranking: Ranking | None
    has_upper_bounds: bool
    spacing: float
    warranty_age: float | None
    counted: Outcome


def fit(
    peers: Sequence[Peer],
    prediction: Prediction | None,
    percent: float,
    warranty_age: float | None,
    spec_confidence: float = CONFIDENCE,
) -> EarlyFailureModel | None:
    """The rule's model. `prediction` is that of the same `peers`, and `spec_confidence` is two-sided."""
    cells = [peer.record for peer in peers]
    ranking = None if prediction is None else _ranking(peers, prediction, percent)
    if ranking is None and (warranty_age is None or not cells):
        return None
    counted: Outcome = "not_enough"
    if warranty_age is not None and not any(peer.doubted_from_age < warranty_age for peer in peers):
        count = count_at(cells, warranty_age)
        counted = count.outcome(percent / 100, spec_confidence)
        if counted == "refuted":  # to give up on a lot cannot be undone, whatever the contract asks
            counted = count.outcome(percent / 100, max(spec_confidence, CONFIDENCE))
    has_upper_bounds = any(c.worn_out for c in cells) or bool(
        ranking and ranking.predictor.fade.borrowed_share
    )
    oldest = max(cell.age for cell in cells)
    typical_life = min(ranking.deciding_age, oldest) if ranking else oldest
    cycle_age = min((cell.curve.cycle_age for cell in cells if cell.curve), default=1.0)
    spacing = spacing_for(typical_life, cycle_age, CHECKPOINTS_PER_LIFE)
    return EarlyFailureModel(percent, ranking, has_upper_bounds, spacing, warranty_age, counted)


def _ranking(peers: Sequence[Peer], prediction: Prediction, percent: float) -> Ranking | None:
    cells = [peer.record for peer in peers]
    is_followed = [cells[at].failed or not cells[at].stopped_by_rule for at in prediction.cells]
    if sum(is_followed) < LEAST_FAILURES:
        return None

    def at_rank_and_next(lives: Floats, rank: int) -> Floats:
        padded = np.column_stack([np.sort(lives, axis=1), np.full(len(lives), np.finfo(np.float32).max)])
        return padded[:, rank - 1 : rank + 1]

    ages = at_rank_and_next(prediction.lives, deciding_rank(len(prediction.cells), percent))
    if sum(cell.failed for cell in cells) < LEAST_FAILURES:
        ages = np.maximum(ages, at_rank_and_next(prediction.lives[:, is_followed], LEAST_FAILURES))
    deciding, following = ages.T
    cohort = Cohort.of(peers, prediction.predictor, float(np.median(deciding)))
    return Ranking(prediction.predictor, cohort, deciding, following)
