"""From a cell's curve to its life: by the campaign's own chain, by a lesson, or by both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.curves import FadeCurve, Forecast
from cyclewise.stats.learning.lesson import Lesson
from cyclewise.stats.passage.chain import Chain
from cyclewise.stats.passage.ladder import Climb

SEED = 0  # fixed, so that the same data gives the same answer
UNSEEN_CELL_SPREAD = 0.2  # log sd of the part of life that no cell has shown
LEAST_TAUGHT_SHARE = 0.1  # with less, a forecast's path is the chain's


@dataclass(frozen=True)
class OwnPredictor:
    """Posterior draws that turn any cell's curve into its life, from the campaign's own cells alone."""

    chain: Chain
    exponents: StoredFloats  # (draws,), of wear against age above the top of the ladder
    fault_rates: StoredFloats  # (draws,), per cycle, of failures that the curve does not show

    def lives(self, climbs: Sequence[Climb], rng: np.random.Generator) -> Floats:
        """Shape (draws, cells)."""
        worn_out = self._passages(climbs, rng)[:, :, -1]
        if not self.fault_rates.any():
            return worn_out
        ages = np.array([climb.cycles[-1] for climb in climbs])
        return np.minimum(worn_out, ages + rng.exponential(size=worn_out.shape) / self.fault_rates[:, None])

    def forecast(self, curve: FadeCurve, confidence: float) -> Forecast:
        climb = Climb.of(curve)
        passages = self._passages([climb], np.random.default_rng(SEED))[:, 0]
        levels = np.unique([*self.chain.ladder.levels, 1.0])
        ahead = levels > climb.wear[-1]
        tails = [0.5, (1 + confidence) / 2, (1 - confidence) / 2]
        ages = np.maximum(np.quantile(passages[:, ahead], tails, axis=0), 1.001 * curve.last_cycle)
        # Back from the climb's scale, which starts at the cell's best state.
        wear = 1 - (1 - np.append(climb.wear[-1], levels[ahead])) * (1 - curve.wear.min())
        cycles = np.unique(np.concatenate([[curve.last_cycle, 1.01 * ages.max()], ages.ravel()]))

        def path(level_ages: Floats) -> Floats:
            known = np.append(curve.last_cycle, level_ages)
            rate = (wear[-1] - wear[-2]) / max(known[-1] - known[-2], 1.0)
            return np.interp(cycles, known, wear) + rate * np.maximum(cycles - known[-1], 0.0)

        return Forecast(cycles, *map(path, ages))

    def _passages(self, climbs: Sequence[Climb], rng: np.random.Generator) -> Floats:
        """Shape (draws, cells, levels), ending with failure even where the ladder does not."""
        passages = self.chain.passage_cycles(self.chain.ladder.progress(climbs), rng)
        top = self.chain.ladder.levels[-1]
        if top == 1:
            return passages
        at_top = passages[:, :, -1]
        unseen = np.expm1(-np.log(top) / self.exponents)[:, None]
        lives = at_top * (1 + unseen * rng.lognormal(0, UNSEEN_CELL_SPREAD, at_top.shape))
        return np.concatenate([passages, lives[:, :, None]], axis=2)


@dataclass(frozen=True)
class Predictor:
    """At least one of the two is set."""

    draws: int
    own: OwnPredictor | None
    lesson: Lesson | None = None

    def knows(self, curve: FadeCurve) -> bool:
        return self.own is not None or (self.lesson is not None and self.lesson.applies_to(curve))

    def life(self, curve: FadeCurve) -> Floats:
        """Shape (draws,)."""
        return self._life_and_taught_share(curve)[0]

    def forecast(self, curve: FadeCurve, confidence: float) -> Forecast:
        lives, taught_share = self._life_and_taught_share(curve)
        if self.lesson is not None and taught_share >= LEAST_TAUGHT_SHARE:
            tails = [0.5, (1 + confidence) / 2, (1 - confidence) / 2]
            return self.lesson.forecast(
                curve, np.maximum(np.quantile(lives, tails), 1.001 * curve.last_cycle)
            )
        assert self.own is not None
        return self.own.forecast(curve, confidence)

    def blend(
        self, curves: Sequence[FadeCurve], lives: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Takes a share of the draws from the lesson, and all where the chain's `lives` are NaN.

        A draw is taken for all cells or none, so where the two disagree the interval spans both.
        Also gives each cell's share.
        """
        if self.lesson is None:
            return lives, np.zeros(len(curves))
        taught, shares = self.lesson.draw(curves, self.draws, rng)
        shares = np.where(np.isnan(lives[0]), 1.0, shares) * [self.lesson.applies_to(c) for c in curves]
        if self.own is not None and self.own.fault_rates.any():
            ages = np.array([curve.last_cycle for curve in curves])
            taught = np.minimum(
                taught, ages + rng.exponential(size=taught.shape) / self.own.fault_rates[:, None]
            )
        turns = (np.arange(self.draws)[:, None] + 0.5) / self.draws
        return np.where(rng.permutation(turns) < shares, taught, lives), shares

    def _life_and_taught_share(self, curve: FadeCurve) -> tuple[Floats, float]:
        rng = np.random.default_rng(SEED)
        own = self.own.lives([Climb.of(curve)], rng) if self.own else np.full((self.draws, 1), np.nan)
        lives, shares = self.blend([curve], own, rng)
        return lives[:, 0], float(shares[0])
