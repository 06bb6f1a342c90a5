"""A cell's curve as a bounded number of levels, a power of two of cycles apart."""

from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import spacing_for

CELL_CHECKPOINTS = 128


class Checkpoints(NamedTuple):
    """Entry `i` is at the age `(i + 1) * spacing`."""

    spacing: float = 1.0
    levels: tuple[float, ...] = ()
    reached_ages: tuple[float, ...] = ()  # of the first reading at or past each

    def extended(self, ages: Floats, levels: Floats) -> "Checkpoints":
        """With those up to the last of `ages`, on the lines between the `levels`."""
        spacing = spacing_for(ages[-1], self.spacing, CELL_CHECKPOINTS)
        every = round(spacing / self.spacing)
        old, reached = self.levels[every - 1 :: every], self.reached_ages[every - 1 :: every]
        new = spacing * np.arange(len(old) + 1, ages[-1] // spacing + 1)
        # Rounded so that a change of units cannot reach the fits through the last bits.
        added = np.interp(new, ages, levels).round(7).tolist()
        return Checkpoints(spacing, (*old, *added), (*reached, *ages[np.searchsorted(ages, new)].tolist()))
