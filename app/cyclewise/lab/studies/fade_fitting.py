"""A study's model of the fade itself, from its cells' readings."""

from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Literal

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import cell_counts
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import members_of, why_no_study, with_comparable_lives
from cyclewise.lab.schemas.campaigns import Campaign, Limit
from cyclewise.lab.schemas.figures import CellCounts
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Conditions, Member
from cyclewise.lab.studies import fade_stresses
from cyclewise.lab.studies.fade_readings import CampaignReadings, read_campaign
from cyclewise.lab.studies.fade_stresses import TermStresses
from cyclewise.lab.studies.keeping import kept_fit
from cyclewise.lab.studies.members import leave_out_lacking, left_out_warnings
from cyclewise.stats.fade.checks import Miss, misses_ahead, misses_when_left_out
from cyclewise.stats.fade.forecast import Fade
from cyclewise.stats.fade.records import Tested

MOST_STORED_EFC_PER_DAY = 0.2  # which the check-ups of a storage test may add up to
NOT_STORED = "it is no storage test, and its readings do not give both days and equivalent full cycles"


@dataclass(frozen=True)
class MetricFit:
    limit: Limit
    fade: Fade
    members: list[Member]  # whose cells it was fitted to, in its order

    @property
    def sign(self) -> int:
        """-1 where the metric grows with wear."""
        return self.limit.criterion.sign

    @cached_property
    def misses_ahead(self) -> list[Miss]:
        return misses_ahead(self.fade)

    @cached_property
    def misses_when_left_out(self) -> list[Miss]:
        return misses_when_left_out(self.fade)


@dataclass
class FadeFit:
    """A study's models of fade. Without a storage test they have one term, in the study's own age."""

    members: list[Member]
    unit: AgeUnit
    limits: tuple[Limit, ...]
    kind: Literal["storage", "cycling", "both"] = "cycling"
    storage_tests: set[str] = field(default_factory=set)
    stale: bool = False
    terms: list[TermStresses] = field(default_factory=list)
    metrics: list[MetricFit] = field(
        default_factory=list
    )  # the campaigns' own first; none if a warning says why
    warnings: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[Member]:
        return [member for member in self.members if member.left_out is None]

    @property
    def cells(self) -> CellCounts:
        counts = {key: sum(getattr(m.cells, key) for m in self.used) for key in CellCounts.model_fields}
        return CellCounts(**counts)


def fit_fade(lab: Lab, name: str, at: Conditions, *, wait: bool = False) -> FadeFit:
    return kept_fit(lab, name, at, _fit, wait)


def fit_with_storage(lab: Lab, name: str, at: Conditions, *, wait: bool = False) -> FadeFit | None:
    """None unless the study has a storage test."""
    if not any(campaign.age_unit is AgeUnit.DAYS for campaign in members_of(lab, name)):
        return None
    study = fit_fade(lab, name, at, wait=wait)
    return study if study.storage_tests else None


def stored_beside_cycled(lab: Lab, name: str, at: Conditions, *, wait: bool = False) -> set[str]:
    """The storage tests of a study that also has cycling tests. Their lives are of another kind."""
    study = fit_with_storage(lab, name, at, wait=wait)
    return study.storage_tests if study and study.kind == "both" else set()


def _fit(lab: Lab, campaigns: list[Campaign], wait: bool) -> FadeFit:
    study, readings, doubted = FadeFit([], campaigns[0].age_unit, campaigns[0].limits), {}, []
    for campaign in campaigns:
        fitted, stale = read_fit(lab, campaign.name, wait=wait)
        with lab.viewing(campaign.name) as state:
            readings[campaign.name] = read_campaign(state)
        study.stale |= stale
        if fitted.caveats.cells_that_could_fail_by(None):
            doubted.append(campaign.name)
        why = None if readings[campaign.name].cells else "it has too little data so far"
        study.members.append(
            Member(
                campaign=campaign.name,
                conditions=campaign.conditions,
                cells=cell_counts(fitted),
                left_out=why,
            )
        )
    if problem := why_no_study(campaigns):
        study.warnings.append(problem)
        return study
    stored = _storage_tests(readings, are_units_mixed=len(with_comparable_lives(campaigns)) < len(campaigns))
    if stored:
        study.storage_tests = stored
        study.kind, study.unit = "storage" if len(stored) == len(campaigns) else "both", AgeUnit.DAYS
    one_age = [m for m in study.members if m.campaign in stored or not stored]
    cycled = [m for m in study.members if m.campaign not in stored and stored]
    assumed = _leave_out_unusable(one_age, cycled, readings)
    study.warnings += left_out_warnings(study.members) + assumed + _on_cells(readings, doubted)
    try:
        _add_models(study, _used(one_age), _used(cycled), readings)
    except InvalidInputError as error:
        study.warnings.append(str(error))
    return study


