"""Corrects the fade's score at each landmark, by what training cells showed at the same age.

    log remaining - score = level + a * score + b * signal

Each signal's level and each one's change get a ridge regression of their own, within campaigns. One counts
where it predicts left-out cells clearly better than the score alone, and those that count are averaged. So
no signal depends on another being sent. Where none counts, past campaigns still give `level` and `a`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cyclewise.stats.arrays import Floats, Mask, StoredFloats, log_remaining, masked_median
from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.prediction.fade import FadeRegression
from cyclewise.stats.prediction.training import Group
from cyclewise.stats.signals import MOST_SIGNALS, read_traces

LEAST_CELLS = 8.0  # for a regression, and what the prior scatter weighs beside them
LEAST_EVIDENCE = 8.0  # cells times the log of the ratio of squared errors; noise passes about once in 200
OUTLIER_SDS = 4.0  # a cell further from its campaign has a faulty sensor, and a campaign has another unit
LOG_FROM_SHARE = 0.25  # of a signal's usual size; above it the signal counts by its log
SAME_STAGE = 0.5  # campaigns whose mean scores lie further apart are at other stages of life


@dataclass(frozen=True)
class Term:
    """One signal's part in the correction. The arrays go by landmark."""

    name: str
    is_change: bool
    read_at: StoredFloats  # the age; earlier than the landmark for a signal that is seldom or no longer sent
    size: StoredFloats
    centre: StoredFloats  # of the campaign's own cells
    sd: StoredFloats
    slope: StoredFloats
    gain: StoredFloats  # the share of the squared error that it removes; 0 where it does not count

    def values(self, curves: Sequence[FadeCurve]) -> Floats:
        """Shape (cells, landmarks), with NaN for a cell that lacks it."""
        found = read_traces([curve.signals.get(self.name) for curve in curves], self.read_at)
        return np.arcsinh((found.changes if self.is_change else found.levels) / self.size)


@dataclass(frozen=True)
class Correction:
    """The arrays go by landmark."""

    level: StoredFloats
    score_slope: StoredFloats
    scatter: StoredFloats  # of left-out training cells; 0 where there were too few
    terms: tuple[Term, ...] = ()

    @property
    def gain(self) -> Floats:
        return np.max([np.zeros(len(self.level)), *(term.gain for term in self.terms)], axis=0)

    def apply(self, curves: Sequence[FadeCurve], scores: Floats) -> tuple[Floats, Floats]:
        """Corrected `scores`, and the variance that missing signals add. All are (cells, landmarks)."""
        scores, unknown = self.level + (1 + self.score_slope) * scores, np.zeros(scores.shape)
        for term in self.terms:
            apart = term.values(curves) - term.centre
            is_sound = np.abs(apart) <= OUTLIER_SDS * term.sd
            scores += term.slope * np.where(is_sound, apart, 0.0)
            unknown += np.abs(term.slope) * term.sd * ~is_sound
        return scores, unknown**2


class Cells(NamedTuple):
    """The arrays are (cells, landmarks). A weight is 0 where the cell is of no use."""

    curves: Sequence[FadeCurve]
    scores: Floats
    weights: Floats


class Ridge(NamedTuple):
    """The arrays have the landmarks first."""

    slopes: Floats
    means: Floats  # of the columns and the outcome, over the campaigns that set the level
    squares: Floats  # the mean squared error of left-out cells


def fit_correction(
    fade: FadeRegression, landmarks: Floats, own: Cells, own_training: Group, pasts: Sequence[Group]
) -> Correction:
    """`own` are all the campaign's cells, and `own_training` those of them with a life to learn from."""
    groups = np.repeat(np.arange(len(pasts) + 1), [len(group) for group in (own_training, *pasts)])
    cells = [cell for group in (own_training, *pasts) for cell in group]
    lives, until, weights = np.array([(c.life, c.usable_until_age, c.weight) for c in cells]).T
    training = Cells(
        [cell.curve for cell in cells],
        np.array([fade.scores(cell.curve, landmarks) for cell in cells]),
        weights[:, None] * (landmarks < until[:, None]),
    )
    errors = log_remaining(lives[:, None], landmarks) - training.scores
    centre = _mean(own.scores, own.weights)

    # The campaign's own cells say nothing here that the donors would not say again.
    past_weights = training.weights * (groups > 0)[:, None]
    plain, is_fitted = (
        _ridge([training.scores], errors, past_weights, groups),
        past_weights.sum(0) >= LEAST_CELLS,
    )
    likeness = np.exp(-(((centre - plain.means[:, 0]) / SAME_STAGE) ** 2) / 2)
    level = likeness * plain.means[:, 1] - plain.slopes[:, 0] * centre
    models = [is_fitted * np.array([level, plain.slopes[:, 0], np.sqrt(plain.squares)])]

    sent = Counter(name for curve in own.curves for name in curve.signals)
    names, terms = sorted(name for name, _ in sent.most_common(MOST_SIGNALS)), []
    for term, values, weights in (
        found for name in names for found in _candidates(name, landmarks, own, training)
    ):
        fitted = _ridge([training.scores, values], errors, weights, groups)
        ratio = fitted.squares / _ridge([training.scores], errors, weights, groups).squares
        counts = -weights.sum(axis=0) * np.log(ratio) > LEAST_EVIDENCE + 2 * np.log(len(names))
        if counts.any():
            (a, b), (score, value, error) = fitted.slopes.T, fitted.means.T
            models.append(
                np.array([error - a * score + b * (term.centre - value), a, np.sqrt(fitted.squares)])
            )
            terms.append(replace(term, slope=b, gain=counts * (1 - ratio)))
    shares = np.array(
        [(term.gain > 0) / model[2] ** 4 for term, model in zip(terms, models[1:], strict=True)]
    )
    shares = np.vstack([~shares.any(axis=0), shares]) if terms else np.ones((1, len(landmarks)))
    shares /= shares.sum(axis=0)
    level, score_slope, scatter = (shares[:, None] * np.array(models)).sum(axis=0)
    weighted = (
        replace(term, slope=share * term.slope) for term, share in zip(terms, shares[1:], strict=True)
    )
    return Correction(level, score_slope, scatter, tuple(weighted))


