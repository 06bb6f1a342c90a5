"""Run the cells that may fail early, keep some sentinels among the rest, and stop the others.

With `p` the chance that a cell fails before the campaign's B-life, the expected KL divergence from running
it on until that is known is the entropy `H(p)`. The chance comes from the cell's rank among the others at
the same age, and from how far such a rank can be trusted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import entr, ndtr, ndtri

from cyclewise.stats.counting import count_at
from cyclewise.stats.curves import FadeCurve, spacing_for
from cyclewise.stats.life import Estimate
from cyclewise.stats.passage.model import MIN_READINGS, Passage
from cyclewise.stats.passage.predictor import Predictor
from cyclewise.stats.ranking.projection import projected
from cyclewise.stats.ranking.standings import Standings, rank_cells
from cyclewise.stats.verdict import Outcome
from cyclewise.stopping.base import Advice, Memory, Outlook, Peer, Snapshot
from cyclewise.stopping.sentinels import Field

MIN_PERCENT = 10.0  # a B1 or B5 rests on the first tenth of the failures too
MAX_PERCENT = 50.0
MIN_TRUST = 0.63  # below this, stopping on rank gains little over testing fewer cells
MIN_SHARE_OF_B_LIFE = 0.25  # earlier, a ranking that has held may have done so by chance
CUT_DOUBT_CELLS = 0.5  # over the count of cells, it is the variance of the cut
SETTLED_MARGIN = 1.03  # failures just past the B-life still shape it
NEARLY_FAILED = 1.25  # a cell projected to fail within this factor of its age gives a life for little
NEWS = 1.08  # a cell is judged again once the others are known to an age this much later
COUNTING_CONFIDENCE = 0.9
CHECKPOINTS_PER_LIFE = 48
WAITING = "Continue: this cell cannot be ranked yet, which takes some fade in it and in two others."


@dataclass(frozen=True)
class EarlyFailureModel:
    percent: float
    standings: Standings | None
    field: Field
    predictor: Predictor | None
    has_failures: bool
    typical_cycles: float
    warranty_cycles: int | None
    counted: Outcome


def ranked_share(percent: float) -> float:
    return min(max(percent, MIN_PERCENT), MAX_PERCENT) / 100


def fit(
    peers: Sequence[Peer], passage: Passage | None, percent: float, warranty_cycles: int | None
) -> EarlyFailureModel | None:
    cells = [peer.record for peer in peers]
    standings = rank_cells(cells, ranked_share(percent), passage.predictor.lesson if passage else None)
    if standings is None and (warranty_cycles is None or not cells):
        return None
    counted: Outcome = "not_enough"
    if warranty_cycles is not None and not any(peer.doubted_from_cycle < warranty_cycles for peer in peers):
        counted = count_at(cells, warranty_cycles).outcome(percent / 100, COUNTING_CONFIDENCE)
    ages = [cell.age_cycles if cell.running else 1e12 for cell in cells]
    return EarlyFailureModel(
        percent,
        standings,
        Field(np.array([peer.lot for peer in peers]), np.array(ages, dtype=float)),
        passage.predictor if passage else None,
        has_failures=any(cell.worn_out for cell in cells),
        typical_cycles=(standings and standings.settled_cycles) or max(cell.age_cycles for cell in cells),
        warranty_cycles=warranty_cycles,
        counted=counted,
    )


def entropy(probability: float) -> float:
    """Of a yes-or-no question, in nats."""
    return float(entr(probability) + entr(1 - probability))


@dataclass(frozen=True)
class _Place:
    """Where a cell stands among the others."""

    standings: Standings
    row: int
    age_cycles: float
    score_then: float  # at the age of `row`
    score_now: float
    taught: bool = False
    most_trust: float = 1.0  # less for a cell that lacks the signals by which the others are ranked

    @property
    def overtime(self) -> float:
        """Its age over the B-life; 0 until that is known."""
        return self.age_cycles / (self.standings.settled_cycles or math.inf)

    @property
    def is_young(self) -> bool:
        """Beside the B-life, as seen or as a lesson predicts it. A straight line gives none to go by."""
        predicted = math.exp(self.standings.cuts[self.row]) if self.taught else 0.0
        return self.age_cycles < MIN_SHARE_OF_B_LIFE * (self.standings.settled_cycles or predicted)

    @property
    def trust(self) -> float:
        return 1.0 if self.overtime >= 1 else min(float(self.standings.trusts[self.row]), self.most_trust)

    @property
    def chance(self) -> float:
        """Of failing early. Score and life are taken as jointly normal, with `trust` as their correlation."""
        if self.overtime >= SETTLED_MARGIN:
            return 0.0
        table, row, trust = self.standings, self.row, max(self.trust, 0.0)
        lead = (min(self.score_then, self.score_now) - table.cuts[row]) / table.spreads[row]
        sd = math.sqrt(1 - trust**2 + CUT_DOUBT_CELLS / table.counts[row])
        return float(ndtr((ndtri(table.shares[row]) * (1 - trust) - trust * lead) / sd))


class EarlyFailureRule:
    latest_only = True

    def __init__(self, model: EarlyFailureModel, fraction: float) -> None:
        self._model = model
        # A B-life and its interval rest on the early failures and about as many after them.
        self._threshold = fraction * entropy(min(2 * ranked_share(model.percent), 0.5))
        self.spacing = spacing_for(model.typical_cycles, CHECKPOINTS_PER_LIFE)

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]:
        place, outlook = self._place_of(cell.curve), None
        chance = None if place is None else place.chance
        reason, message = self._on_warranty(cell.curve) or self._on_rank(cell, place)
        if reason == "low_information" and self._model.counted != "not_enough":
            chance = 0.0
        if chance is not None:
            outlook = Outlook(self._life_of(cell.curve), chance)
        kl, threshold = (None, None) if chance is None else (entropy(chance), self._threshold)
        memory = Memory(compared_cycles=0.0 if place is None else float(place.standings.ages[place.row]))
        return Advice(reason == "low_information", reason, message, kl, threshold, outlook), memory

    def has_news_for(self, peer: Peer) -> bool:
        """Of cells that post one by one, the first to reach an age is judged before the others are there."""
        if self._model.counted != "not_enough":
            return True
        place = peer.record.curve and self._place_of(peer.record.curve)
        return bool(place and place.standings.ages[place.row] > NEWS * peer.memory.compared_cycles)

    def _place_of(self, curve: FadeCurve) -> _Place | None:
        standings = self._model.standings
        if standings is None or (row := standings.row_for(curve.last_cycle)) is None:
            return None
        ages = np.array([standings.ages[row], curve.last_cycle])
        lesson = self._model.predictor.lesson if self._model.predictor else None
        then, now = (lesson.scores if lesson else projected)(curve, ages).tolist()
        if lesson is not None and lesson.lacks_signals(curve, ages[0]):
            return _Place(
                standings, row, curve.last_cycle, then, now, True, lesson.trusts(ages, with_signals=False)[0]
            )
        return _Place(standings, row, curve.last_cycle, then, now, lesson is not None)

    def _on_warranty(self, curve: FadeCurve) -> tuple[str, str] | None:
        cycles, counted = self._model.warranty_cycles, self._model.counted
        if cycles is None:
            return None
        if counted == "refuted" and self._threshold:
            return "low_information", f"Stop: too many cells have failed for a warranty of {cycles} cycles."
        if curve.last_cycle < cycles:
            return "before_warranty", f"Continue: every cell runs to the warranty's {cycles} cycles."
        if counted == "enough" and self._threshold:
            return "low_information", f"Stop: enough cells have passed {cycles} cycles to show the warranty."
        return None

    def _on_rank(self, cell: Snapshot, place: _Place | None) -> tuple[str, str]:
        if place is None or cell.curve.reading_count < MIN_READINGS:
            return "warming_up", WAITING
        standings, chance, target = (
            place.standings,
            place.chance,
            f"B{100 * ranked_share(self._model.percent):g}",
        )
        if place.overtime < 1 and place.age_cycles <= standings.misled_until_cycles:
            return (
                "ranking_in_doubt",
                "Continue: at this age, cells that looked strong went on to fail early.",
            )
        if place.trust < MIN_TRUST or place.is_young:
            return "warming_up", "Continue: it is too early for the fade to show which cells will fail first."
        odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        facts = f"its chance of being among the early failures that set {target} is {odds}"
        if chance >= 0.5:
            return "likely_early_failure", f"Continue to failure: {facts}."
        if entropy(chance) >= self._threshold:
            return "informative", f"Continue: {facts}."
        if projected(cell.curve, np.array([place.age_cycles]))[0] < math.log(
            NEARLY_FAILED * place.age_cycles
        ):
            return "near_failure", "Continue to failure: it is close, and a measured life is worth the wait."
        if place.overtime >= 1:
            return "low_information", (
                f"Stop: it outlived the failures that set {target} (cycle {standings.settled_cycles:.0f})."
            )
        if self._model.field.has_stand_in(cell.lot, place.score_then, standings, place.row):
            return "low_information", f"Stop: {facts}, and a cell like it goes on."
        others = round(self._model.field.load_of(cell.lot, standings)) - 1
        return "sentinel", (
            f"Continue: it looks strong, but was drawn by lot to check that such cells reach {target}"
            + (f". It stands for {others} that stopped." if others else ".")
        )

    def _life_of(self, curve: FadeCurve) -> Estimate:
        if (predictor := self._model.predictor) is None or not predictor.knows(curve):
            return Estimate(None)
        value, lower, upper = np.quantile(predictor.life(curve), [0.5, 0.05, 0.95]).round(1).tolist()
        return Estimate(value, lower, upper if self._model.has_failures or predictor.lesson else None)
