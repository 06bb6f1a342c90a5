"""What the order of lives alone shows about groups of cells."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import kruskal

from cyclewise.stats.counting import Counted

PARTIAL_RISK_SHARE = 0.2  # of the risk, for a test that is tried beside another on overlapping lives
LEAST_GROUP_CELLS = 3
DIFFERING_P_VALUE = 0.005  # low, as every label is tried at every refit
LEAST_DIFFERING_RATIO = 1.1  # of median lives; a smaller gap is no reason to part a lot


def least_ratio(
    longer: Sequence[Counted], shorter: Sequence[Counted], fraction: float, risk: float
) -> float | None:
    """A lower bound on how many times longer one group lives, by the precedence test (Nelson 1963).

    Were the lives alike but for that factor, `k` cells of one group would fail before any of the other with
    the chance `C(m, k) / C(n + m, k)`. Those `k` must reach past the B-life at `fraction`.
    """
    failures = sorted(
        cell.failed_between[1] if cell.failed_between else cell.age for cell in shorter if cell.failed
    )
    if not longer or not failures:
        return None
    first_end = min(cell.failed_between[0] if cell.failed_between else cell.age for cell in longer)
    chance, count = 1.0, len(shorter)
    for k, life in enumerate(failures, start=1):
        chance *= (count - k + 1) / (len(longer) + count - k + 1)
        allowed = risk if k == count else PARTIAL_RISK_SHARE * risk
        if k > fraction * count and (chance < allowed or math.isclose(chance, allowed)) and life > 0:
            return first_end / life
    return None


def p_value_if_differing(lives_by_group: Mapping[str, Sequence[float]]) -> float | None:
    """That of the Kruskal-Wallis test, if the groups' lives differ both clearly and much."""
    groups = [lives for lives in lives_by_group.values() if len(lives) >= LEAST_GROUP_CELLS]
    medians = [float(np.median(lives)) for lives in groups]
    if len(groups) < 2 or max(medians) <= LEAST_DIFFERING_RATIO * min(medians):
        return None
    p_value = float(kruskal(*groups).pvalue)
    return p_value if p_value < DIFFERING_P_VALUE else None
