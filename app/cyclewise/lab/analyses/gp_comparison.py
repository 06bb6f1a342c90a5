"""Fits several designs of the fade GP to the same cells."""

import math
from typing import get_args

from cyclewise.errors import InvalidInputError
from cyclewise.lab.analyses.series import screened, series_of
from cyclewise.lab.figures.forecasts import knees_of
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.analyses.gp_comparison import (
    DesignScore,
    GPComparison,
    GPComparisonOptions,
    GPComparisonRequest,
)
from cyclewise.lab.schemas.campaigns import GPDesign
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.gp.campaign import CampaignGP, fit_campaign
from cyclewise.stats.gp.kernels import KernelName
from cyclewise.stats.gp.life import GPLife
from cyclewise.stats.gp.means import MeanName
from cyclewise.stats.gp.noises import NoiseName
from cyclewise.stats.health.record import Criterion

OPTIONS = {"mean": get_args(MeanName), "noise": get_args(NoiseName), "kernel": get_args(KernelName)}
CAVEAT = (
    "The likelihood takes a cell's checkpoints as independent, which overstates differences. A design with "
    "more parameters always fits at least as well; `bic` charges for them."
)


def analyse(request: GPComparisonRequest) -> GPComparison:
    if (request.failure.fraction or 0) >= 1 or request.failure.also:
        raise InvalidInputError("failure: this analysis takes one limit, which the values fall to.")
    cells = []
    for series in request.cells:
        track = screened(series, Criterion(request.failure.fraction, request.failure.value))[0]
        failure = track.failure(ended=True)
        cells.append(CellRecord(track.curve(), failure.age if failure else track.last_age, bool(failure)))
    varied = (GPDesign.model_validate({part: name}) for part, names in OPTIONS.items() for name in names)
    scores = []
    for design in dict.fromkeys(request.designs or varied):
        if (gp := fit_campaign(cells, design.design, balanced=request.stopped_on_curves)) is None:
            missing = "Too little data: the fade GP needs a cell with at least four readings or eight cycles."
            return GPComparison(status="not_estimable", designs=[], warnings=[missing])
        scores.append(_score(design, gp))
    return GPComparison(
        status="ok", designs=sorted(scores, key=lambda s: -s.log_likelihood), warnings=[CAVEAT]
    )


def from_campaign(lab: Lab, name: str, options: GPComparisonOptions) -> GPComparisonRequest:
    stopped = read_fit(lab, name, wait=True)[0].stopped_by_rule > 0
    with lab.viewing(name) as campaign:
        cells, failure = series_of(campaign), campaign.settings.failure
    return GPComparisonRequest(
        cells=cells,
        failure=failure.model_copy(update={"also": ()}),
        stopped_on_curves=stopped,
        **dict(options),
    )


def _score(design: GPDesign, gp: CampaignGP) -> DesignScore:
    life, parameters = GPLife(gp), len(gp.prior.parameters) + len(gp.prior.coefficients)
    return DesignScore(
        design=design,
        log_likelihood=gp.log_likelihood,
        parameters=parameters,
        bic=parameters * math.log(sum(gp.groups.counts)) - 2 * gp.log_likelihood,
        knees=knees_of(gp),
        b5=life.b_life(0.05, 0.9).value,
        b50=life.b_life(0.5, 0.9).value,
    )
