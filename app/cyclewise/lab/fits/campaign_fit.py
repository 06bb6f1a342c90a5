"""The fit of a campaign's data, from which every figure is read."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median
from typing import TypeVar

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.lab.fits.borrowing import Borrowing
from cyclewise.lab.fits.caveats import Caveats
from cyclewise.lab.fits.weibull_input import CampaignLives, CellLife
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.stats.arrays import StoredFloats
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.gp.campaign import MIN_READINGS, CampaignGP, fit_campaign
from cyclewise.stats.gp.life import GPLife
from cyclewise.stats.packs import cell_fraction
from cyclewise.stats.prediction.forecast import is_speeding_up
from cyclewise.stats.prediction.pasts import Past, check_pasts
from cyclewise.stats.prediction.predictor import Prediction, predict
from cyclewise.stats.prediction.straight import straight_life
from cyclewise.stats.weibull.data import NotEstimableError
from cyclewise.stats.weibull.fitting import fit_weibull
from cyclewise.stats.weibull.model import WeibullFit
from cyclewise.stats.weibull.pooled import pool
from cyclewise.stopping.early_failure import early_share

FIT_DRAWS = 500
FARTHEST_TREND = 200.0  # times the age tested; it stands for a cell that is not fading

logger = logging.getLogger(__name__)
Model = TypeVar("Model")


@dataclass(frozen=True)
class CampaignFit:
    cells: tuple[CellLife, ...] = ()
    unit: AgeUnit = AgeUnit.CYCLES
    has_several_criteria: bool = False
    cells_with_curves: int = 0
    abrupt_failures: int = 0  # that the fade curve does not show
    excluded: int = 0
    limit_health: float | None = None
    initial_value: float | None = None
    prediction: Prediction | None = None
    unborrowed_lives: StoredFloats | None = None  # (draws, cells) without the pasts; None if that gives none
    gp: CampaignGP | None = None
    fit_failed: bool = False
    misled_until_age: float = 0.0
    is_speeding_up: bool = False
    borrowing: Borrowing = field(default_factory=Borrowing)
    caveats: Caveats = field(default_factory=Caveats)
    names: tuple[str, ...] = ()  # of the cells
    straight_lives: tuple[float, ...] = ()  # of those with a curve, if each goes on at its present rate
    cells_in_series: int = 1  # its figures are for packs of so many

    def cell_fraction(self, percent: float) -> float:
        """The share of cells that have failed at a B-life, which may be a pack's."""
        return cell_fraction(percent / 100, self.cells_in_series)

    @cached_property
    def likely_lives(self) -> list[float | None]:
        """By cell: its life, or the median of those predicted, or None."""
        lives: list[float | None] = [cell.age if cell.failed else None for cell in self.cells]
        if self.prediction is not None:
            for at, life in zip(self.prediction.cells, np.median(self.prediction.lives, axis=0), strict=True):
                lives[at] = lives[at] or float(life)
        return lives

    @cached_property
    def trend_life(self) -> EmpiricalLife | None:
        lives = self.straight_lives if len(self.straight_lives) != 1 else self.straight_lives * 2
        return EmpiricalLife(np.array([lives])) if lives else None

    @cached_property
    def failures(self) -> list[float]:
        return [cell.age for cell in self.cells if cell.failed]

    @cached_property
    def suspended(self) -> list[float]:
        return [cell.age for cell in self.cells if not cell.failed and not cell.running]

    @cached_property
    def running(self) -> list[float]:
        return [cell.age for cell in self.cells if not cell.failed and cell.running]

    @cached_property
    def stopped_by_rule(self) -> int:
        return sum(cell.stopped_by_rule for cell in self.cells)

    @cached_property
    def tested_age(self) -> float:
        return max((cell.age for cell in self.cells), default=0.0)

    @property
    def cell_count(self) -> int:
        """The cells that say something about life."""
        return len(self.cells if self.prediction is None else self.prediction.cells)

    @cached_property
    def passage_life(self) -> EmpiricalLife | None:
        return EmpiricalLife(self.prediction.lives) if self.prediction and self.cell_count > 1 else None

    @cached_property
    def gp_life(self) -> GPLife | None:
        return None if self.gp is None or self.cells_with_curves < 2 else GPLife(self.gp)

    @cached_property
    def lives(self) -> CampaignLives:
        """With intervals for failures between check-ups, unless those alone leave the shape open."""
        lives = CampaignLives(self.cells)
        if self.prediction is not None and self.failures:
            stopped = {
                at: cell for at, cell in enumerate(self.prediction.cells) if self.cells[cell].stopped_by_rule
            }
            if stopped:
                lives = CampaignLives(
                    self.cells, frozenset(stopped.values()), self.prediction.lives[:, list(stopped)]
                )
        try:
            lives.observed.check_estimable()
        except NotEstimableError:
            return lives.without_intervals()
        return lives

    @cached_property
    def weibull(self) -> WeibullFit | str:
        """The fit, or why there is none."""
        try:
            return pool([fit_weibull(data) for data in self.lives.completions])
        except NotEstimableError as error:
            return str(error)


