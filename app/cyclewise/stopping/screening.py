"""Find the longest-lived of several designs, and stop the cells of the others.

Each design is set against the leader, as a chance of being the best of many would be small for all of them.
To give a design up is a mistake only if it would have outlasted the leader by more than the margin, so the
rule goes by the chance of that. An unlikely design keeps one cell, which shows whether its curve crosses the
others'.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import first_crossing
from cyclewise.stats.curves import spacing_for
from cyclewise.stats.life import Estimate
from cyclewise.stats.prediction.predictor import Prediction
from cyclewise.stats.ranking import CellLives, group_lives
from cyclewise.stopping.base import (
    CHECKPOINTS_PER_LIFE,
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

# No cell is stopped before the age at which so many cells had this wear. Earlier, fade hardly ranks designs.
WORN_CELLS, FIRST_STOP_WEAR = 3, 0.25
# Chances to overtake the leader, for each unit of the rule's `fraction`.
THINNING_CHANCE = 0.4  # below it, a design keeps one cell
DROPPING_CHANCE = 0.1  # below it, none
STOP_REASON = "outperformed"
WAITING = Advice(
    False, "warming_up", "Continue: it is too early for the fade to show which design lasts longest."
)


@dataclass(frozen=True)
class Design:
    chance_to_catch_up: float  # with the leader
    chance_to_overtake: float  # the leader, by more than the margin
    kept_priority: float | None  # of its middling cell on test


@dataclass(frozen=True)
class ScreeningModel:
    leader: str
    designs: dict[str, Design]  # without those that are too young to rank
    lives: dict[str, tuple[float, ...]]  # each cell's at the `TAILS`, by its priority as text
    first_stop_age: float | None
    spacing: float


def fit(peers: Sequence[Peer], prediction: Prediction | None, margin: float) -> ScreeningModel | None:
    """The rule's model. `prediction` is that of the same `peers`."""
    if prediction is None:
        return None
    lives = CellLives.of([peer.record for peer in peers], prediction)
    ranking = group_lives([peer.group for peer in peers], lives)
    if ranking is None:
        return None
    running = defaultdict(list)
    for peer, log_life in zip(peers, lives.logs.tolist(), strict=True):
        if peer.record.running and not peer.record.failed and not math.isnan(log_life):
            running[peer.group].append((log_life, peer.priority))
    leader, designs = ranking.order[0], {}
    chances = zip(
        ranking.chances_to_beat(leader).tolist(),
        ranking.chances_to_beat(leader, margin).tolist(),
        strict=True,
    )
    for name, mean, (to_catch_up, to_overtake) in zip(ranking.names, ranking.means, chances, strict=True):
        if not math.isnan(mean):
            middling = sorted(running[name])[len(running[name]) // 2][1] if running[name] else None
            designs[name] = Design(to_catch_up, to_overtake, middling)
    quantiles = np.quantile(prediction.lives, TAILS, axis=0).T.tolist()
    by_priority = {
        repr(peers[at].priority): tuple(own) for at, own in zip(prediction.cells, quantiles, strict=True)
    }
    first_stop_age = _first_stop_age(peers)
    cycle_age = min((peer.record.curve.cycle_age for peer in peers if peer.record.curve), default=1.0)
    typical_age = min(float(np.median(prediction.lives)), max(peer.record.age for peer in peers))
    spacing = spacing_for(typical_age, cycle_age, CHECKPOINTS_PER_LIFE)
    return ScreeningModel(ranking.names[leader], designs, by_priority, first_stop_age, spacing)


def _first_stop_age(peers: Sequence[Peer]) -> float | None:
    curves = [peer.record.curve for peer in peers if peer.record.curve is not None]
    worn_ages = sorted(
        filter(None, (first_crossing(c.ages, c.greatest_wear, FIRST_STOP_WEAR) for c in curves))
    )
    needed = min(WORN_CELLS, math.ceil(len(peers) / 2))
    return worn_ages[needed - 1] if len(worn_ages) >= needed else None


class ScreeningRule:
    latest_only = True

    def __init__(self, model: ScreeningModel, label: str, margin: float, fraction: float) -> None:
        self._model, self._label, self._margin, self._fraction = model, label, margin, fraction
        self.spacing = model.spacing

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]:
        return self._advice(cell), Memory()

    def has_news_for(self, peer: Peer) -> bool:
        return self._model.first_stop_age is not None

    def _advice(self, cell: Snapshot) -> Advice:
        model, design = self._model, self._model.designs.get(cell.group or "")
        if design is None or model.first_stop_age is None:
            return WAITING
        if cell.curve.last_age < model.first_stop_age:
            return Advice(
                False, "warming_up", "Continue: this cell is too young to be set against the other designs."
            )
        life, name = Estimate(*model.lives.get(repr(cell.priority), [None])), f"{self._label} {cell.group}"
        if cell.group == model.leader:
            return Advice(False, "leading", f"Continue to failure: {name} leads.", outlook=Outlook(life))
        is_kept = cell.priority == design.kept_priority
        limit = self._fraction * (DROPPING_CHANCE if is_kept else THINNING_CHANCE)
        if cell.is_stopped:
            limit *= REVIEW_MARGIN
        chance = design.chance_to_overtake
        if chance < limit:
            reason, message = STOP_REASON, f"Stop: {name} {self._why_it_is_out(design, limit)}."
            if chance >= self._fraction * DROPPING_CHANCE and not is_kept and not cell.is_stopped:
                message += " One of its cells runs on as a check."
        elif is_kept and chance < self._fraction * THINNING_CHANCE:
            reason = "sentinel"
            message = f"Continue: {name} is unlikely to win, and this cell checks whether it catches up."
        else:
            reason = "contending"
            odds = chance_in_words(design.chance_to_catch_up)
            message = f"Continue: {name} may yet outlast {model.leader}: {odds} chance."
        # The expected KL divergence of running on until the question is answered is its entropy.
        kl, threshold = entropy(min(chance, EVEN_ODDS)), entropy(min(limit, EVEN_ODDS))
        return Advice(
            reason == STOP_REASON,
            reason,
            message,
            kl,
            threshold,
            Outlook(life, overtaking_probability=chance),
        )

    def _why_it_is_out(self, design: Design, limit: float) -> str:
        leader = self._model.leader
        if design.chance_to_catch_up < limit:
            return (
                f"is unlikely to catch up with {leader}: {chance_in_words(design.chance_to_catch_up)} chance"
            )
        beyond = f"by more than the margin of {100 * self._margin:g}%"
        return (
            f"is unlikely to outlast {leader} {beyond}: {chance_in_words(design.chance_to_overtake)} chance"
        )
