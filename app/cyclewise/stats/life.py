"""The shape in which every method gives its life distribution."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from cyclewise.stats.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A figure with two-sided bounds. None stands for what the data cannot give."""

    value: float | None
    lower: float | None = None
    upper: float | None = None


class LifeDistribution(Protocol):
    def cdf(self, cycles: Floats) -> Floats:
        """The fraction of cells that have failed by each of `cycles`."""

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        """The cycle by which `fraction` of the cells have failed."""

    @property
    def last_cycle(self) -> float:
        """Where a plot should end: nearly all cells have failed, or nothing more is known."""


@runtime_checkable
class SurvivalModel(Protocol):
    """A life distribution that is good for warranties."""

    def failed_by(self, cycles: float, confidence: float) -> Estimate:
        """The fraction of cells that have failed by `cycles`."""

    def remaining_life(self, age_cycles: float, fraction: float, confidence: float) -> Estimate:
        """The further cycles by which `fraction` of the cells that reached `age_cycles` have failed."""