def fit_lives(
    cells: Sequence[CellRecord], draws: int, pasts: Sequence[Past] = (), unit: AgeUnit = AgeUnit.CYCLES
) -> CampaignFit:
    """The part of the fit that needs no fade GP."""
    fitting, checks = _attempt(lambda: check_pasts(pasts, cells))[0] or ([], ())
    prediction, fit_failed = _attempt(lambda: predict(cells, draws, fitting))
    curves = [cell.curve for cell in cells if cell.curve is not None]
    return CampaignFit(
        cells=tuple(
            CellLife(c.age, c.failed, c.running, c.stopped_by_rule and not c.failed, c.failed_between)
            for c in cells
        ),
        unit=unit,
        has_several_criteria=any(curve.others for curve in curves),
        cells_with_curves=sum(curve.reading_count >= MIN_READINGS for curve in curves),
        abrupt_failures=sum(c.failed and not c.worn_out for c in cells),
        limit_health=median(curve.limit_health for curve in curves) if curves else None,
        prediction=prediction,
        is_speeding_up=is_speeding_up(curves),
        borrowing=Borrowing.of(checks, cells, prediction),
        fit_failed=fit_failed,
    )


def fit_all(
    cells: Sequence[CellRecord],
    initial_values: Sequence[float],
    excluded: int,
    settings: CampaignSettings,
    pasts: Sequence[Past] = (),
) -> CampaignFit:
    fitted = fit_lives(cells, FIT_DRAWS, pasts, settings.age_unit)
    gp, fit_failed = _attempt(
        lambda: fit_campaign(cells, settings.gp.design, balanced=fitted.stopped_by_rule > 0)
    )
    initial_value = median(initial_values) if initial_values else None
    fit_failed |= fitted.fit_failed
    misled_until_age, unborrowed = 0.0, None
    if fitted.prediction and fitted.passage_life and fitted.failures:
        b_life = fitted.passage_life.b_life(early_share(settings.target.percent), 0.9)
        misled_until_age = fitted.prediction.predictor.misleading_until(b_life.value or 0)
    if fitted.borrowing.pasts_in_use:
        unborrowed = _attempt(lambda: predict(cells, FIT_DRAWS // 5))[0]
    return replace(
        fitted,
        gp=gp,
        unborrowed_lives=unborrowed.lives if unborrowed else None,
        fit_failed=fit_failed,
        excluded=excluded,
        initial_value=initial_value,
        misled_until_age=misled_until_age,
        straight_lives=tuple(
            min(life, FARTHEST_TREND * fitted.tested_age)
            for life in map(straight_life, cells)
            if life is not None
        ),
    )


def _attempt(fit: Callable[[], Model | None]) -> tuple[Model | None, bool]:
    """A model that cannot be fitted is left out, and flagged; the lives and the other models stand."""
    try:
        return fit(), False
    except Exception:
        logger.exception("A model could not be fitted")
        return None, True
