"""Prior means, as bases whose coefficients are solved for exactly. `x` runs from 0 to 1 over the data."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats

MeanName = Literal["two_piece_linear", "constant", "quadratic", "power_law", "piecewise_power_law"]
KNEE_BOUNDS = (0.1, 0.85)  # inside the data, so that the piece we extrapolate has been seen
POWER_BOUNDS = (0.3, 8.0)


@dataclass(frozen=True)
class Mean:
    """Its parameters are the knees, then the pieces' powers."""

    name: MeanName
    pieces: int

    @property
    def _counts(self) -> tuple[int, int]:
        counts = {
            "two_piece_linear": (1, 0),
            "power_law": (0, 1),
            "piecewise_power_law": (self.pieces - 1, self.pieces),
        }
        return counts.get(self.name, (0, 0))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [KNEE_BOUNDS] * self._counts[0] + [POWER_BOUNDS] * self._counts[1]

    def starts(self, x: Floats, wear: Floats, weights: Floats) -> list[list[float]]:
        """Knees give the likelihood many peaks: start where straight pieces fit best, early and late."""
        knees, powers = self._counts
        if not knees:
            return [[2.0] * powers]

        def misfit(start: list[float]) -> float:
            basis = weights[:, None] * self.basis(x, np.array(start))
            return float(((basis @ np.linalg.lstsq(basis, weights * wear)[0] - weights * wear) ** 2).sum())

        places = np.linspace(*KNEE_BOUNDS, 31 if knees < 3 else 11)
        best = min(([*some, *[1.0] * powers] for some in combinations(places, knees)), key=misfit)
        return [best] + [[*np.linspace(0.1, last, knees + 1)[1:], *[1.0] * powers] for last in (0.3, 0.75)]

    def knees(self, parameters: Floats) -> Floats:
        return np.sort(parameters[: self._counts[0]])

    def powers(self, parameters: Floats) -> Floats:
        return parameters[self._counts[0] :]

    def basis(self, x: Floats, parameters: Floats) -> Floats:
        """Shape (len(x), coefficients). Pieces join without a jump."""
        if self.name in ("constant", "quadratic"):
            return np.vander(x, 1 if self.name == "constant" else 3, increasing=True)
        edges = np.concatenate([[0.0], self.knees(parameters), [np.inf]])
        powers = self.powers(parameters) if self._counts[1] else 1.0
        pieces = np.minimum(np.maximum(x[:, None], edges[:-1]), edges[1:]) ** powers - edges[:-1] ** powers
        return np.concatenate([np.ones((len(x), 1)), pieces], axis=1)
