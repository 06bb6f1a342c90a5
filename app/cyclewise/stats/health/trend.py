"""A cell's own GP, in state-space form, so that each reading updates it at a fixed cost.

    log value = level(cycle) + noise,    level'' = white noise of intensity q

The level is an integrated Wiener process, and this is its Kalman filter. A fast fade can change faster
than a slow one, and a young cell's faster than an old one's:

    q = (VOLATILITY * (|rate| + LEAST_FADE / age)) ** 2 / age
"""

import math
from dataclasses import dataclass, replace

from cyclewise.stats.health.readings import LARGE_STEP, SETTLING_CYCLES
from cyclewise.stats.life import Estimate

VOLATILITY = 2.0  # lets the knees of real cells through, at check-ups too
LEAST_FADE = 0.02  # keeps a flat curve able to bend
FIRST_FADE_SD = 0.004  # times the root of the first gap, as young cells fade with the root of their age
LEAST_NOISE_VARIANCE = 0.003**2  # a tighter filter would follow a slowly cooling chamber as wear
NOISE_MEMORY_READINGS = 10
SURPRISE_SDS = 4.0


@dataclass(slots=True)  # never changed in place; to freeze it would double the cost of a reading
class Trend:
    """The posterior at `cycle`: `level` is a log value, and `rate` its change per cycle."""

    cycle: int
    level: float
    rate: float = 0.0
    level_variance: float = LEAST_NOISE_VARIANCE
    covariance: float = 0.0
    rate_variance: float = 0.0  # until the first gap has set the scale
    noise_variance: float = LEAST_NOISE_VARIANCE

    def intensity(self, cycle: int) -> float:
        """`q` from here to `cycle`."""
        age = cycle + SETTLING_CYCLES
        return (VOLATILITY * (abs(self.rate) + LEAST_FADE / age)) ** 2 / age

    def ahead(self, cycle: int) -> "Trend":
        if cycle == self.cycle:
            return self
        gap, q = cycle - self.cycle, self.intensity(cycle)
        of_rate = self.rate_variance or FIRST_FADE_SD**2 / gap
        return Trend(
            cycle,
            self.level + self.rate * gap,
            self.rate,
            self.level_variance + 2 * gap * self.covariance + gap**2 * of_rate + q * gap**3 / 3,
            self.covariance + gap * of_rate + q * gap**2 / 2,
            of_rate + q * gap,
            self.noise_variance,
        )

    def given(self, level: float) -> "Trend":
        """Conditioned on a reading at this cycle."""
        surprise, variance = level - self.level, self.level_variance + self.noise_variance
        return Trend(
            self.cycle,
            self.level + self.level_variance / variance * surprise,
            self.rate + self.covariance / variance * surprise,
            self.level_variance * self.noise_variance / variance,
            self.covariance * self.noise_variance / variance,
            max(self.rate_variance - self.covariance**2 / variance, 0.0),
            self.noise_variance,
        )

    def stepped_to(self, level: float) -> "Trend":
        """A step says nothing about the rate."""
        return replace(self, level=level, level_variance=self.noise_variance, covariance=0.0)

    def with_zigzag(self, zigzag: float) -> "Trend":
        """Learns the noise from how far a reading lay off its neighbours' line, which no ramp can inflate."""
        shown = min(zigzag**2 / 1.5, SURPRISE_SDS * self.noise_variance)  # a step may count only so much
        noise = self.noise_variance + (shown - self.noise_variance) / NOISE_MEMORY_READINGS
        if (noise := max(noise, LEAST_NOISE_VARIANCE)) == self.noise_variance:
            return self
        return Trend(
            self.cycle, self.level, self.rate, self.level_variance, self.covariance, self.rate_variance, noise
        )

    def shifted(self, by: float) -> "Trend":
        return replace(self, level=self.level + by)

    @property
    def tolerance(self) -> float:
        """How far a reading can lie from the level by noise alone."""
        return SURPRISE_SDS * math.sqrt(self.level_variance + self.noise_variance)

    def health_and_fade(self, initial: float) -> tuple[Estimate, Estimate]:
        """The level over `initial`, and what it loses per cycle, with 90% intervals."""
        health, sds = math.exp(self.level) / initial, (0.0, -1.645, 1.645)
        return (
            Estimate(*(health * math.exp(z * math.sqrt(self.level_variance)) for z in sds)),
            Estimate(*(health * (z * math.sqrt(self.rate_variance) - self.rate) for z in sds)),
        )

    def step_to(self, ahead: "Trend", level: float) -> float:
        """How far a reading at `ahead`'s cycle is off the trend; 0 if wear explains it, or paused wear."""
        expected = min(ahead.level, self.level)
        rise = min(max(ahead.level - self.level, 0.0), LARGE_STEP)
        if not expected - ahead.tolerance <= level <= self.level + rise + self.tolerance:
            return level - expected
        return self.slide_to(ahead.cycle, level)

    def slide_to(self, cycle: int, level: float) -> float:
        """The same for a fall alone, however gradual: wear may double its pace and add a large step."""
        fall = max(-self.rate, 0.0) * (cycle - self.cycle)
        shortfall = self.level - fall - level
        return -shortfall if shortfall > fall + LARGE_STEP and shortfall > fall + self.tolerance else 0.0
