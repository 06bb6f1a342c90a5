"""Models of the variance between cells: a positive floor, plus a part that grows with `x`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats

NoiseName = Literal["power_law", "constant", "linear", "exponential"]
LOG_FLOOR_BOUNDS = (np.log(1e-6), np.log(1e1))
LOG_SCALE_BOUNDS = (np.log(1e-8), np.log(1e3))
RATE_BOUNDS = {"power_law": (0.5, 10.0), "exponential": (0.1, 20.0)}


@dataclass(frozen=True)
class Noise:
    """Its parameters are the log floor, the log of the growing part at `x = 1`, and its power or rate."""

    name: NoiseName

    @property
    def bounds(self) -> list[tuple[float, float]]:
        growing = [] if self.name == "constant" else [LOG_SCALE_BOUNDS]
        return [LOG_FLOOR_BOUNDS, *growing, *([RATE_BOUNDS[self.name]] if self.name in RATE_BOUNDS else [])]

    def start(self, largest_variance: float) -> list[float]:
        if self.name == "constant":
            return [np.log(largest_variance)]
        return [np.log(1e-5), np.log(largest_variance), 3.0][: len(self.bounds)]

    def variance(self, x: Floats, parameters: Floats) -> Floats:
        return self.with_gradient(x, parameters)[0]

    def with_gradient(self, x: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The variance, and its derivatives of shape (parameters, len(x))."""
        floor = np.full_like(x, np.exp(parameters[0]))
        if self.name == "constant":
            return floor, floor[None]
        lever = x - 1 if self.name == "exponential" else np.log(np.maximum(x, 1e-300))
        rate = parameters[2] if self.name in RATE_BOUNDS else 1.0
        growing = np.exp(np.minimum(parameters[1] + rate * lever, 200.0))
        return floor + growing, np.array([floor, growing, growing * lever][: len(parameters)])
