"""Every cell's life, known or drawn, from the chain and from what the chain cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.curves import CellRecord, FadeCurve, Forecast
from cyclewise.stats.passage.chain import Chain, fit_chain
from cyclewise.stats.passage.donors import heed_donors
from cyclewise.stats.passage.ladder import Climb, build_ladder

SEED = 0  # fixed, so that the same data gives the same answer
MIN_CELLS = 2
MIN_READINGS = 2
MIN_SHARE_OF_TYPICAL_AGE = 0.05  # a younger cell would only echo the model
# Until a cell has worn out, wear goes on as a power of age. Knees make the power rise more often than fall.
LOG_EXPONENT_CHANGE = (0.3, 0.45)  # mean, sd
MODEL_ERROR = 0.04  # log sd, shared by all remaining lives: unlike noise, more cells do not average it out
UNSEEN_CELL_SPREAD = 0.2  # log sd of the part of life that no cell has shown


@dataclass(frozen=True)
class Predictor:
    """Posterior draws that turn any cell's curve into its life."""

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

    def life(self, curve: FadeCurve) -> Floats:
        """Shape (draws,)."""
        return self.lives([Climb.of(curve)], np.random.default_rng(SEED))[:, 0]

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
class Passage:
    """`lives` has shape (draws, cells), and `cells` gives each column's place in the input."""

    predictor: Predictor
    lives: StoredFloats
    cells: tuple[int, ...]


def fit_passage(cells: Sequence[CellRecord], draws: int) -> Passage | None:
    """None until two cells have curves and one of them shows clear wear."""
    climbs = {
        index: Climb.of_cell(cell)
        for index, cell in enumerate(cells)
        if cell.curve is not None and (cell.worn_out or cell.curve.reading_count >= MIN_READINGS)
    }
    if (ladder := build_ladder(list(climbs.values()))) is None:
        return None
    youngest = MIN_SHARE_OF_TYPICAL_AGE * ladder.typical_cycles
    climbs = {index: climb for index, climb in climbs.items() if climb.cycles[-1] >= youngest}
    if len(climbs) < MIN_CELLS:
        return None
    rng, ages = np.random.default_rng(SEED), np.array([cell.age_cycles for cell in cells], dtype=float)
    faults = sum(cell.failed and not cell.worn_out for cell in cells)
    predictor = Predictor(
        fit_chain(ladder, ladder.progress(list(climbs.values())), draws, rng),
        exponents=ladder.final_exponent * rng.lognormal(*LOG_EXPONENT_CHANGE, draws),
        fault_rates=rng.gamma(faults, 1 / ages.sum(), draws),
    )
    lives = np.tile(ages, (draws, 1))
    if unfinished := [index for index in climbs if not cells[index].failed]:
        drawn = predictor.lives([climbs[index] for index in unfinished], rng)
        remaining = np.maximum(drawn - ages[unfinished], 0.0)
        lives[:, unfinished] += remaining * rng.lognormal(0, MODEL_ERROR, (draws, 1))
    heed_donors(cells, lives, rng)
    used = [index for index, cell in enumerate(cells) if cell.failed or index in climbs]
    return Passage(predictor, lives[:, used].round(2), tuple(used))
