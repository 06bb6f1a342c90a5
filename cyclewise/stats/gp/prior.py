"""The prior of `wear = mean(x) + f(x) + e(x)`, where `e` is the spread between cells."""

from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats


def two_piece_basis(x: Floats, knee: float) -> Floats:
    """Columns for the intercept and the slopes before and after the knee; shape (len(x), 3)."""
    return np.column_stack([np.ones_like(x), np.minimum(x, knee), np.maximum(x - knee, 0.0)])


@dataclass(frozen=True)
class FadePrior:
    """Two-piece linear mean, power-law noise and squared-exponential kernel.

    Methods take cycles. The parameters are in terms of `x = cycle / extent_cycles`.
    """

    extent_cycles: float
    coefficients: tuple[float, ...]  # of two_piece_basis
    knee: float
    noise_scale: float
    noise_power: float
    noise_floor: float
    signal_variance: float
    length_scale: float

    def mean(self, cycles: Floats) -> Floats:
        return two_piece_basis(cycles / self.extent_cycles, self.knee) @ np.array(self.coefficients)

    def noise(self, cycles: Floats) -> Floats:
        """The variance between cells."""
        return self.noise_scale * (cycles / self.extent_cycles) ** self.noise_power + self.noise_floor

    def kernel(self, rows: Floats, columns: Floats) -> Floats:
        distance = (rows[:, None] - columns[None, :]) / (self.extent_cycles * self.length_scale)
        return self.signal_variance * np.exp(-0.5 * distance**2)
