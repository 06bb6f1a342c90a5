"""Life at any condition, from the lives of several campaigns.

`log life = centre(condition) + spread(condition) * z`. The centre and the log spread each have a surface, and
`z` has one distribution at all conditions: that of the cells' own lives, standardised and pooled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma

from cyclewise.stats.arrays import Floats, positive
from cyclewise.stats.empirical import MAX_LOG_AGE, EmpiricalLife
from cyclewise.stats.life import Estimate
from cyclewise.stats.stress.scales import Design
from cyclewise.stats.stress.surface import Mixture, Surface
from cyclewise.stats.stress.trends import Trend, trends_of_life

DRAWS = 100
SPREAD_SLOPE_SD = 0.15  # for one standard deviation of a stress
UNFAILED_SD = 0.35  # of the centre of a campaign that has only extended its fade
USUAL_SPREAD, LEAST_SPREAD = 0.15, 0.005  # sd of log life: for a lone cell, and for tied lives
SPREAD_PRIOR_CELLS = 3.0  # what the pooled variance weighs beside a campaign's own
Z_UNIT, Z_LEVEL = 0.1, 1000.0  # standardised lives go through EmpiricalLife as if they were ages


@dataclass(frozen=True)
class Observed:
    """One campaign. `lives` has shape (draws, cells), and rests on its own cells alone."""

    lives: Floats
    failures: int


class StudyModel:
    def __init__(self, design: Design, campaigns: Sequence[Observed]) -> None:
        self.design = design
        logs = [np.log(positive(c.lives[np.arange(DRAWS) % len(c.lives)])) for c in campaigns]
        counts, failures = np.array([(c.lives.shape[1], c.failures) for c in campaigns], dtype=float).T
        means = np.array([some.mean(axis=1) for some in logs])
        residuals = [some - some.mean(axis=1, keepdims=True) for some in logs]
        variances = np.maximum(
            [(r**2).mean() for r in residuals] * counts / np.maximum(counts - 1, 1), LEAST_SPREAD**2
        )
        # Predicted lives tell less of the spread than seen ones do.
        degrees_of_freedom = (counts - 1) * np.maximum(failures / counts, 0.2)
        pooled = (degrees_of_freedom @ variances + USUAL_SPREAD**2 / 4) / (degrees_of_freedom.sum() + 1 / 4)
        shrunk = (degrees_of_freedom * variances + SPREAD_PRIOR_CELLS * pooled) / (
            degrees_of_freedom + SPREAD_PRIOR_CELLS
        )
        sampling_variances = (
            shrunk / counts + means.var(axis=1) + UNFAILED_SD**2 / (1 + failures) ** 3 * (failures < counts)
        )
        self.centres = means.mean(axis=1)
        self._centre = Surface(design.points, self.centres, sampling_variances, trends_of_life(design))
        self._counts, self._degrees_of_freedom, self._variances, self._residuals = (
            counts,
            degrees_of_freedom,
            variances,
            residuals,
        )

    @cached_property
    def _spread(self) -> Surface:
        # The log of a sample variance is biased by `digamma(f / 2) - log(f / 2)`, for `f` degrees of freedom.
        half = np.maximum(self._counts - 1, 1) / 2
        unbiased = (np.log(self._variances) - digamma(half) + np.log(half)) / 2
        logs = np.where(self._counts > 1, unbiased, np.log(USUAL_SPREAD))
        sampling_variances = np.where(self._counts > 1, 0.8 / np.maximum(self._degrees_of_freedom, 0.2), 4.0)
        return Surface(
            self.design.points,
            logs,
            sampling_variances,
            [Trend(np.full(len(self.design.scales), SPREAD_SLOPE_SD))],
        )

    @cached_property
    def _standard(self) -> EmpiricalLife:
        spreads = np.exp([m.weights @ m.means for m in self._spread.at(self.design.points)])
        columns = [
            residual * np.sqrt(count / (count - 1)) / spread
            for residual, count, spread in zip(self._residuals, self._counts, spreads, strict=True)
            if count > 1
        ]
        z = np.hstack(columns) if columns else np.array([[-0.7, 0.7]])
        return EmpiricalLife(Z_LEVEL * np.exp(Z_UNIT * z.clip(-30, 30)))

    def b_lives(self, places: Floats, fractions: Sequence[float], confidence: float) -> list[list[Estimate]]:
        """By place and then by fraction. `places` is (places, stresses).

        The errors of centre, spread and `z` add in squares, on each side apart.
        """
        tails = [0.5, (1 - confidence) / 2, (1 + confidence) / 2]
        standard = [self._standard.b_life(fraction, confidence) for fraction in fractions]
        zs = np.log(np.reshape([(b.value, b.lower, b.upper) for b in standard], (-1, 3)) / Z_LEVEL) / Z_UNIT

        def b_life(centres: Floats, spreads: Floats, z: Floats) -> Estimate:
            shifts = [centres - centres[0], spreads[0] * (z - z[0]), z[0] * (spreads - spreads[0])]
            below, above = (np.linalg.norm(side(shifts, axis=1)) for side in (np.min, np.max))
            return _as_ages(centres[0] + spreads[0] * z[0] + np.array([0, -below, above]))

        centres = [mixture.quantiles(tails) for mixture in self._centre.at(places)]
        spreads = [np.exp(np.minimum(mixture.quantiles(tails), 2.0)) for mixture in self._spread.at(places)]
        return [
            [b_life(centre, spread, z) for z in zs] for centre, spread in zip(centres, spreads, strict=True)
        ]

    def typical_lives_if(self, places: Floats) -> Floats:
        """Each campaign's, had it run at its row of `places` and lain as far off the surface."""
        there, here = (
            [m.weights @ m.means for m in self._centre.at(p)] for p in (places, self.design.points)
        )
        return np.exp(np.clip(self.centres + there - here, -MAX_LOG_AGE, MAX_LOG_AGE))

    def left_out(self, confidence: float) -> list[Estimate]:
        """Each campaign's typical life, as the campaigns at other conditions predict it."""
        tails = [0.5, (1 - confidence) / 2, (1 + confidence) / 2]
        return [_as_ages(mixture.quantiles(tails)) for mixture in self._unseen]

    @cached_property
    def _unseen(self) -> list[Mixture]:
        conditions = np.unique(self.design.points, axis=0, return_inverse=True)[1].ravel()
        found: dict[int, Mixture] = {}
        for condition in np.unique(conditions):
            alike = np.nonzero(conditions == condition)[0].tolist()
            found |= dict(zip(alike, self._centre.without(alike), strict=True))
        return [found[at] for at in sorted(found)]


def _as_ages(logs: Floats) -> Estimate:
    return Estimate(*np.exp(np.clip(logs, -MAX_LOG_AGE, MAX_LOG_AGE)).tolist())
