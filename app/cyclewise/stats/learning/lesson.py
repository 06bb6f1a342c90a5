"""A cell's life as the teachers would have it. It holds only coefficients, however many they were."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import FadeCurve, Forecast
from cyclewise.stats.learning.pasts import Past
from cyclewise.stats.learning.regression import OWN
from cyclewise.stats.learning.shape import MAX_LOG_REMAINING, SHARES, Shape, fit_shape, flatness
from cyclewise.stats.learning.stages import Stage, fit_stages
from cyclewise.stats.learning.teachers import MOST_TEACHERS, Teachers
from cyclewise.stats.ranking.projection import projected

# How far all cells of a new campaign lie off what one past campaign predicts: an sd of log remaining life.
SHIFT_PRIOR, SHIFT_PRIOR_CAMPAIGNS = 0.33, 3.0
LEAST_SHIFT_SHARE = 0.5  # of that: a signal drifts between campaigns, however well it predicts within one
LEAST_SHIFT = 0.05
SIMILAR_SCALE = math.log(2)  # a campaign that lives longer or shorter than this may well age otherwise
SCALE_DOUBT, DISTANCE_DOUBT = 0.5, 0.25  # what each unit of either adds to the shift
FLAT_SHIFT = 0.55  # for a curve that is still flat, and takes the past's lives for its own
LEAST_SHARE_OF_LIFE, LEAST_WEAR = 0.05, 0.05  # a cell needs one of them, or it would only echo the teachers
SPREAD_DOUBT = 0.4  # the log sd of the factor by which differences between cells are over- or understated
MOST_LATE_SHIFT = 2.0  # fade misjudges a short remaining life by a larger factor, up to this many times
# By fade alone, young cells differ largely by noise, which is then part of their scatter already.
YOUNG_SHRINKAGE, SCATTER_SHARE = 0.6, 0.7
# A ranking seldom holds quite as well on new cells, and one by fade alone can even turn upside down.
SIGNAL_TRUST_KEPT, FADE_TRUST_KEPT = 0.9, 0.8
HALVING_FAILURES = 2.0  # after this many of its own, a campaign relies as much on itself as on the past
OWN_TEACHING_FAILURES = 3
KNEE_IN_SIGHT = 1.5  # times the age
DEEPEST_WEAR = 2.0  # the teachers say nothing of what lies further past the limit
LEAST_REMAINING = 0.005  # of the age


class Prediction(NamedTuple):
    """By age. `gains` are 0 where no signal counts."""

    lives: Floats
    scatters: Floats
    gains: Floats
    own_shares: Floats


@dataclass(frozen=True)
class Lesson:
    shape: Shape
    stages: tuple[Stage, ...]
    shift: float
    own_share: float
    past_share: float  # of a cell's draws that come from here, for its fade alone
    teacher_cells: float
    typical_life_cycles: float = 1.0  # as predicted for the campaign that learns

    def predict(self, curve: FadeCurve, ages: Floats) -> Prediction:
        lives = self.shape.lives(curve, ages)
        scatters = np.interp(ages / lives, SHARES, self.shape.scatters)
        gains, own_shares = np.zeros(len(ages)), np.full(len(ages), self.own_share)
        places = np.searchsorted([stage.age_cycles for stage in self.stages], ages, side="right") - 1
        for place in np.unique(places[places >= 0]):
            stage, here = self.stages[place], places == place
            intercept, slope, scatter, gain, own_share = stage.terms(curve)
            log_remaining = intercept + slope * np.log(lives[here] / stage.age_cycles - 1)
            lives[here] = stage.age_cycles * (1 + np.exp(np.minimum(log_remaining, MAX_LOG_REMAINING)))
            if gain:
                scatters[here], gains[here], own_shares[here] = scatter, gain, own_share
        # No regression overrules a knee that is there to be seen.
        straight = np.exp(projected(curve, ages))
        lives = np.where(straight < KNEE_IN_SIGHT * ages, np.minimum(lives, straight), lives)
        return Prediction(np.maximum(lives, (1 + LEAST_REMAINING) * ages), scatters, gains, own_shares)

    def applies_to(self, curve: FadeCurve) -> bool:
        is_grown = curve.last_cycle >= LEAST_SHARE_OF_LIFE * self.shape.usual_life_cycles
        return is_grown or bool(curve.wear[-1] >= LEAST_WEAR)

    def draw(
        self, curves: Sequence[FadeCurve], draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Lives of shape (draws, cells), and the share of each cell's draws that should come from them."""
        ages = np.array([curve.last_cycle for curve in curves])
        predictions = [self.predict(curve, ages[at : at + 1]) for at, curve in enumerate(curves)]
        lives, scatters, gains, own_shares = np.array(predictions)[:, :, 0].T
        remaining, by_fade = 1 - ages / lives, gains == 0
        unexplained, borrowed = np.sqrt(1 - gains), np.sqrt(1 - own_shares)
        shifts = np.maximum(
            self.shift, FLAT_SHIFT * by_fade * np.array([flatness(curve) for curve in curves])
        )
        shifts = np.maximum(shifts * np.maximum(unexplained, LEAST_SHIFT_SHARE) * borrowed, LEAST_SHIFT)
        common = (
            _balanced_normals(draws, rng)
            * shifts
            * np.minimum(remaining ** (-0.5 * by_fade), MOST_LATE_SHIFT)
        )
        apart = np.log(lives / self.typical_life_cycles).clip(-1, 1)
        noise = scatters * np.where(by_fade, SCATTER_SHARE, 1.0) * rng.standard_normal((draws, len(curves)))
        truly_apart = apart * (1 - YOUNG_SHRINKAGE * by_fade * remaining**2) + noise
        stretch = np.exp(_balanced_normals(draws, rng) * SPREAD_DOUBT * unexplained * borrowed)
        drawn = ages + (lives - ages) * np.exp(common + stretch * truly_apart - apart)
        return drawn, np.maximum(self.past_share, gains)

    def scores(self, curve: FadeCurve, ages: Floats) -> Floats:
        """Log lives to rank cells by."""
        return np.log(self.predict(curve, ages).lives)

    def trusts(self, ages: Floats, *, with_signals: bool = True) -> Floats:
        """The correlation to expect between those scores and lives."""
        trusts = FADE_TRUST_KEPT * np.interp(ages / self.typical_life_cycles, SHARES, self.shape.trusts)
        for stage, following in (
            zip(self.stages, [*self.stages[1:], None], strict=False) if with_signals else ()
        ):
            here = (ages >= stage.age_cycles) & (ages < (following.age_cycles if following else math.inf))
            trusts[here] = np.maximum(
                trusts[here], SIGNAL_TRUST_KEPT * max((model.trust for model in stage.models), default=-1)
            )
        return trusts * self.teacher_cells / (self.teacher_cells + 1)

    def lacks_signals(self, curve: FadeCurve, age_cycles: float) -> bool:
        """Whether the cell has none of those that the others are ranked by."""
        stage = self.stage_at(age_cycles)
        return stage is not None and bool(stage.models) and not stage.terms(curve).gain

    def stage_at(self, age_cycles: float) -> Stage | None:
        return next((stage for stage in reversed(self.stages) if stage.age_cycles <= age_cycles), None)

    def forecast(self, curve: FadeCurve, lives: Floats) -> Forecast:
        """Paths in the teachers' shape, from the present wear to the likely, a late and an early life."""
        age, wear = curve.last_cycle, min(float(curve.wear[-1]), 0.999)
        cycles = np.unique(np.append(np.linspace(age, 1.01 * lives.max(), 200), lives))
        shares = np.array([0.0, *SHARES, 1.0, 2.0])
        at_end = 1 + (1 - self.shape.typical_wear[-1]) / (1 - SHARES[-1])
        typical = np.array([self.shape.typical_wear[0], *self.shape.typical_wear, 1.0, at_end])

        def path(life: float) -> Floats:
            ahead = np.interp(cycles / life, shares, typical)
            return np.minimum(wear + (1 - wear) * (ahead - ahead[0]) / max(1 - ahead[0], 1e-9), DEEPEST_WEAR)

        return Forecast(cycles, *map(path, lives))


