"""The fade of stored cells at any condition and age, as one Gaussian process.

    log loss = level(condition) + exponent(condition) * u + wander(u) + error,    u = log(age / longest test)

*Loss* is `|log health|`, which is about the share that is lost. So it is a power law of time. Its level is
straight in each stress on its own scale (Arrhenius in temperature), plus a Matérn surface for the rest.
The wander is Brownian motion in `u`, of all campaigns together and of each. It lets the latest check-ups set
where a curve goes on from, and widens the interval with the reach. As in `surface`, several GPs are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.life import Estimate
from cyclewise.stats.stress.scales import Design
from cyclewise.stats.stress.surface import LEVEL_SD, Mixture
from cyclewise.stats.stress.trends import trends_of_life

# Between the root of time, which a growing SEI gives, and the median of 0.71 in Lam et al. (Joule, 2025).
# A free exponent runs away on a short record.
EXPONENT, EXPONENT_SD = 0.6, 0.08
EXPONENT_SURFACE_SD = 0.06  # between conditions
SHARED_WANDER_SD, OWN_WANDER_SD = 0.25, 0.07  # while the age grows by a factor of e
LOT_SD = 0.04  # of the level, between campaigns at one condition
READING_SD = 0.002  # of a check-up's health, the first one's error included
LENGTH_SCALES, AMPLITUDES = (1.0, 2.5), (0.1, 0.2, 0.4, 0.8)  # as in `surface`
AGES_PER_CAMPAIGN, EARLIEST_SHARE = 6, 0.1  # earlier than that share of its test, cells are still settling
CELL_SD, CELL_SD_WEIGHT = 0.08, 2.0  # of log loss between cells, and how many cells that guess is worth
REACH = np.geomspace(1e-3, 300, 120)  # times the longest test; the ages among which a life is sought
FOLDS = 5

Readings = tuple[Floats, Floats]  # one cell's ages, rising and above 0, and its losses


@dataclass(frozen=True)
class Stored:
    """One campaign's cells."""

    cells: Sequence[Readings]

    @property
    def last_age(self) -> float:
        return max(float(ages[-1]) for ages, _ in self.cells)

    def until(self, age: float) -> "Stored":
        return Stored(
            [(ages[ages <= age], losses[ages <= age]) for ages, losses in self.cells if ages[0] <= age]
        )

    def at(self, age: float) -> Floats:
        """The losses of the cells that have come that far."""
        return np.array([np.interp(age, *cell) for cell in self.cells if cell[0][0] <= age <= cell[0][-1]])

    def summary_ages(self) -> Floats:
        """A few of its check-ups, up to the age that half its cells have reached."""
        ages = sorted((ages for ages, _ in self.cells), key=lambda ages: ages[-1])[len(self.cells) // 2]
        wanted = ages[-1] * np.geomspace(EARLIEST_SHARE, 1, AGES_PER_CAMPAIGN)
        return np.unique(ages[np.abs(np.log(ages[:, None] / wanted)).argmin(axis=0)])


class _Rows(NamedTuple):
    places: Floats  # (rows, stresses)
    u: Floats
    campaigns: Floats  # the index of each row's campaign; -1 for a new one


class CalendarModel:
    def __init__(self, points: Floats, slope_sds: Floats, campaigns: Sequence[Stored]) -> None:
        """`points` is (campaigns, stresses), as `Design` gives them."""
        self._slope_sds, self.last_age = slope_sds, max(campaign.last_age for campaign in campaigns)
        summary = [
            (at, age, c.at(age)) for at, c in enumerate(campaigns) for age in c.summary_ages().tolist()
        ]
        index, ages, losses, counts = np.array([(at, age, ls.mean(), len(ls)) for at, age, ls in summary]).T
        self._rows = _Rows(points[index.astype(int)], np.log(ages / self.last_age), index)
        # A loss within the noise, or a gain, says only that the loss is small.
        losses = np.maximum(losses, READING_SD / 2)
        residuals = np.log(losses) - EXPONENT * self._rows.u
        self._level, errors = float(np.median(residuals)), np.diag((READING_SD / losses) ** 2 / counts)
        self._fits, log_weights = [], []
        for sizes in product(LENGTH_SCALES, AMPLITUDES):
            factor = cho_factor(self._kernel(self._rows, self._rows, *sizes) + errors, lower=True)
            solved = cho_solve(factor, residuals - self._level)
            self._fits.append((sizes, factor[0], solved))
            log_weights.append(-0.5 * (residuals - self._level) @ solved - np.log(factor[0].diagonal()).sum())
        self._weights = softmax(log_weights)
        self.cell_sd, self.cell_sd_degrees = _scatter(campaigns)

    @classmethod
    def of(
        cls, design: Design, campaigns: Sequence[Stored], rows: Sequence[int] | None = None
    ) -> "CalendarModel":
        """Of all the design's campaigns, or of those at `rows`."""
        points = design.points if rows is None else design.points[list(rows)]
        return cls(points, trends_of_life(design)[0].slope_sds * EXPONENT, campaigns)

    def _kernel(self, one: _Rows, other: _Rows, length: float, amplitude: float) -> Floats:
        distance = np.sqrt(5) * cdist(one.places, other.places) / length
        near = (1 + distance + distance**2 / 3) * np.exp(-distance)
        is_same = one.campaigns[:, None] == other.campaigns
        level = LEVEL_SD**2 + (one.places * self._slope_sds**2) @ other.places.T + amplitude**2 * near
        exponent = (EXPONENT_SD**2 + EXPONENT_SURFACE_SD**2 * near) * np.outer(one.u, other.u)
        wander = (np.abs(one.u)[:, None] + np.abs(other.u) - np.abs(one.u[:, None] - other.u)) / 2
        return (
            level
            + exponent
            + SHARED_WANDER_SD**2 * wander
            + is_same * (LOT_SD**2 + OWN_WANDER_SD**2 * wander)
        )

    def log_losses(self, place: Floats, ages: Floats, confidence: float, campaign: int = -1) -> Floats:
        """Shape (ages, 3): the median and the bounds, of a new campaign at `place` or of a tested one."""
        asked = _Rows(
            np.tile(place, (len(ages), 1)), np.log(ages / self.last_age), np.full(len(ages), campaign)
        )
        means, sds = [], []
        for sizes, factor, solved in self._fits:
            cross = self._kernel(self._rows, asked, *sizes)
            explained = (solve_triangular(factor, cross, lower=True) ** 2).sum(axis=0)
            means.append(self._level + EXPONENT * asked.u + solved @ cross)
            sds.append(np.sqrt(np.maximum(self._kernel(asked, asked, *sizes).diagonal() - explained, 1e-8)))
        tails = [0.5, (1 - confidence) / 2, (1 + confidence) / 2]
        pairs = zip(np.transpose(means), np.transpose(sds), strict=True)
        return np.array([Mixture(self._weights, mean, sd).quantiles(tails) for mean, sd in pairs])

    def losses(self, place: Floats, ages: Floats, confidence: float, campaign: int = -1) -> Floats:
        """Shape (ages, 3), as check-ups would read them."""
        median, *bounds = np.exp(np.minimum(self.log_losses(place, ages, confidence, campaign), 5.0)).T
        noise = READING_SD * ndtri((1 + confidence) / 2)
        below, above = (np.hypot(bound - median, noise) for bound in bounds)
        return np.column_stack([median, median - below, median + above])

    def b_lives(
        self, place: Floats, limit: float, fractions: Sequence[float], confidence: float
    ) -> list[Estimate]:
        """The ages at which these fractions of cells have a loss of `limit`. Cells scatter lognormally."""
        ages = self.last_age * REACH
        median, *bounds = self.log_losses(place, ages, confidence).T
        sd_doubt = self.cell_sd * ndtri((1 + confidence) / 2) / np.sqrt(2 * self.cell_sd_degrees)

        def life(log_losses: Floats) -> float | None:
            log_age = first_crossing(np.log(ages), np.maximum.accumulate(log_losses), np.log(limit))
            return None if log_age is None else float(np.exp(log_age))

        def b_life(z: float) -> Estimate:
            centre, (below, above) = (
                median + z * self.cell_sd,
                np.hypot(np.array(bounds) - median, z * sd_doubt),
            )
            return Estimate(life(centre), life(centre + above), life(centre - below))

        return [b_life(-float(ndtri(fraction))) for fraction in fractions]


class Miss(NamedTuple):
    """A loss that was read, beside its prediction as `losses` gives it."""

    seen: float
    predicted: Floats


def misses_when_left_out(design: Design, campaigns: Sequence[Stored], confidence: float) -> list[Miss]:
    """At each campaign's end, predicted without its condition and a share of the others."""
    folds = np.unique(design.points, axis=0, return_inverse=True)[1].ravel() % FOLDS
    found = []
    for fold in np.unique(folds):
        kept = np.flatnonzero(folds != fold).tolist()
        model = CalendarModel.of(design, [campaigns[at] for at in kept], kept)
        found += [
            _miss(model, design.points[at], campaigns[at], confidence)
            for at in np.flatnonzero(folds == fold).tolist()
        ]
    return found


def misses_ahead(design: Design, campaigns: Sequence[Stored], confidence: float) -> list[Miss]:
    """At each campaign's end, predicted from the first third of the time. Empty if that holds no check-up."""
    third = max(campaign.last_age for campaign in campaigns) / 3
    early = {at: part for at, campaign in enumerate(campaigns) if (part := campaign.until(third)).cells}
    if not early:
        return []
    model = CalendarModel.of(design, list(early.values()), list(early))
    later = ((point, c) for point, c in zip(design.points, campaigns, strict=True) if c.last_age > third)
    return [_miss(model, point, campaign, confidence) for point, campaign in later]


def _miss(model: CalendarModel, place: Floats, campaign: Stored, confidence: float) -> Miss:
    ages = campaign.summary_ages()[-1:]
    return Miss(float(campaign.at(float(ages[0])).mean()), model.losses(place, ages, confidence)[0])


def _scatter(campaigns: Sequence[Stored]) -> tuple[float, float]:
    """The sd of log loss between cells of one campaign, and its degrees of freedom."""
    logs = [np.log(np.maximum(c.at(float(c.summary_ages()[-1])), READING_SD)) for c in campaigns]
    degrees = CELL_SD_WEIGHT + sum(len(some) - 1 for some in logs)
    squares = CELL_SD_WEIGHT * CELL_SD**2 + sum(some.var() * len(some) for some in logs)
    return float(np.sqrt(squares / degrees)), degrees
