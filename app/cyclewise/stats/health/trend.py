"""A cell's own GP, in state-space form, so that each reading updates it at a fixed cost.

    log value = level(age) + noise,    level'' = white noise of a given intensity

The level is an integrated Wiener process, and this is its Kalman filter (Särkkä and Solin 2019, 12.4).
"""

from typing import NamedTuple


class Trend(NamedTuple):
    """The posterior at `age`: `level` is a log value, and `rate` its change per unit of age."""

    age: float
    level: float
    rate: float = 0.0
    level_variance: float = 0.0
    covariance: float = 0.0
    rate_variance: float = 0.0
    noise_variance: float = 0.0
    intensity: float = 0.0

    def given(self, age: float, log_value: float) -> "Trend":
        """The posterior after one more reading."""
        gap, q = age - self.age, self.intensity
        covariance = self.covariance + gap * self.rate_variance + q * gap**2 / 2
        of_level = self.level_variance + gap * (self.covariance + covariance) - q * gap**3 / 6
        surprise, variance = log_value - self.line_at(age), of_level + self.noise_variance
        level = self.line_at(age) + of_level / variance * surprise
        rate, left = self.rate + covariance / variance * surprise, self.noise_variance / variance
        of_rate = max(self.rate_variance + q * gap - covariance**2 / variance, 0.0)
        return Trend(age, level, rate, of_level * left, covariance * left, of_rate, self.noise_variance, q)

    def line_at(self, age: float) -> float:
        return self.level + self.rate * (age - self.age)
