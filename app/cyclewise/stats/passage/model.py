"""Every cell's life, known or drawn, from the chain and from what the chain cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.learning.lesson import OWN_TEACHING_FAILURES, learn
from cyclewise.stats.learning.pasts import Past
from cyclewise.stats.learning.teachers import Teachers
from cyclewise.stats.passage.chain import fit_chain
from cyclewise.stats.passage.donors import heed_donors
from cyclewise.stats.passage.ladder import Climb, build_ladder
from cyclewise.stats.passage.predictor import SEED, OwnPredictor, Predictor

MIN_CELLS = 2
MIN_READINGS = 2
MIN_SHARE_OF_TYPICAL_AGE = 0.05  # a younger cell would only echo the model
# Until a cell has worn out, wear goes on as a power of age. Knees make the power rise more often than fall.
LOG_EXPONENT_CHANGE = (0.3, 0.45)  # mean, sd
MODEL_ERROR = 0.04  # log sd, shared by all remaining lives: unlike noise, more cells do not average it out


@dataclass(frozen=True)
class Passage:
    """`lives` has shape (draws, cells), and `cells` gives each column's place in the input."""

    predictor: Predictor
    lives: StoredFloats
    cells: tuple[int, ...]
    taught_share: float = 0.0  # of the draws of unfinished cells, that come from the lesson


def fit_passage(cells: Sequence[CellRecord], draws: int, pasts: Sequence[Past] = ()) -> Passage | None:
    """None until two cells have curves, and one shows clear wear or a past campaign can speak for them."""
    curves = {
        index: cell.curve
        for index, cell in enumerate(cells)
        if cell.curve is not None and (cell.worn_out or cell.curve.reading_count >= MIN_READINGS)
    }
    rng, ages = np.random.default_rng(SEED), np.array([cell.age_cycles for cell in cells], dtype=float)
    lives = np.tile(np.where([cell.failed for cell in cells], ages, np.nan), (draws, 1))
    own = _fit_own(cells, list(curves), lives, rng)
    lesson = learn(pasts, _own_teachers(cells, lives, pasts), list(curves.values()))
    predictor, shares = Predictor(draws, own, lesson), np.zeros(1)
    if lesson is not None and (unfinished := [index for index in curves if not cells[index].failed]):
        drawn, shares = predictor.blend([curves[index] for index in unfinished], lives[:, unfinished], rng)
        lives[:, unfinished] = np.maximum(drawn, ages[unfinished])
    used = np.nonzero(np.isfinite(lives[0]))[0]
    if (own is None and lesson is None) or len(used) < MIN_CELLS:
        return None
    lives = np.where(np.isnan(lives), ages, lives)
    heed_donors(cells, lives, lesson, rng)
    return Passage(predictor, lives[:, used].round(2), tuple(used.tolist()), float(shares.mean()))


def _fit_own(
    cells: Sequence[CellRecord], with_curves: list[int], lives: Floats, rng: np.random.Generator
) -> OwnPredictor | None:
    """Fills in the `lives` of the unfinished cells that the chain can speak for."""
    climbs = {index: Climb.of_cell(cells[index]) for index in with_curves}
    if (ladder := build_ladder(list(climbs.values()))) is None:
        return None
    youngest = MIN_SHARE_OF_TYPICAL_AGE * ladder.typical_cycles
    climbs = {index: climb for index, climb in climbs.items() if climb.cycles[-1] >= youngest}
    if len(climbs) < MIN_CELLS:
        return None
    draws, ages = len(lives), np.array([cell.age_cycles for cell in cells], dtype=float)
    faults = sum(cell.failed and not cell.worn_out for cell in cells)
    predictor = OwnPredictor(
        fit_chain(ladder, ladder.progress(list(climbs.values())), draws, rng),
        exponents=ladder.final_exponent * rng.lognormal(*LOG_EXPONENT_CHANGE, draws),
        fault_rates=rng.gamma(faults, 1 / ages.sum(), draws),
    )
    if unfinished := [index for index in climbs if not cells[index].failed]:
        drawn = predictor.lives([climbs[index] for index in unfinished], rng)
        remaining = np.maximum(drawn - ages[unfinished], 0.0)
        lives[:, unfinished] = ages[unfinished] + remaining * rng.lognormal(0, MODEL_ERROR, (draws, 1))
    return predictor


def _own_teachers(cells: Sequence[CellRecord], lives: Floats, pasts: Sequence[Past]) -> Teachers:
    has_signals = any(cell.curve.signals for cell in cells if cell.curve)
    if not pasts and not (has_signals and sum(cell.failed for cell in cells) >= OWN_TEACHING_FAILURES):
        return Teachers()
    known = np.nonzero(np.isfinite(lives[0]))[0]
    return Teachers.of([cells[index] for index in known.tolist()], lives[:, known])
