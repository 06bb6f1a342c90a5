"""A study's model, from the fits of its campaigns."""

from dataclasses import dataclass, field, replace

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import cell_counts
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import why_no_study, with_comparable_lives
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Conditions, Member
from cyclewise.lab.studies.conditions import Stresses, shape_warnings
from cyclewise.lab.studies.fade_fitting import stored_beside_cycled
from cyclewise.lab.studies.keeping import kept_fit
from cyclewise.lab.studies.members import leave_out_lacking, left_out_warnings
from cyclewise.stats.stress.study import DRAWS, Observed, StudyModel

ONLY_CYCLED = (
    "These are the lives of cells that are cycled as in the tests. For any other use, give its profile."
)


@dataclass
class StudyFit:
    members: list[Member]
    unit: AgeUnit
    stale: bool = False
    stresses: Stresses | None = None
    model: StudyModel | None = None  # None where a warning says why not
    tested_age: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[Member]:
        return [member for member in self.members if member.left_out is None]


def fit_study(lab: Lab, name: str, at: Conditions, *, wait: bool = False) -> StudyFit:
    stored = stored_beside_cycled(lab, name, at, wait=wait)
    study = kept_fit(lab, name, at, _fit, wait, without=stored)
    return replace(study, warnings=[ONLY_CYCLED, *study.warnings]) if stored else study


def _fit(lab: Lab, campaigns: list[Campaign], wait: bool) -> StudyFit:
    compared = with_comparable_lives(campaigns)
    study, tested, mixed = StudyFit([], compared[0].age_unit), {}, []
    for campaign in compared:
        fitted, stale = read_fit(lab, campaign.name, wait=wait)
        member = Member(
            campaign=campaign.name, conditions=campaign.conditions, cells=cell_counts(fitted), left_out=None
        )
        if (found := _tested(fitted)) is None:
            member.left_out = "it has too little data so far"
        else:
            tested[campaign.name] = found
            member.beta = None if isinstance(fitted.weibull, str) else fitted.weibull.beta
        study.members.append(member)
        study.stale, study.tested_age = (
            study.stale or stale,
            max(study.tested_age, fitted.tested_age),
        )
        if fitted.caveats.on_mixing() or fitted.caveats.cells_that_could_fail_by(None):
            mixed.append(campaign.name)
    if problem := why_no_study(campaigns):
        study.warnings.append(problem)
        return study
    leave_out_lacking(study.members)
    study.warnings = _on_members(study, mixed)
    if in_days := [campaign.name for campaign in campaigns if campaign not in compared]:
        study.warnings.append(f"Left out, as their lives are in days: {named(in_days)}.")
    _add_model(study, [tested[member.campaign] for member in study.used])
    return study


def _add_model(study: StudyFit, tested: list[Observed]) -> None:
    used = study.used
    stresses = Stresses.of({member.campaign: member.conditions for member in used})
    if not stresses.ranges:
        varied = Stresses.of({member.campaign: member.conditions for member in study.members}).ranges
        study.warnings.append(
            "Too little data: a study needs lives at two conditions." if varied else stresses.why_none()
        )
        return
    try:
        design = stresses.design([member.conditions for member in used])
    except InvalidInputError as error:
        study.warnings.append(str(error))
        return
    study.stresses, study.model = stresses, StudyModel(design, tested)
    shapes = [(member.beta, member.cells.failed) if member.beta else None for member in used]
    study.warnings += stresses.warnings(design) + shape_warnings(design, [m.campaign for m in used], shapes)
    for member, centre in zip(used, study.model.centres, strict=True):
        member.typical_life = float(np.exp(centre))


def _tested(fitted: CampaignFit) -> Observed | None:
    """Lives that were borrowed from other campaigns would count those twice."""
    own = fitted.prediction.lives if fitted.prediction else None
    lives = fitted.unborrowed_lives if fitted.borrowing.pasts_in_use else own
    if lives is not None and (lives.shape[1] > 1 or fitted.failures):
        return Observed(lives[:: max(len(lives) // DRAWS, 1)], len(fitted.failures))
    all_failed = fitted.cells and len(fitted.failures) == len(fitted.cells)
    return Observed(np.array([fitted.failures]), len(fitted.failures)) if all_failed else None


def _on_members(study: StudyFit, mixed: list[str]) -> list[str]:
    found = left_out_warnings(study.members)
    if unfailed := [member.campaign for member in study.used if not member.cells.failed]:
        found.append(
            f"No cell has failed in {named(unfailed)}, whose lives only extend the fade so far, and count "
            "for little."
        )
    if mixed:
        found.append(
            f"The cells of {named(mixed)} look mixed or have doubtful readings, which could move the "
            "figures. Each campaign's own report says more."
        )
    return found
