"""The default rule's advice on one cell, from the fit in `early_failure`."""

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.stats.curves import ROUNDING, FadeCurve
from cyclewise.stats.life import Estimate
from cyclewise.stopping.base import (
    EVEN_ODDS,
    REVIEW_MARGIN,
    TAILS,
    Advice,
    Memory,
    Outlook,
    Peer,
    Snapshot,
    chance_in_words,
    entropy,
)
from cyclewise.stopping.early_failure import NEARLY_FAILED, EarlyFailureModel, Ranking, early_share

LAST_THINNING = (
    0.63  # of the deciding age; from then on, a sentinel too may leave if another stands in for it
)
WAITING = "Continue: this cell cannot be ranked yet, which takes some fade in it and in two others."


class EarlyFailureRule:
    latest_only = True

    def __init__(self, model: EarlyFailureModel, fraction: float, unit: AgeUnit = AgeUnit.CYCLES) -> None:
        self._model, self._target = model, f"B{100 * early_share(model.percent):g}"
        # A B-life and its interval rest on the early failures and about as many after them.
        self._threshold = fraction * entropy(min(2 * early_share(model.percent), EVEN_ODDS))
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
        """Whether this fit could stop the cell.

        Of cells that post one by one, the first to reach an age is judged before the others are there.
        """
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
        value, lower, upper = np.quantile(lives, TAILS).tolist()
        return Outlook(Estimate(value, lower, upper if self._model.has_upper_bounds else None), float(chance))

    def _on_outlook(self, ranking: Ranking, cell: Snapshot, outlook: Outlook) -> tuple[str, str]:
        predictor, age = ranking.predictor, cell.curve.last_age
        chance = outlook.early_failure_probability or 0.0
        deciding, at = ranking.deciding_age, predictor.landmark_of(cell.curve)
        if age < min(ranking.first_stop_ages[at], deciding):
            return "warming_up", "Continue: it is too early for the fade to show which cells will fail first."
        if age < deciding and predictor.line_at(at).slope.mean() < 0:
            return (
                "ranking_in_doubt",
                "Continue: at this age, cells that looked strong went on to fail early.",
            )
        odds = chance_in_words(chance)
        facts = f"its chance of being among the early failures that set {self._target} is {odds}"
        if chance >= EVEN_ODDS:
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
