"""The prior of `wear = mean(x) + f(x) + e(x)`, where `e` is the spread between cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats, StoredFloats
from cyclewise.stats.gp.kernels import Kernel, KernelName
from cyclewise.stats.gp.means import Mean, MeanName
from cyclewise.stats.gp.noises import Noise, NoiseName

Training = Literal["mle", "mcmc"]


@dataclass(frozen=True)
class Design:
    """Which mean, noise and kernel, and how they are trained."""

    mean: MeanName = "two_piece_linear"
    pieces: int = 2
    noise: NoiseName = "power_law"
    kernel: KernelName = "squared_exponential"
    training: Training = "mle"

    @cached_property
    def parts(self) -> tuple[Mean, Noise, Kernel]:
        return Mean(self.mean, self.pieces), Noise(self.noise), Kernel(self.kernel)

    @cached_property
    def bounds(self) -> Floats:
        """Shape (parameters, 2): the mean's, then the noise's, then the kernel's."""
        return np.array([limits for part in self.parts for limits in part.bounds])

    def split(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        noise_at, kernel_at = self._offsets
        return parameters[:noise_at], parameters[noise_at:kernel_at], parameters[kernel_at:]

    @cached_property
    def _offsets(self) -> tuple[int, int]:
        mean, noise, _ = self.parts
        return len(mean.bounds), len(mean.bounds) + len(noise.bounds)


DEFAULT_DESIGN = Design()


@dataclass(frozen=True)
class FadePrior:
    """Methods take ages. The parameters are in terms of `x = age / extent`."""

    design: Design
    extent: float
    parameters: StoredFloats
    coefficients: StoredFloats  # of the mean's basis

    @property
    def knee_ages(self) -> list[float]:
        return (self.design.parts[0].knees(self.design.split(self.parameters)[0]) * self.extent).tolist()

    @property
    def signal_variance(self) -> float:
        return float(np.exp(self.design.split(self.parameters)[2][0]))

    def mean(self, ages: Floats) -> Floats:
        basis = self.design.parts[0].basis(ages / self.extent, self.design.split(self.parameters)[0])
        return basis @ self.coefficients

    def noise(self, ages: Floats) -> Floats:
        """The variance between cells."""
        return self.design.parts[1].variance(ages / self.extent, self.design.split(self.parameters)[1])

    def kernel(self, rows: Floats, columns: Floats) -> Floats:
        own = self.design.split(self.parameters)[2]
        return self.design.parts[2].covariance(rows / self.extent, columns / self.extent, own)
