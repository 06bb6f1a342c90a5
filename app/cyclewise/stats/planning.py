"""How many cells a test needs, and how long they will run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from cyclewise.stats.arrays import Floats
from cyclewise.stats.counting import Count
from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.queue import load_cells
from cyclewise.stats.verdict import precision_of

LEAST_CELLS, MOST_CELLS = 8, 5000
SAMPLES = 21
WANTED_CHANCE = 0.8  # of showing a warranty that holds

Quantile = Callable[[Floats], Floats]  # the life at each fraction failed


@dataclass(frozen=True)
class Effort:
    cells: int
    total_age: float
    elapsed: float  # until the last channel is free


def expected_precision(life_at: Quantile, cells: int, fraction: float, confidence: float) -> float:
    """The median over simulated tests, each judged as a campaign is."""
    rng = np.random.default_rng(0)
    found = [
        EmpiricalLife(life_at(rng.random((1, cells)))).b_life(fraction, confidence) for _ in range(SAMPLES)
    ]
    return float(np.median([precision_of(b.value or 1, b.lower or 0, b.upper or 0) for b in found]))


def cells_for_precision(life_at: Quantile, wanted: float, fraction: float, confidence: float) -> int | None:
    """Intervals narrow about as one over the root of the cells, which a few rounds put right."""
    cells, tried = 24, []
    for _ in range(4):
        too_wide = expected_precision(life_at, cells, fraction, confidence) / wanted
        tried.append(cells * too_wide**2)
        cells = min(
            max(math.ceil(math.sqrt(cells * tried[-1]) if len(tried) > 1 else tried[-1]), LEAST_CELLS),
            MOST_CELLS,
        )
    return None if tried[-1] > MOST_CELLS else cells


def cells_for_warranty(failing: float, share: float, confidence: float) -> tuple[int, int, float]:
    """The cells, the failures allowed and the chance of passing, where `failing` truly fail by then.

    It is the smallest test that is likely to pass; or the smallest of all, where none is.
    """
    plans = []
    for allowed in range(MOST_CELLS):
        cells = allowed + Count(0, allowed, 0, 0, 0).survivors_needed(share, confidence)
        plans.append((cells, allowed, float(bdtr(allowed, cells, failing))))
        if cells > MOST_CELLS or failing >= share:
            break
        if plans[-1][2] >= WANTED_CHANCE:
            return plans[-1]
    return plans[0]


def cohort_of(cells: int) -> Floats:
    """The fractions failed that stand for so many cells."""
    return (np.arange(cells) + 0.5) / cells


def effort(ages: Floats, channels: int) -> Effort:
    """Each cell runs to one of the `ages`. The time is the median over orders of loading."""
    rng, in_use, ends = np.random.default_rng(0), min(len(ages), channels), []
    for _ in range(SAMPLES):
        stays = rng.permutation(ages)
        [loads] = load_cells([0.0] * in_use, [(0,)] * in_use, [stays.tolist()])
        ends.append(np.max(loads.times + stays))
    return Effort(len(ages), float(ages.sum()), float(np.median(ends)))
