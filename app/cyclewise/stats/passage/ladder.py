"""The levels of wear that a campaign's cells pass, and when each cell passed them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import CellRecord, FadeCurve

BANDS = 10
MIN_BAND_WEAR = 0.015  # passing a thinner band would time the noise
MIN_TOP_WEAR = 0.05
TEMPLATE_POINTS = 101


@dataclass(frozen=True)
class Climb:
    """A curve made monotone, with wear counted from the cell's best state. Both arrays rise strictly."""

    cycles: Floats
    wear: Floats

    @classmethod
    def of(cls, curve: FadeCurve, life_cycles: float | None = None) -> "Climb":
        """Many cells gain capacity at first, by an amount that says nothing about their life."""
        best = int(curve.wear.argmin())
        wear = np.append(np.full(best, curve.wear[best]), isotonic_regression(curve.wear[best:]).x)
        wear = np.minimum((wear - wear[0]) / (1 - wear[0]), 0.999) + 1e-9 * np.arange(len(wear))
        if life_cycles is None:
            return cls(curve.cycles, wear)
        before = curve.cycles < life_cycles
        return cls(np.append(curve.cycles[before], life_cycles), np.append(wear[before], 1.0))

    @classmethod
    def of_cell(cls, cell: CellRecord) -> "Climb":
        assert cell.curve is not None
        return cls.of(cell.curve, cell.age_cycles if cell.worn_out else None)


@dataclass(frozen=True)
class Progress:
    """Where cells stand on a ladder. Shapes are (cells,) or (cells, bands)."""

    passage_cycles: Floats  # NaN for a level not yet reached
    age_cycles: Floats
    share_of_band: Floats  # how far through its present band the cell is

    @property
    def band(self) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
        return np.isfinite(self.passage_cycles).sum(axis=1)


@dataclass(frozen=True)
class Ladder:
    """Levels that a typical cell passes at about even intervals. The top is 1 once a cell has worn out."""

    levels: tuple[float, ...]
    typical_wear: tuple[float, ...]  # at even shares of `typical_cycles`
    typical_cycles: float

    @property
    def final_exponent(self) -> float:
        """The power of age that wear follows over the last third of the typical curve."""
        earlier = max(self.typical_wear[2 * (TEMPLATE_POINTS - 1) // 3], 1e-6)
        return float(np.clip(np.log(self.typical_wear[-1] / earlier) / np.log(1.5), 0.6, 6.0))

    def typical_age(self, wear: Floats) -> Floats:
        return np.interp(wear, self.typical_wear, np.linspace(0, self.typical_cycles, TEMPLATE_POINTS))

    def progress(self, climbs: Sequence[Climb]) -> Progress:
        levels = np.array(self.levels)
        passages = np.array([np.interp(levels, c.wear, c.cycles, right=np.nan) for c in climbs])
        reached = self.typical_age(np.array([climb.wear[-1] for climb in climbs]))
        place = np.interp(reached, self.typical_age(np.append(0.0, levels)), np.arange(len(levels) + 1.0))
        share = np.clip(place - np.isfinite(passages).sum(axis=1), 0.0, 1.0)
        return Progress(passages, np.array([climb.cycles[-1] for climb in climbs]), share)


def build_ladder(climbs: Sequence[Climb]) -> Ladder | None:
    """Takes the typical curve from the cells that went furthest; None while there is hardly any wear."""
    top = max((climb.wear[-1] for climb in climbs), default=0.0)
    if top < MIN_TOP_WEAR:
        return None
    leaders = [climb for climb in climbs if climb.wear[-1] >= top]
    shares = np.linspace(0, 1, TEMPLATE_POINTS)
    typical = np.median([np.interp(shares * c.cycles[-1], c.cycles, c.wear) for c in leaders], axis=0)
    levels = [0.0]
    for level in np.interp(np.arange(1, BANDS) / BANDS, shares, typical):
        if levels[-1] + MIN_BAND_WEAR <= level <= top - MIN_BAND_WEAR:
            levels.append(float(level))
    typical_cycles = float(np.median([climb.cycles[-1] for climb in leaders]))
    return Ladder((*levels[1:], float(top)), tuple(typical.tolist()), typical_cycles)
