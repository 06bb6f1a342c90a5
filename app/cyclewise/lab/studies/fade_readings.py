"""A campaign's readings, as the model of fade takes them."""

from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.fits.views import ages_in_unit
from cyclewise.lab.refits.evidence import included_cells
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import LONGEST_CYCLE, record_of, stored_points
from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import health_from_wear
from cyclewise.stats.fade.records import CellLosses, Tested
from cyclewise.stats.health.assessment import DEAD_SHARE
from cyclewise.stats.health.checkpoints import CELL_CHECKPOINTS
from cyclewise.stats.health.smoothing import running_median

LEAST_IDLE_CYCLE_DAYS = 0.9  # a reading that stands for more has no numbered cycles before it


class CellReadings(NamedTuple):
    """`days` and `efc` are None unless the cell's measurements give them."""

    ages: Floats
    losses: Floats
    days: Floats | None
    efc: Floats | None


@dataclass
class CampaignReadings:
    unit: AgeUnit
    by_metric: dict[str, list[CellReadings]] = field(default_factory=dict)  # the campaign's own is first
    limit_healths: dict[str, list[float]] = field(default_factory=dict)
    are_idle: list[bool] = field(
        default_factory=list
    )  # by cell: it is read days apart, with no cycles between
    dead_cells: list[str] = field(default_factory=list)

    @property
    def cells(self) -> list[CellReadings]:
        return next(iter(self.by_metric.values()))

    @property
    def efc_per_day(self) -> float | None:
        both = [(c.efc[-1], c.days[-1]) for c in self.cells if c.efc is not None and c.days is not None]
        paces = [float(efc / days) for efc, days in both if days > 0]
        return median(paces) if paces else None

    def by_age(self, metric: str) -> Tested:
        """With one age, which for a storage test is its days."""
        return Tested([CellLosses(c.ages, np.zeros(len(c.ages)), c.losses) for c in self.by_metric[metric]])

    def by_days_and_efc(self, metric: str) -> Tested:
        """Of the cells that have both."""
        cells = [
            CellLosses(cell.days, cell.efc, cell.losses).where((cell.days > 0) & (cell.efc > 0))
            for cell in self.by_metric[metric]
            if cell.days is not None and cell.efc is not None
        ]
        return Tested([cell for cell in cells if len(cell.days)])


def read_campaign(campaign: CampaignState) -> CampaignReadings:
    found = CampaignReadings(campaign.unit)
    for limit in campaign.settings.limits:
        found.by_metric[limit.metric], found.limit_healths[limit.metric] = [], []
    for cell in included_cells(campaign)[0]:
        if cell.row.start_doubt == "dead_on_arrival":
            continue
        for metric, track in cell.tracks.items():
            if read := _losses(cell, metric):
                ages, losses = read
                days, efc = _other_ages(cell, AgeUnit.DAYS, ages), _efc(cell, ages)
                found.by_metric[metric].append(CellReadings(ages, losses, days, efc))
                found.limit_healths[metric].append(track.limit_health)
        own = cell.track
        if own.readings > 1:
            found.are_idle.append(own.mean_gap > LONGEST_CYCLE and own.cycle_age > LEAST_IDLE_CYCLE_DAYS)
        if cell.row.ended_reason == "failed" and cell.crossing is None:
            found.dead_cells.append(cell.row.name)
    return found


def _losses(cell: CellState, metric: str) -> tuple[Floats, Floats] | None:
    """Check-ups count as they were read, but for a lone one off the rest. A long record gives its curve."""
    track, settings = cell.tracks[metric], cell.campaign.settings
    if not (initial := track.initial_value or track.opening_value):
        return None
    if track.readings > CELL_CHECKPOINTS and (curve := track.curve(cell.survived_age)):
        ages, health = curve.ages, health_from_wear(curve.wear, curve.limit_health)
    else:
        record = record_of(stored_points(cell.campaign, cell.row.id, metric), settings, metric)
        ages, health = record.ages, record.values / initial
    is_alive = health > DEAD_SHARE
    ages, losses = ages[is_alive], -track.sign * np.log(health[is_alive])
    if len(ages) < 2:
        return None
    losses[1:-1] = running_median(losses, 3)[1:-1]
    return ages[1:], losses[1:]


def _other_ages(cell: CellState, unit: AgeUnit, ages: Floats) -> Floats | None:
    """The cell's ages in that unit, if its measurements give them that far."""
    if unit is cell.campaign.unit:
        return ages
    try:
        return np.interp(ages, *ages_in_unit(cell, unit))
    except InvalidInputError:
        return None


def _efc(cell: CellState, ages: Floats) -> Floats | None:
    """As measured, or else the throughput over the cell's initial capacity."""
    if (efc := _other_ages(cell, AgeUnit.EFC, ages)) is not None:
        return efc
    initial_ah = cell.track.initial_value if cell.campaign.settings.metric == "capacity_ah" else None
    throughput_ah = _other_ages(cell, AgeUnit.THROUGHPUT, ages)
    return throughput_ah / initial_ah if initial_ah and throughput_ah is not None else None