def _storage_tests(readings: dict[str, CampaignReadings], *, are_units_mixed: bool) -> set[str]:
    """Those in days with hardly any throughput. Where none is given, the readings must lie days apart."""
    in_days = {name: read for name, read in readings.items() if read.unit is AgeUnit.DAYS}
    paces = {name: read.efc_per_day for name, read in in_days.items()}
    are_idle = [idle for name, read in in_days.items() if paces[name] is None for idle in read.are_idle]
    is_idle = are_units_mixed or 2 * sum(are_idle) > len(are_idle)
    return {
        name for name, pace in paces.items() if (is_idle if pace is None else pace < MOST_STORED_EFC_PER_DAY)
    }


def _used(members: list[Member]) -> list[Member]:
    return [member for member in members if member.left_out is None]


def _leave_out_unusable(
    stored: list[Member], cycled: list[Member], readings: dict[str, CampaignReadings]
) -> list[str]:
    """It returns what was assumed for those that stay."""
    leave_out_lacking(stored)
    for member in _used(cycled):
        read = readings[member.campaign]
        if not read.by_days_and_efc(next(iter(read.by_metric))).cells:
            member.left_out = NOT_STORED
    assumed = fade_stresses.complete_cycled(_used(stored), _used(cycled))
    leave_out_lacking(_used(cycled))
    return assumed


def _on_cells(readings: dict[str, CampaignReadings], doubted: list[str]) -> list[str]:
    warnings = []
    if doubted:
        warnings.append(
            f"Readings are in doubt in {named(doubted)}, and count as they stand: see the alerts."
        )
    if dead := [cell for read in readings.values() for cell in read.dead_cells]:
        warnings.append(
            "These cells failed without fading to the limit, and the figures leave such faults out: "
            f"{named(dead)}."
        )
    return warnings


def _add_models(
    study: FadeFit, one_age: list[Member], cycled: list[Member], readings: dict[str, CampaignReadings]
) -> None:
    if not one_age:
        study.warnings.append("Too little data: a study needs a second check-up at two conditions.")
        return
    terms = [fade_stresses.term_of(fade_stresses.time_stresses(one_age), one_age, cycled)]
    if cycled:
        terms.append(fade_stresses.term_of(list(fade_stresses.stresses_of(cycled).spans), cycled))
    study.terms = terms
    for term, members in zip(terms, (one_age, cycled), strict=False):
        if term.stresses.ranges:
            study.warnings += term.stresses.warnings(term.stresses.design([m.conditions for m in members]))
    for limit in study.limits:
        tested = {m.campaign: readings[m.campaign].by_age(limit.metric) for m in one_age}
        tested |= {m.campaign: readings[m.campaign].by_days_and_efc(limit.metric) for m in cycled}
        if any(tested[member.campaign].cells for member in one_age):
            healths = [health for read in readings.values() for health in read.limit_healths[limit.metric]]
            members = [member for member in study.used if tested[member.campaign].cells]
            study.metrics.append(_fit_metric(limit, median(healths), terms, members, tested))


def _fit_metric(
    limit: Limit,
    limit_health: float,
    terms: list[TermStresses],
    members: list[Member],
    tested: dict[str, Tested],
) -> MetricFit:
    layouts = [fade_stresses.layout_of(terms[0], members, members)]
    if cycled := [member for member in members if tested[member.campaign].is_cycled]:
        layouts.append(fade_stresses.layout_of(terms[1], members, cycled))
    limit_loss = max(abs(float(np.log(limit_health))), np.finfo(float).eps)
    return MetricFit(limit, Fade(layouts, [tested[m.campaign] for m in members], limit_loss), members)
