"""Run the cells that may fail early, and stop the others once it is clear that they will not.

With `p` the chance that a cell fails before the campaign's B-life, the expected KL divergence from
learning the answer is the entropy `H(p)`. A fresh cell in its place would bring `H(percent / 100)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from cyclewise.stats.arrays import StoredFloats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.health.checkpoints import spacing_for
from cyclewise.stats.life import Estimate
from cyclewise.stats.passage.model import MIN_READINGS, Passage, Predictor
from cyclewise.stopping.base import Advice, Memory, Outlook, Snapshot

MIN_WORN_OUT = 3
MIN_PERCENT = 10.0  # a B1 or B5 rests on the first tenth of the failures too
MAX_PERCENT = 50.0
MARGIN = 0.02  # a cell this close to the B-life would hardly move it
MIN_SHARE_OF_LIFE = 0.25  # earlier, curves say too little for the model to be trusted
CHECKPOINTS_PER_LIFE = 48
WAITING = "Continue: the rule starts once three cells have worn out."


@dataclass(frozen=True)
class EarlyFailureModel:
    predictor: Predictor
    percent: float
    early_cycles: StoredFloats  # (draws,): a failure before this is early
    median_life_cycles: float


def fit(cells: Sequence[CellRecord], passage: Passage | None, percent: float) -> EarlyFailureModel | None:
    if passage is None or sum(cell.worn_out for cell in cells) < MIN_WORN_OUT:
        return None
    percent = min(max(percent, MIN_PERCENT), MAX_PERCENT)
    early_cycles = (1 - MARGIN) * np.percentile(passage.lives, percent, axis=1)
    return EarlyFailureModel(passage.predictor, percent, early_cycles, float(np.median(passage.lives)))


def entropy(probability: float) -> float:
    """Of a yes-or-no question, in nats."""
    return float(entr(probability) + entr(1 - probability))


class EarlyFailureRule:
    def __init__(self, model: EarlyFailureModel, fraction: float) -> None:
        self._model = model
        self._threshold = fraction * entropy(model.percent / 100)
        self.spacing = spacing_for(model.median_life_cycles, CHECKPOINTS_PER_LIFE)

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]:
        model, curve = self._model, cell.curve
        lives = model.predictor.life(curve)
        # Half a draw on each side: a finite number of draws cannot show a chance of 0 or 1.
        chance = (float((lives < model.early_cycles).sum()) + 0.5) / (len(lives) + 1)
        kl, life = entropy(chance), Estimate(*np.quantile(lives, [0.5, 0.05, 0.95]).round(1).tolist())
        odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        facts = (
            f"its chance of failing early, before cycle {np.median(model.early_cycles):.0f}, is {odds}, "
            f"and it should last about {life.value:.0f} cycles ({life.lower:.0f} to {life.upper:.0f})"
        )
        if (
            curve.last_cycle < MIN_SHARE_OF_LIFE * model.median_life_cycles
            or curve.reading_count < MIN_READINGS
        ):
            reason, message = "warming_up", "Continue: no cell is stopped before a quarter of a typical life."
        elif chance >= 0.5:
            reason, message = "likely_early_failure", f"Continue to failure: {facts}."
        elif kl >= self._threshold:
            reason, message = "informative", f"Continue: {facts}."
        else:
            reason, message = "low_information", f"Stop: {facts}."
        stop = reason == "low_information"
        return Advice(stop, reason, message, kl, self._threshold, Outlook(life, chance)), cell.memory
