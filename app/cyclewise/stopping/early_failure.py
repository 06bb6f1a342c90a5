"""Run the cells that may fail early, keep some sentinels among the rest, and stop the others.

The target B-life is set by the first few failures, of which the last is the *deciding* one. With `p` the
predicted chance that a cell is among them, the expected KL divergence from running it on until that is known
is the entropy `H(p)`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, entr

from cyclewise.ages import AgeUnit
from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.counting import count_at
from cyclewise.stats.curves import ROUNDING, FadeCurve, spacing_for
from cyclewise.stats.life import Estimate
from cyclewise.stats.prediction.predictor import Prediction, Predictor
from cyclewise.stats.verdict import Outcome
from cyclewise.stopping.base import Advice, Memory, Outlook, Peer, Snapshot
from cyclewise.stopping.sentinels import NEIGHBOURS, SLOW_FADERS, Cohort

LEAST_FAILURES = 3  # this many cells run to failure, whatever is predicted of the others
# When stops begin, as shares of the age at the deciding failure. Earlier, fade hardly ranks real cells.
FIRST_STOP = 0.48
FIRST_STOP_BEHIND = 0.41  # for cells that follow others, whose curves have shown what such a rank is worth
FIRST_STOP_BY_SIGNALS = 0.25  # signals shorten the wait as they shrink the error, but no further than this
LAST_THINNING = 0.63  # from this share on, a sentinel too may leave if another stands in for it
NEARLY_FAILED = 1.05  # a cell predicted to fail within this factor of its age gives a life for little
# Of the threshold, for a stop in review. Two fits of nearly the same data differ by their random draws, and
# that alone must not take a stop back.
REVIEW_MARGIN = 1.5
CHECKPOINTS_PER_LIFE = 48
CONFIDENCE = 0.9
WAITING = "Continue: this cell cannot be ranked yet, which takes some fade in it and in two others."


def early_share(percent: float) -> float:
    """Of the cells, whose failures are waited for. A B1 or B5 rests on the first tenth of them too."""
    return min(max(percent / 100, 0.1), 0.5)


def deciding_rank(cells: int, percent: float) -> int:
    """From 1. It is the later of the two failures between which the B-life lies, at Hazen's positions."""
    return min(max(math.ceil(early_share(percent) * cells + 0.5), 2), cells)


def expected_end(life_at: Callable[[Floats], Floats], cells: int, percent: float) -> float:
    """The age at which the last cells are freed. `life_at` gives the life at each fraction failed."""
    rank = min(max(deciding_rank(cells, percent), LEAST_FAILURES), cells)
    return NEARLY_FAILED * float(life_at(np.array([betaincinv(rank, cells - rank + 1, 0.5)]))[0])


def leaving_ages(lives: Floats, end: float, cells: int, percent: float) -> Floats:
    """How far cells with these rising lives should run, in a campaign of so many `cells`.

    Weak ones and sentinels run to failure or to the `end`, and the rest to about their first chance.
    """
    weak = min(2 * deciding_rank(cells, percent) / cells, 1.0)
    ages, strong = np.minimum(lives, end), np.arange(round(weak * len(lives)), len(lives))
    sentinel_share = max(
        (1 - weak) / (NEIGHBOURS + 1), SLOW_FADERS / cells
    )  # slow faders replace random ones
    sentinels = np.linspace(0, len(strong), round(sentinel_share * len(lives)), endpoint=False).astype(int)
    released = np.setdiff1d(strong, len(lives) - len(strong) + sentinels)
    ages[released] = np.minimum(ages[released], end * FIRST_STOP / NEARLY_FAILED)
    return ages


def release_ages(
    b_life: Estimate, age: float, warranty_age: float, *, is_sentinel: bool
) -> tuple[float, float, float]:
    """When a strong cell should leave: expected, early and late. `b_life` is that of `early_share`."""
    early = b_life.lower or 0 if is_sentinel else 0
    late = NEARLY_FAILED * max(b_life.upper or math.inf, age, warranty_age)
    return max(b_life.value or math.inf, warranty_age), max(early, warranty_age), late


def entropy(probability: float) -> float:
    """Of a yes-or-no question, in nats."""
    return float(entr(probability) + entr(1 - probability))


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
        """By landmark. It goes by a late guess at the deciding failure, so the less is known, the later."""
        late_guess = np.quantile(self.deciding_ages, 2 / 3)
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
    """`prediction` is that of the same `peers`, and `spec_confidence` is two-sided."""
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

    deciding, following = np.maximum(
        at_rank_and_next(prediction.lives, deciding_rank(len(prediction.cells), percent)),
        at_rank_and_next(prediction.lives[:, is_followed], LEAST_FAILURES)
        * (sum(cell.failed for cell in cells) < LEAST_FAILURES),
    ).T
    cohort = Cohort.of(peers, prediction.predictor, float(np.median(deciding)))
    return Ranking(prediction.predictor, cohort, deciding, following)


