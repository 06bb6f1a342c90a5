"""What the posted temperature does to a cell's readings."""

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.smoothing import bends

USUAL_READINGS = 31  # from the start; outvotes a chamber that was still warming up
LEAST_CHANGE_K = 3.0  # more than a chamber's control or a sensor's noise
TYPICAL_GAIN_PER_K = 0.005  # of the log capacity
MOST_GAIN_PER_K = 0.02  # more would be a step that only came with a change of temperature
LATEST_READINGS = 3  # whose median is the present temperature


def temperature_effect(ages: Floats, logs: Floats, temperatures_c: Floats) -> Floats:
    """The temperature's share of each log value, against the temperature at which the test began.

    Where the temperature bends off a straight line, the readings' own bend gives the gain. Steady cooling
    gets a typical gain. Steady warming gets none, as an ageing cell heats itself more.
    """
    known = ~np.isnan(temperatures_c)
    if not known.any() or np.ptp(temperatures_c[known]) < LEAST_CHANGE_K:
        return np.zeros(len(ages))
    warmer_k = np.interp(ages, ages[known], temperatures_c[known])
    warmer_k -= np.median(warmer_k[: min(USUAL_READINGS, len(ages) // 2)])
    ratios = []
    for lag in (2**power for power in range(len(ages).bit_length() - 2)):
        bend_k = bends(ages, warmer_k, lag)
        clear = np.abs(bend_k) > LEAST_CHANGE_K
        ratios += (bends(ages, logs, lag)[clear] / bend_k[clear]).tolist()
        if len(ratios) > USUAL_READINGS:  # longer lags would take in more of the cell's own bend
            break
    if ratios:
        return warmer_k * float(np.median(ratios).clip(0, MOST_GAIN_PER_K))
    has_cooled = np.median(warmer_k[-LATEST_READINGS:]) < -LEAST_CHANGE_K
    return warmer_k * (TYPICAL_GAIN_PER_K if has_cooled else 0.0)
