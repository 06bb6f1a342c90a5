"""One cell's curve ahead, from the campaign's GP.

The pooled model treats the spread between cells as noise that is new at each checkpoint, so its
forecast for any cell would jump back to the average. A real cell keeps its place in the pack and goes
on at its own pace, and that is what is forecast here.
"""

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.curves import FadeCurve, Forecast
from cyclewise.stats.gp.campaign import CampaignGP
from cyclewise.stats.gp.life import grid_to_reach

PACE_LOG_SD = 0.6  # doubt about the pace ahead, where other cells have shown the way
BLIND_PACE_LOG_SD = 1.2  # and where none has: a knee may come


def forecast_from_gp(gp: CampaignGP, curve: FadeCurve, confidence: float) -> Forecast:
    """Follows the campaign's mean curve from the point of equal wear, on the cell's own clock."""
    grid = grid_to_reach(gp.extent_cycles)
    mean = np.maximum.accumulate(gp.marginal(grid)[0])
    age, wear = curve.last_cycle, float(curve.wear[-1])
    equivalent_age = float(np.clip(first_crossing(grid, mean, wear) or age, age / 3, 3 * age))
    cycles = grid_to_reach(max(gp.extent_cycles, age), age)
    late_rate = (mean[-1] - mean[-2]) / (grid[-1] - grid[-2])

    def path(pace: float) -> Floats:
        clock = equivalent_age * (1 + pace * (cycles / age - 1))
        ahead = np.interp(clock, grid, mean) + late_rate * np.maximum(clock - grid[-1], 0.0)
        return wear + ahead - ahead[0]

    shown = gp.groups.counts[-1] > 1 and max(gp.groups.means) >= 1
    spread = np.exp(ndtri((1 + confidence) / 2) * (PACE_LOG_SD if shown else BLIND_PACE_LOG_SD))
    return Forecast(cycles, path(1.0), path(1 / spread), path(spread))
