"""A study's model of the fade itself, from its cells' readings."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import cell_counts
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import differing_criteria
from cyclewise.lab.refits.evidence import included_cells
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Conditions, Member
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import LONGEST_CYCLE, record_of, stored_points
from cyclewise.lab.studies.conditions import Stresses
from cyclewise.lab.studies.keeping import kept_fit
from cyclewise.lab.studies.members import leave_out_lacking, left_out_warnings
from cyclewise.stats.curves import health_from_wear
from cyclewise.stats.health.assessment import DEAD_SHARE
from cyclewise.stats.health.checkpoints import CELL_CHECKPOINTS
from cyclewise.stats.health.smoothing import running_median
from cyclewise.stats.stress.calendar import (
    CalendarModel,
    Miss,
    Readings,
    Stored,
    misses_ahead,
    misses_when_left_out,
)
from cyclewise.stats.stress.scales import Design


@dataclass
class FadeFit:
    members: list[Member]
    unit: AgeUnit
    sign: int  # -1 where the metric grows with wear
    stale: bool = False
    is_storage: bool = False
    campaigns: list[Stored] = field(default_factory=list)  # of the members that are used
    limit_loss: float = 0.0
    fitted: tuple[Stresses, Design, CalendarModel] | None = None  # None where a warning says why not
    warnings: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[Member]:
        return [member for member in self.members if member.left_out is None]

    @cached_property
    def usual_misses(self) -> tuple[list[Miss], list[Miss]]:
        return self.misses(DEFAULT_CONFIDENCE)

    def misses(self, confidence: float) -> tuple[list[Miss], list[Miss]]:
        """At conditions that are left out, and at later check-ups."""
        if self.fitted is None:
            return [], []
        design = self.fitted[1]
        can_leave_out = len(np.unique(design.points, axis=0)) > 2
        left_out = misses_when_left_out(design, self.campaigns, confidence) if can_leave_out else []
        return left_out, misses_ahead(design, self.campaigns, confidence)


def fit_fade(lab: Lab, name: str, at: Conditions, *, wait: bool = False) -> FadeFit:
    return kept_fit(lab, name, at, _fit, wait)


def _fit(lab: Lab, campaigns: list[Campaign], wait: bool) -> FadeFit:
    study = FadeFit([], campaigns[0].age_unit, campaigns[0].limits[0].criterion.sign)
    stored, limits, are_stored, doubted = {}, [], [], []
    for campaign in campaigns:
        fitted, stale = read_fit(lab, campaign.name, wait=wait)
        with lab.viewing(campaign.name) as state:
            cells = {cell: found for cell in included_cells(state)[0] if (found := _readings(cell))}
        stored[campaign.name], study.stale = Stored(list(cells.values())), study.stale or stale
        limits += [cell.track.limit_health for cell in cells]
        are_stored += [c.track.mean_gap > LONGEST_CYCLE and c.track.cycle_age > 0.9 for c in cells]
        doubted += [campaign.name] * bool(fitted.caveats.cells_that_could_fail_by(None))
        why = None if cells else "it has too little data so far"
        counts = cell_counts(fitted)
        study.members.append(
            Member(campaign=campaign.name, conditions=campaign.conditions, cells=counts, left_out=why)
        )
    # Stored cells are read days apart, and run no cycles in between.
    study.is_storage = study.unit is AgeUnit.DAYS and 2 * sum(are_stored) > len(are_stored)
    if problem := differing_criteria(campaigns):
        study.warnings.append(problem)
        return study
    leave_out_lacking(study.members)
    study.warnings += left_out_warnings(study.members)
    if doubted:
        study.warnings.append(
            f"Readings are in doubt in {named(doubted)}, and count as they stand: see the alerts."
        )
    study.campaigns = [stored[member.campaign] for member in study.used]
    study.limit_loss = abs(float(np.log(np.median(limits or [1.0]))))
    _add_model(study)
    return study


def _add_model(study: FadeFit) -> None:
    stresses = Stresses.of({member.campaign: member.conditions for member in study.used})
    if not stresses.ranges:
        varied = Stresses.of({member.campaign: member.conditions for member in study.members}).ranges
        few = "Too little data: a study needs a second check-up at two conditions."
        return study.warnings.append(few if varied else stresses.why_none())
    try:
        design = stresses.design([member.conditions for member in study.used])
    except InvalidInputError as error:
        return study.warnings.append(str(error))
    study.fitted = stresses, design, CalendarModel.of(design, study.campaigns)
    study.warnings += stresses.warnings(design)


def _readings(cell: CellState) -> Readings | None:
    """Check-ups count as they were read, but for a lone one off the rest. A long record gives its curve."""
    track, settings = cell.track, cell.campaign.settings
    if (
        not (initial := track.initial_value or track.opening_value)
        or cell.row.start_doubt == "dead_on_arrival"
    ):
        return None
    if track.readings > CELL_CHECKPOINTS and (curve := cell.curve()):
        ages, health = curve.ages, health_from_wear(curve.wear, curve.limit_health)
    else:
        record = record_of(
            stored_points(cell.campaign, cell.row.id, settings.metric), settings, settings.metric
        )
        ages, health = record.ages, record.values / initial
    is_alive = health > DEAD_SHARE
    ages, losses = ages[is_alive], -track.sign * np.log(health[is_alive])
    if len(ages) < 2:
        return None
    losses[1:-1] = running_median(losses, 3)[1:-1]
    return ages[1:], losses[1:]
