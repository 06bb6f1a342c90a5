"""Draws of the life of any cell of a campaign.

Censored cells are imputed from the oldest to the youngest, each from the donors at its last landmark. A donor
that was itself stopped later has its draws by then, so the doubt passes down. A rule stops a cell only for
what had been seen of it, and it is compared with cells that looked the same. So stopping biases a life only
where the donors are too few to overturn the prior, which is that cells that look strong are strong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cyclewise.stats.arrays import (
    TINY_AGE,
    Floats,
    Mask,
    StoredFloats,
    log_remaining,
    masked_median,
    to_six_digits,
)
from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.prediction.donors import Line, Prior, fit_line
from cyclewise.stats.prediction.fade import CELL_SD, FadeRegression, UsualShape, features, fit_fade
from cyclewise.stats.prediction.signals import Cells, Correction, fit_correction
from cyclewise.stats.prediction.training import Group, median_life, training_cells

LANDMARKS = 1.04 ** np.arange(-76.0, 1)  # shares of the oldest cell's age, from a twentieth
LEAST_WEAR = 0.05  # in some cell; until then, only a past campaign can speak for them
LEAST_CYCLES = 20  # the first five only set a cell's initial value
SCATTER_PER_SPREAD = 0.75  # so scores and lives correlate by 0.8, as real cohorts' do at two thirds of B10
PRIOR_CELLS = 3.0  # few, so that a handful of sentinels can overturn a ranking
MODEL_SD = 0.15  # of an error in log remaining that all cells share, however many have failed
LONGEST = 5.0  # in log remaining; keeps the draws of a flat curve finite


@dataclass(frozen=True)
class Predictor:
    """Its tables go by the campaign's cells, in the order in which they were given, and by landmark."""

    fade: FadeRegression
    usual: UsualShape
    correction: Correction | None
    landmarks: StoredFloats  # ages
    reached: StoredFloats  # (cells,): the index of each one's last landmark, or -1
    scores: StoredFloats  # (cells, landmarks), 0 past that
    priors: StoredFloats  # (landmarks, the fields of `Prior`)
    fade_lives: StoredFloats  # (draws, cells): when each would wear out; 0 for one that is too young
    fault_rates: StoredFloats  # (draws,), per unit of age, of failures that the curve does not show

    @property
    def spreads(self) -> Floats:
        """Of the scores, by landmark."""
        return self.priors[:, 1]

    @property
    def gains(self) -> Floats:
        """The share of the squared error that signals remove, by landmark."""
        return 0 * self.landmarks if self.correction is None else self.correction.gain

    def landmark_of(self, curve: FadeCurve) -> int:
        """The index of the last that the curve has reached, or -1."""
        return int(np.searchsorted(self.landmarks, curve.last_age, side="right")) - 1

    def can_predict(self, curve: FadeCurve) -> bool:
        return _is_under_way(curve) and self.landmark_of(curve) >= 0

    def lives(self, curve: FadeCurve) -> Floats:
        """Of shape (draws,). The same curve always gets the same draws."""
        rng, at = np.random.default_rng(list(b"one cell")), self.landmark_of(curve)
        scores, variances = self.scores_of([curve])
        drawn = self.draw(at, scores[:, at], variances[:, at], rng)
        lives = np.maximum(self._ages_of(curve)[at] * (1 + np.exp(drawn)), curve.last_age)
        return _with_faults(lives, np.array([curve.last_age]), self.fault_rates, rng)[:, 0]

    def scores_of(self, curves: Sequence[FadeCurve]) -> tuple[Floats, Floats]:
        """Scores and their added variances, of shape (cells, landmarks). Void past a curve's end."""
        shapes = np.array([features(curve, self._ages_of(curve)) for curve in curves])
        scores, variances = shapes @ self.fade.coefficients, self.usual.added_variance(self.fade, shapes)
        if self.correction is None:
            return scores, variances
        scores, missing = self.correction.apply(curves, scores)
        return scores, variances + missing

    def line_at(self, at: int) -> Line:
        donors = self.reached > at
        outcomes = log_remaining(self.fade_lives[:, donors], self.landmarks[at])
        return fit_line(Prior(*self.priors[at]), self.scores[donors, at], outcomes)

    @cached_property
    def _frequencies(self) -> Floats:
        return np.random.default_rng(list(b"frequencies")).exponential(size=self.fade_lives.shape)

    def misleading_until(self, age: float) -> float:
        """The last landmark before that age at which cells that looked strong clearly fared worse; else 0."""
        # Before a third of it, the ranking is noise.
        rows = np.nonzero((self.landmarks > age / 3) & (self.landmarks < age))[0]
        slopes = {float(self.landmarks[at]): self.line_at(at).slope for at in rows.tolist()}
        return max((until for until, slope in slopes.items() if slope.mean() + slope.std() < 0), default=0.0)

    def draw(self, at: int, scores: Floats, variances: Floats, rng: np.random.Generator) -> Floats:
        """Log remaining at one landmark, of shape (draws, cells)."""
        drawn = self.line_at(at).draw(scores, variances, self._frequencies[:, self.reached > at], rng)
        return np.minimum(drawn, LONGEST)

    def _ages_of(self, curve: FadeCurve) -> Floats:
        """The landmarks. A cell that has since outrun them all takes the last along."""
        return np.append(self.landmarks[:-1], max(self.landmarks[-1], curve.last_age))