def _candidates(
    name: str, landmarks: Floats, own: Cells, training: Cells
) -> Iterator[tuple[Term, Floats, Floats]]:
    """A signal's level and its change, each with the training cells' values and weights."""
    traces = [[curve.signals.get(name) for curve in cells.curves] for cells in (own, training)]
    sent_at = [read_traces(some, landmarks).sent_at for some in traces]
    read_at = np.min(
        [
            masked_median(at, (cells.weights > 0) & (at > 0))
            for at, cells in zip(sent_at, (own, training), strict=True)
        ],
        axis=0,
    )
    found = [read_traces(some, read_at) for some in traces]
    for is_change in (False, True):
        ours, theirs = (some.changes if is_change else some.levels for some in found)
        has_it: Mask = (training.weights > 0) & np.isfinite(theirs)
        size = LOG_FROM_SHARE * masked_median(np.abs(theirs), has_it)
        size[size == 0] = 1.0
        ours, theirs = np.arcsinh(ours / size), np.arcsinh(np.nan_to_num(theirs) / size)
        apart = np.abs(theirs - masked_median(theirs, has_it))
        # Twice the usual limit, as the median distance understates the sd of skewed values.
        weights = training.weights * has_it * (apart <= 3 * OUTLIER_SDS * masked_median(apart, has_it))
        mean = _mean(theirs, weights)
        sd = np.sqrt(_mean((theirs - mean) ** 2, weights))
        we_have_it = (own.weights > 0) & np.isfinite(ours)
        centre = masked_median(ours, we_have_it)
        weights *= we_have_it.any(axis=0) & (np.abs(centre - mean) < OUTLIER_SDS * sd)
        if (weights := weights * (weights.sum(axis=0) >= LEAST_CELLS)).any():
            yield Term(name, is_change, read_at, size, centre, sd, 0 * sd, 0 * sd), theirs, weights


def _mean(values: Floats, weights: Floats) -> Floats:
    """Over the cells, which come first; 0 without any."""
    return (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)


def _ridge(columns: list[Floats], outcomes: Floats, weights: Floats, groups: NDArray[np.intp]) -> Ridge:
    """At all landmarks at once, with a penalty worth one cell. Group 0 sets the level only if it is alone.

    A left-out cell's error is its residual over one minus its leverage (Allen, Technometrics 16, 1974).
    """
    table, weights = np.stack([*columns, outcomes], axis=2), weights[:, :, None]
    leverages, means, has_cells = np.zeros(outcomes.shape), [], []
    for members in (groups == group for group in np.unique(groups)):
        total = weights[members].sum(axis=0)
        means.append(_mean(table[members], weights[members]))
        has_cells.append(np.minimum(total, LEAST_CELLS) * (groups[members][0] > 0 or not groups.any()))
        table[members] -= means[-1]
        leverages[members] = (weights[members] / np.maximum(total, 2))[:, :, 0]
    x, y, tiny = table[:, :, :-1], table[:, :, -1], np.finfo(float).eps
    penalties = _mean(x**2, weights) + tiny
    inverse = np.linalg.inv(
        np.einsum("nki,nkj->kij", weights * x, x) + penalties[:, None] * np.eye(len(columns))
    )
    slopes = np.einsum("kij,kj->ki", inverse, (weights * x * y[:, :, None]).sum(axis=0))
    leverages += np.einsum("nki,kij,nkj->nk", weights * x, inverse, x)
    errors = (y - (x * slopes).sum(axis=2)) / np.maximum(1 - leverages, 1 / LEAST_CELLS)
    return Ridge(
        slopes, _mean(np.array(means), np.array(has_cells)), _mean(errors**2, weights[:, :, 0]) + tiny
    )
