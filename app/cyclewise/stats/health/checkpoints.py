"""A cell's curve as a bounded number of levels, a power of two of cycles apart."""

from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import spacing_for

CELL_CHECKPOINTS = 128  # at most, so that a long test takes no more room than a short one
LEVEL_DIGITS = 7  # so that a change of units cannot reach the fits through the last bits


class Checkpoints(NamedTuple):
    """Evenly spaced levels. Entry `i` is at the age `(i + 1) * spacing`."""

    spacing: float = 1.0
    levels: tuple[float, ...] = ()
    reached_ages: tuple[float, ...] = ()  # of the first reading at or past each

    def extended(self, ages: Floats, levels: Floats) -> "Checkpoints":
        """These checkpoints and the new ones up to the last of `ages`, on the lines between the `levels`."""
        spacing = spacing_for(ages[-1], self.spacing, CELL_CHECKPOINTS)
        every = round(spacing / self.spacing)
        old, reached = self.levels[every - 1 :: every], self.reached_ages[every - 1 :: every]
        new = spacing * np.arange(len(old) + 1, ages[-1] // spacing + 1)
        added = np.interp(new, ages, levels).round(LEVEL_DIGITS).tolist()
        return Checkpoints(spacing, (*old, *added), (*reached, *ages[np.searchsorted(ages, new)].tolist()))
