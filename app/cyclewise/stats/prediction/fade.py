"""How much life is left, going by the shape of a curve so far.

    log remaining = level + a * log(wear left) + b * log(recent rate) + c * log(recent rate / longer rate)

A rate is the wear that it would add in the cell's age. No unit of age enters, so the slopes carry over to
cells that live longer or shorter. They are shared by all ages and campaigns, and each campaign has a level of
its own. It is a Bayesian linear regression (Bishop, Pattern Recognition and Machine Learning, 3.3).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats, Mask, StoredFloats
from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.prediction.training import Group, TrainingCell

RATE_WINDOWS = np.array([0.15, 0.6])  # shares of the age: one sees a knee soon, the other past a rest
NOISE_WEAR = 0.02  # keeps the log of a flat stretch from timing the noise
USUAL_RATE = 0.2  # at which the level is stated
# Mean and sd of the level, a, b and c over public cohorts. A straight line would have a = 1 and b = -1.
PRIOR = np.array([(0.5, 0.4), (0.85, 0.4), (-0.6, 0.3), (0.0, 0.5)])
CAMPAIGN_SD = 0.23  # between the levels of campaigns of a similar cell
CELL_SD = 0.2  # of one cell about the regression, over all its ages
SHARES_OF_LIFE = np.linspace(0.15, 0.95, 9)  # a training cell has a row at each, and they share its weight


def features(curve: FadeCurve, ages: Floats) -> Floats:
    """Shape (ages, 4), from nothing later than each age. The criterion nearest to failure counts."""
    if not curve.others:
        return _features(curve, ages)
    each = np.array([_features(one, ages) for one in (curve, *curve.others)])
    return each[(each @ PRIOR[:, 0]).argmin(axis=0), np.arange(len(ages))]


def _features(curve: FadeCurve, ages: Floats) -> Floats:
    wear = curve.wear_at(ages[:, None] * np.append(1, 1 - RATE_WINDOWS))
    recent, longer = np.log(np.maximum(wear[:, :1] - wear[:, 1:], 0) / RATE_WINDOWS + NOISE_WEAR).T
    left = np.log(np.maximum(1 - wear[:, 0], NOISE_WEAR))
    return np.column_stack([np.ones(len(ages)), left, recent - np.log(USUAL_RATE), recent - longer])


@dataclass(frozen=True)
class FadeRegression:
    """The posterior for one campaign, in the order of `features`."""

    coefficients: StoredFloats  # (4,)
    covariance: StoredFloats  # (4, 4)
    borrowed_share: float  # of the doubt about the campaign's own level, that its failures have not removed

    def scores(self, curve: FadeCurve, ages: Floats) -> Floats:
        return features(curve, ages) @ self.coefficients

    def variance(self, shapes: Floats) -> Floats:
        """Of the scores of these `features`, which come last."""
        return (shapes @ self.covariance * shapes).sum(axis=-1)


@dataclass(frozen=True)
class UsualShape:
    """The mean `features` of a campaign's cells, and how far they lie from that. The arrays go by landmark.

    A cell's leverage is the variance of its score against the usual cell's, from doubt about the slopes.
    """

    features: StoredFloats  # (landmarks, 4)
    leverage: StoredFloats  # the cells' mean

    @classmethod
    def of(cls, fade: FadeRegression, shapes: Floats, seen: Mask) -> "UsualShape":
        """`shapes` are features, (cells, landmarks, 4), and count where `seen`."""
        shares = seen / np.maximum(seen.sum(axis=0), 1)
        mean = (shares[:, :, None] * shapes).sum(axis=0)
        return cls(mean, (shares * fade.variance(shapes - mean)).sum(axis=0))

    def added_variance(self, fade: FadeRegression, shapes: Floats) -> Floats:
        """Donors show the scatter of cells like themselves, but not that of a curve which bends its own way.

        Leverage counts as high from twice the mean (Hoaglin and Welsch, Amer. Statist. 32, 1978).
        """
        return np.maximum(fade.variance(shapes - self.features) - 2 * self.leverage, 0)


def fit_fade(own: Group, pasts: Sequence[Group] = ()) -> FadeRegression:
    groups, size = [own, *pasts], len(PRIOR)
    precision = np.diag(np.append(PRIOR[:, 1], np.full(len(groups), CAMPAIGN_SD)) ** -2)
    moment = precision @ np.append(PRIOR[:, 0], np.zeros(len(groups)))
    for group, indicator in zip(groups, np.eye(len(groups)), strict=True):
        if group:
            x, y, weights = (np.concatenate(column) for column in zip(*map(_rows, group), strict=True))
            x = np.column_stack([x, np.tile(indicator, (len(x), 1))])
            precision += (x.T * weights) @ x
            moment += (x.T * weights) @ y
    covariance = np.linalg.inv(precision)
    to_own = np.eye(size, len(moment))
    to_own[0, size] = 1.0
    borrowed_share = 1 / (precision[size, size] * CAMPAIGN_SD**2) if pasts else 0.0
    return FadeRegression(to_own @ covariance @ moment, to_own @ covariance @ to_own.T, float(borrowed_share))


def _rows(cell: TrainingCell) -> tuple[Floats, Floats, Floats]:
    """Features, log remaining and precision."""
    shares = SHARES_OF_LIFE[SHARES_OF_LIFE * cell.life <= cell.usable_until_age]
    weights = np.full(len(shares), cell.weight / len(SHARES_OF_LIFE) / CELL_SD**2)
    return features(cell.curve, shares * cell.life), np.log(1 / shares - 1), weights
