"""How long cells should run under the default rule, for plans and dates."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv

from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import Estimate
from cyclewise.stopping.early_failure import FIRST_STOP, LEAST_FAILURES, NEARLY_FAILED, deciding_rank
from cyclewise.stopping.sentinels import NEIGHBOURS, SLOW_FADERS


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