def learn(pasts: Sequence[Past], own: Teachers, pupils: Sequence[FadeCurve]) -> Lesson | None:
    """None without a past, unless a signal counts: the campaign's own fade is the chain's business."""
    groups = dict(enumerate(past.teachers for past in pasts))
    if own.worn_out >= OWN_TEACHING_FAILURES:
        groups[OWN] = own
    if not groups or not pupils or not (pasts or any(curve.signals for curve in pupils)):
        return None
    pupils = pupils[:: len(pupils) // (MOST_TEACHERS + 1) + 1]
    shape, levels, own_share = fit_shape(groups)
    stages = fit_stages(shape, groups, pupils)
    if not pasts and not stages:
        return None
    lesson = Lesson(
        shape,
        stages,
        shift=0.0,
        own_share=own_share,
        past_share=1 / (1 + (own.worn_out / HALVING_FAILURES) ** 2) if pasts else 0.0,
        teacher_cells=sum(cell.weight for teachers in groups.values() for cell in teachers.cells),
    )
    if not (grown := [curve for curve in pupils if lesson.applies_to(curve)]):
        return None
    typical = float(np.median([lesson.predict(c, np.array([c.last_cycle])).lives[0] for c in grown]))
    return replace(
        lesson, typical_life_cycles=typical, shift=_shift(levels, pasts, typical) if pasts else 0.0
    )


def _shift(levels: Floats, pasts: Sequence[Past], typical_life_cycles: float) -> float:
    """Several pasts show how much campaigns differ, and their mean is surer than one."""
    squares = SHIFT_PRIOR_CAMPAIGNS * SHIFT_PRIOR**2 / 2 + ((levels - levels.mean()) ** 2).sum()
    between = squares / (SHIFT_PRIOR_CAMPAIGNS + len(levels) - 1)
    apart = min(abs(math.log(typical_life_cycles / past.teachers.median_life_cycles)) for past in pasts)
    return math.hypot(
        math.sqrt(between * (1 + 1 / len(levels))),
        SCALE_DOUBT * max(apart - SIMILAR_SCALE, 0.0),
        DISTANCE_DOUBT * min(past.distance for past in pasts),
        min(past.teachers.stretch for past in pasts),
    )


def _balanced_normals(draws: int, rng: np.random.Generator) -> Floats:
    """Shape (draws, 1). All cells share these, so chance in their mean would move every figure."""
    return rng.permutation(ndtri((np.arange(draws) + 0.5) / draws))[:, None]