@dataclass(frozen=True)
class Prediction:
    predictor: Predictor
    cells: tuple[int, ...]  # the places in the input of those that have a life
    lives: StoredFloats  # (draws, those cells); the same in all draws for one that has failed

    def lives_by_cell(self) -> Floats:
        """Shape (draws, all cells), with NaN for one that has none."""
        lives = np.full(self.predictor.fade_lives.shape, np.nan)
        lives[:, self.cells] = self.lives
        return lives


def predict(cells: Sequence[CellRecord], draws: int, pasts: Sequence[Group] = ()) -> Prediction | None:
    """None while the curves are too short to say anything."""
    curves = {at: cell.curve for at, cell in enumerate(cells) if cell.curve is not None}
    if not any(_says_something(cells[at], curve, pasts) for at, curve in curves.items()):
        return None
    ages, failed = np.array([(cell.age, cell.failed) for cell in cells], dtype=float).T
    worn_out = np.array([cell.worn_out for cell in cells])
    fade = fit_fade(training_cells(cells, np.where(worn_out, ages, np.nan)[None]), pasts)
    reaches = np.array([min(cell.curve.last_age, cell.age) if cell.curve else 0.0 for cell in cells])
    landmarks = max(reaches.max(), TINY_AGE) * LANDMARKS
    reached = np.searchsorted(landmarks, reaches, side="right").astype(float) - 1
    rng = np.random.default_rng(0)  # fixed, so that the same data gives the same answer
    fault_rates = rng.gamma((failed * ~worn_out).sum(), 1 / max(ages.sum(), TINY_AGE), draws)
    known = np.tile(ages * worn_out, (draws, 1))
    seen = reached[list(curves), None] >= np.arange(len(landmarks))
    usual = UsualShape.of(fade, np.array([features(curve, landmarks) for curve in curves.values()]), seen)
    blank = Predictor(fade, usual, None, landmarks, reached, np.empty(0), np.empty(0), known, fault_rates)

    learns_signals = worn_out.sum() > 2 and any(curve.signals for curve in curves.values())
    predictor = _imputed(blank, curves, ages, rng) if learns_signals or not pasts else blank
    if pasts or learns_signals:
        own = training_cells(cells, np.where(predictor.fade_lives > 0, predictor.fade_lives, np.nan))
        scored = Cells(list(curves.values()), blank.scores_of(list(curves.values()))[0], seen.astype(float))
        correction = fit_correction(fade, landmarks, scored, own if learns_signals else (), pasts)
        predictor = _imputed(replace(blank, correction=correction), curves, ages, rng)
    lives = np.where(failed, ages, _with_faults(predictor.fade_lives, ages, fault_rates, rng))
    used = np.nonzero(failed + (reached >= 0))[0]
    return Prediction(predictor, tuple(used.tolist()), to_six_digits(lives[:, used], landmarks[-1]))


def _is_under_way(curve: FadeCurve) -> bool:
    return curve.reading_count > 1 and curve.last_age >= LEAST_CYCLES * curve.cycle_age


def _says_something(cell: CellRecord, curve: FadeCurve, pasts: Sequence[Group]) -> bool:
    is_grown = any(curve.last_age >= LANDMARKS[0] * median_life(past) for past in pasts)
    return cell.worn_out or (
        _is_under_way(curve) and (is_grown or bool(curve.greatest_wear[-1] >= LEAST_WEAR))
    )


def _imputed(
    blank: Predictor, curves: dict[int, FadeCurve], ages: Floats, rng: np.random.Generator
) -> Predictor:
    """With its tables filled in."""
    seen = blank.reached[:, None] >= np.arange(len(blank.landmarks))
    scores, variances = np.zeros((2, *seen.shape))
    scores[list(curves)], variances[list(curves)] = blank.scores_of(list(curves.values()))
    scores, lives = (scores * seen).round(4), blank.fade_lives.copy()
    predictor = replace(blank, scores=scores, priors=_priors(blank, scores, seen), fade_lives=lives)
    censored = (lives[0] == 0) & (blank.reached >= 0)
    for at in np.unique(blank.reached[censored]).astype(int)[::-1]:
        here = np.nonzero(censored & (blank.reached == at))[0]
        drawn = predictor.draw(at, scores[here, at], variances[here, at], rng)
        lives[:, here] = to_six_digits(
            np.maximum(blank.landmarks[at] * (1 + np.exp(drawn)), ages[here]), blank.landmarks[-1]
        )
    return predictor


def _priors(blank: Predictor, scores: Floats, seen: Mask) -> Floats:
    counts = np.maximum(seen.sum(axis=0), 1)
    centres = scores.sum(axis=0) / counts
    # By the mean deviation, so that one cell far off does not hide the order of the rest.
    deviations = (np.abs(scores - masked_median(scores, seen)) * seen).sum(axis=0) / counts
    spreads = np.sqrt(np.pi / 2 * deviations**2 + CELL_SD**2 / counts)
    scatters = SCATTER_PER_SPREAD * spreads
    if (correction := blank.correction) is not None:
        scatters = np.where(correction.scatter > 0, correction.scatter, scatters)
    unexplained = np.maximum(1 - blank.gains, 0.1)  # a signal drifts between campaigns, however good it is
    shifts = np.sqrt((blank.fade.variance(blank.usual.features) + MODEL_SD**2) * unexplained)
    return np.column_stack([centres, spreads, scatters, shifts, PRIOR_CELLS / unexplained])


def _with_faults(lives: Floats, ages: Floats, fault_rates: Floats, rng: np.random.Generator) -> Floats:
    """A cell stays exposed to the faults that have killed others, at a constant rate."""
    if not fault_rates.any():
        return lives
    return np.minimum(lives, ages + rng.exponential(size=lives.shape) / fault_rates[:, None])
