"""The fit of all a campaign's data, from which every dashboard figure is read."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from cyclewise.stats.curves import CellRecord
from cyclewise.stats.gp.campaign import MIN_READINGS, CampaignGP, fit_campaign
from cyclewise.stats.gp.life import GPLife
from cyclewise.stats.weibull.mle import NotEstimableError, WeibullFit

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    failures: tuple[float, ...] = ()
    suspended: tuple[float, ...] = ()
    running: tuple[float, ...] = ()
    stopped_by_rule: int = 0
    cells_with_curves: int = 0
    abrupt_failures: int = 0  # that the fade curve does not show
    excluded: int = 0
    limit_health: float | None = None
    initial_value: float | None = None
    gp: CampaignGP | None = None
    fit_failed: bool = False

    @property
    def tested_cycles(self) -> float:
        return max(self.failures + self.suspended + self.running, default=0.0)

    @cached_property
    def gp_life(self) -> GPLife | None:
        return None if self.gp is None or self.cells_with_curves < 2 else GPLife(self.gp)

    @cached_property
    def weibull(self) -> WeibullFit | str:
        """The fit, or why there is none."""
        try:
            return WeibullFit(
                [age for age in self.failures if age > 0],
                [age for age in self.suspended + self.running if age > 0],
            )
        except NotEstimableError as error:
            return str(error)


def fit_report(cells: Sequence[CellRecord], initial_values: Sequence[float], excluded: int) -> Report:
    """A model that cannot be fitted is left out; the lives and the other models stand."""
    gp, fit_failed = None, False
    try:
        gp = fit_campaign(cells, balanced=any(cell.stopped_by_rule for cell in cells))
    except Exception:
        logger.exception("The fade GP could not be fitted")
        fit_failed = True
    curves = [cell.curve for cell in cells if cell.curve is not None]
    return Report(
        failures=tuple(c.age_cycles for c in cells if c.failed),
        suspended=tuple(c.age_cycles for c in cells if not c.failed and not c.running),
        running=tuple(c.age_cycles for c in cells if not c.failed and c.running),
        stopped_by_rule=sum(c.stopped_by_rule and not c.failed for c in cells),
        cells_with_curves=sum(curve.reading_count >= MIN_READINGS for curve in curves),
        abrupt_failures=sum(c.failed and not c.worn_out for c in cells),
        excluded=excluded,
        limit_health=median(curve.limit_health for curve in curves) if curves else None,
        initial_value=median(initial_values) if initial_values else None,
        gp=gp,
        fit_failed=fit_failed,
    )
