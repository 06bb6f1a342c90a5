"""The life distribution that the campaign's GP implies: `F(x) = Phi((mean(x) - 1) / sd(x))`."""

import numpy as np
from scipy.special import nctdtrit, ndtr, ndtri

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.gp.campaign import CampaignGP
from cyclewise.stats.life import Estimate

REACH = 10  # times the tested age; further out, an extrapolation is not worth a figure


def grid_to_reach(extent: float, start_age: float = 0.0) -> Floats:
    """Fine where there is data, coarser beyond."""
    turn = max(1.5 * extent, 1.1 * start_age)
    far = np.geomspace(turn, max(REACH * extent, 2 * turn), 400)
    return np.append(np.linspace(start_age, turn, 800, endpoint=False), far)


class GPLife:
    def __init__(self, gp: CampaignGP) -> None:
        self._gp = gp
        self._ages = grid_to_reach(gp.extent)
        self._mean, variance = gp.marginal(self._ages)
        self._sd = np.sqrt(variance + gp.prior.noise(self._ages))
        self._score = np.maximum.accumulate((self._mean - 1) / self._sd)  # cells do not un-fail

    def cdf(self, ages: Floats) -> Floats:
        return ndtr(np.interp(ages, self._ages, self._score))

    @property
    def last_age(self) -> float:
        target = min(0.999, 0.999 * float(ndtr(self._score[-1])))
        return max(first_crossing(self._ages, self._score, ndtri(target)) or 0.0, self._gp.extent)

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        """Bounds are normal tolerance limits for the number of cells that got that far.

        A cell's checkpoints are not independent, so the GP's own variance would be far too small.
        """
        score = float(ndtri(fraction))
        value = first_crossing(self._ages, self._score, score)
        if value is None:
            return Estimate(None)
        groups, extent = self._gp.groups, self._gp.extent
        cells = max(float(np.interp(value, groups.ages, groups.counts)), 2.0)
        tails = np.array([1 - confidence, 1 + confidence]) / 2
        scores = nctdtrit(cells - 1, score * np.sqrt(cells), tails) / np.sqrt(cells)
        lower, upper = (first_crossing(self._ages, self._score, limit) for limit in scores)
        # A knee can come at any time after the last reading, and fade can level off.
        lower = min(lower or 0.0, value, extent)
        return Estimate(value, lower, None if upper is None or value > extent else max(upper, value))

    def slice_cdf(self, ages: Floats) -> Floats:
        """The papers' variant: the density along the failure line, normalised over `ages`."""
        mean, sd = np.interp(ages, self._ages, self._mean), np.interp(ages, self._ages, self._sd)
        log_density = -0.5 * ((1 - mean) / sd) ** 2 - np.log(sd)
        density = np.exp(log_density - log_density.max())
        area = np.append(0.0, np.cumsum(np.diff(ages) * (density[1:] + density[:-1]) / 2))
        return area / area[-1]
