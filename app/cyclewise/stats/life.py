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
    def cdf(self, ages: Floats) -> Floats:
        """The fraction of cells that have failed by each of `ages`."""

    def b_life(self, fraction: float, confidence: float) -> Estimate:
        """The age by which `fraction` of the cells have failed."""

    @property
    def last_age(self) -> float:
        """Where a plot should end: nearly all cells have failed, or nothing more is known."""


@runtime_checkable
class SurvivalModel(Protocol):
    """A life distribution that is good for warranties."""

    def failed_by(self, ages: float, confidence: float) -> Estimate:
        """The fraction of cells that have failed by `ages`."""

    def remaining_life(self, age: float, fraction: float, confidence: float) -> Estimate:
        """The further age by which `fraction` of the cells that reached `age` have failed."""
