"""Makes the lives of stopped cells heed the cells that looked like them and went on.

The chain assumes that early fade ranks cells. A cell that was followed further shows whether it does: a
stopped cell takes such a donor's life in most draws, and keeps the chain's where there is no donor.
"""

from collections.abc import Sequence

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.ranking.projection import Ranker, projections
from cyclewise.stats.ranking.standings import AGE_RATIO, LEAST_SPREAD

LIKENESS = 0.4  # in spreads of the score
CHAIN_WEIGHT = 0.3  # beside 1 for a donor that looked the same
FURTHER = 0.15  # a donor counts in full once it has run this much longer
# In units of the donors' scatter: a cell is not the same as its donor, and all may be misjudged alike.
OWN_SCATTER, COMMON_SCATTER = 0.25, 0.4
MOST_DONORS = 24
SLOPE_PRIOR_CELLS = 1.0  # keeps the slope flat where the donors are all alike


def heed_donors(
    cells: Sequence[CellRecord], lives: Floats, ranker: Ranker | None, rng: np.random.Generator
) -> None:
    """Changes `lives`, of shape (draws, cells), in place."""
    stopped = [at for at, c in enumerate(cells) if c.stopped_by_rule and not c.failed and c.curve is not None]
    if not stopped:
        return
    ages, failed = np.array([c.age_cycles for c in cells], float), np.array([c.failed for c in cells])
    stopped.sort(key=lambda at: -ages[at])  # so that a donor has heeded its own donors first
    # Cells that stopped at about the same age are compared at one age, which bounds the table.
    last_seen = [curve.last_cycle for at in stopped if (curve := cells[at].curve)]
    steps, rows = np.unique(
        np.floor(np.log(np.maximum(last_seen, 1.0)) / np.log(AGE_RATIO)), return_inverse=True
    )
    table = np.column_stack([projections(cell, AGE_RATIO**steps, ranker) for cell in cells])
    spreads = np.maximum(np.subtract(*np.nanquantile(table, [0.84, 0.16], axis=1)) / 2, LEAST_SPREAD)
    # How common each donor's fate is in the population is itself unsure, and the same for all that heed it.
    commonness, draws = rng.exponential(size=lives.shape), np.arange(len(lives))
    common = COMMON_SCATTER * rng.standard_normal(len(lives))
    typical = np.log(np.maximum(np.median(lives, axis=0), 1.0))
    for at, row in zip(stopped, rows, strict=True):
        donors = np.nonzero(np.isfinite(table[row]) & (ages > ages[at]))[0]
        if len(donors) < 2:
            continue
        further = np.where(failed[donors], 1.0, np.minimum((ages[donors] / ages[at] - 1) / FURTHER, 1.0))
        apart = (table[row, at] - table[row, donors]) / spreads[row]
        slope, scatter = _line(-apart, typical[donors], further)
        likeness = further * np.exp(-0.5 * np.minimum(np.abs(apart) / LIKENESS, 30) ** 2)
        best = np.argsort(-likeness, kind="stable")[:MOST_DONORS]
        summed = np.cumsum(commonness[:, donors[best]] * likeness[best], axis=1)
        chain_weight = CHAIN_WEIGHT if slope > 0 else 0.0  # it cannot know that a ranking is upside down
        picks = (summed < rng.random((len(lives), 1)) * (summed[:, -1:] + chain_weight)).sum(axis=1)
        picked = best[np.minimum(picks, len(best) - 1)]
        shift = slope * apart[picked] + scatter * (OWN_SCATTER * rng.standard_normal(len(lives)) + common)
        heeded = np.maximum(lives[draws, donors[picked]] * np.exp(shift), ages[at])
        lives[:, at] = np.where(picks < len(best), heeded, lives[:, at])
        typical[at] = np.log(np.median(lives[:, at]))


def _line(scores: Floats, log_lives: Floats, weights: Floats) -> tuple[float, float]:
    """The slope of log life against the score among the donors, and their scatter about it."""
    x, y = (values - np.average(values, weights=weights) for values in (scores, log_lives))
    slope = float((weights * x) @ y / ((weights * x) @ x + SLOPE_PRIOR_CELLS))
    return slope, float(np.sqrt(np.average((y - slope * x) ** 2, weights=weights)))