class EarlyFailureRule:
    latest_only = True

    def __init__(self, model: EarlyFailureModel, fraction: float, unit: AgeUnit = AgeUnit.CYCLES) -> None:
        self._model, self._target = model, f"B{100 * early_share(model.percent):g}"
        # A B-life and its interval rest on the early failures and about as many after them.
        self._threshold = fraction * entropy(min(2 * early_share(model.percent), 0.5))
        self.spacing, self._unit = model.spacing, unit

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]:
        ranking, curve, outlook = self._model.ranking, cell.curve, None
        reason, message = "warming_up", WAITING
        if ranking is not None and ranking.predictor.can_predict(curve):
            outlook = self._outlook(ranking, cell)
            reason, message = self._on_outlook(ranking, cell, outlook)
        reason, message = self._on_warranty(curve) or (reason, message)
        if reason == "low_information" and self._model.counted != "not_enough":
            outlook = Outlook(outlook.life if outlook else Estimate(None), 0.0)
        if outlook is None:
            return Advice(False, reason, message), Memory()
        kl = entropy(outlook.early_failure_probability or 0.0)
        threshold = self._threshold_for(cell)
        return Advice(reason == "low_information", reason, message, kl, threshold, outlook), Memory()

    def _threshold_for(self, cell: Snapshot) -> float:
        return REVIEW_MARGIN * self._threshold if cell.is_stopped else self._threshold

    def has_news_for(self, peer: Peer) -> bool:
        """Of cells that post one by one, the first to reach an age is judged before the others are there."""
        ranking = self._model.ranking
        could_stop = ranking is not None and peer.record.age >= ranking.first_stop_ages.min()
        return self._model.counted != "not_enough" or bool(could_stop)

    def _outlook(self, ranking: Ranking, cell: Snapshot) -> Outlook:
        lives = ranking.predictor.lives(cell.curve)
        rivals = ranking.deciding_ages
        for fitted in ranking.predictor.fade_lives[:, ranking.cohort.priorities == cell.priority].T:
            if fitted.any():
                # The fit holds the cell as it was then. The new draws replace those, rank for rank.
                lives = np.sort(lives)[fitted.argsort().argsort()]
                rivals = np.where(fitted <= rivals, ranking.next_ages, rivals)
        chance = np.mean(lives < rivals)
        tails = [0.5, (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        value, lower, upper = np.quantile(lives, tails).tolist()
        return Outlook(Estimate(value, lower, upper if self._model.has_upper_bounds else None), float(chance))

    def _on_outlook(self, ranking: Ranking, cell: Snapshot, outlook: Outlook) -> tuple[str, str]:
        predictor, age, chance = (
            ranking.predictor,
            cell.curve.last_age,
            outlook.early_failure_probability or 0.0,
        )
        deciding, at = ranking.deciding_age, predictor.landmark_of(cell.curve)
        if age < min(ranking.first_stop_ages[at], deciding):
            return "warming_up", "Continue: it is too early for the fade to show which cells will fail first."
        if age < deciding and predictor.line_at(at).slope.mean() < 0:
            return (
                "ranking_in_doubt",
                "Continue: at this age, cells that looked strong went on to fail early.",
            )
        odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        facts = f"its chance of being among the early failures that set {self._target} is {odds}"
        if chance >= 0.5:
            return "likely_early_failure", f"Continue to failure: {facts}."
        if entropy(chance) >= self._threshold_for(cell):
            return "informative", f"Continue: {facts}."
        if (outlook.life.value or 0) < NEARLY_FAILED * age:
            return "near_failure", "Continue to failure: it is close, and a measured life is worth the wait."
        if age >= deciding:
            return (
                "low_information",
                f"Stop: it outlived the failures that set {self._target} ({self._unit.point(deciding)}).",
            )
        return self._on_sentinels(ranking, cell, facts)

    def _on_sentinels(self, ranking: Ranking, cell: Snapshot, facts: str) -> tuple[str, str]:
        """The reason and message for a strong cell: it leaves unless it must stand for others."""
        cohort, predictor, age = ranking.cohort, ranking.predictor, cell.curve.last_age
        if cohort.is_slow_fader(cell.priority):
            return (
                "sentinel",
                f"Continue: it is among the least worn, and checks that such cells reach {self._target}.",
            )
        dependents = cohort.dependents_of(cell.priority)
        may_leave = not dependents or age > LAST_THINNING * ranking.deciding_age
        if may_leave and cohort.has_stand_in(cell, predictor, ranking.deciding_age):
            return "low_information", f"Stop: {facts}, and a cell like it goes on."
        message = (
            "Continue: it looks strong, but was drawn at random to check that such cells reach "
            f"{self._target}."
        )
        if dependents:
            message += f" It stands for {dependents} that stopped."
        return "sentinel", message

    def _on_warranty(self, curve: FadeCurve) -> tuple[str, str] | None:
        age, counted = self._model.warranty_age, self._model.counted
        if age is None:
            return None
        warranty = self._unit.amount(age, exact=True)
        if counted == "refuted" and self._threshold:
            return "low_information", f"Stop: too many cells have failed for the spec of {warranty}."
        if curve.last_age * (1 + ROUNDING) < age:
            return "before_warranty", f"Continue: every cell runs to the spec's {warranty}."
        if counted == "enough" and self._threshold:
            return "low_information", f"Stop: enough cells have outlived {warranty} to meet the spec."
        return None
