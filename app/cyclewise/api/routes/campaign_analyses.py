"""The same analyses, on a campaign's own data."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import ValidationError

from cyclewise.api.jobs import JOB_ROUTE, Submit
from cyclewise.api.parameters import Confidence, Labelled, Paging, Percents, TheLab, Wait
from cyclewise.errors import InvalidInputError
from cyclewise.lab.analyses import (
    acceleration,
    gp_comparison,
    sudden_death,
    three_parameter,
    variability,
    weibayes,
    weibull,
)
from cyclewise.lab.schemas.analyses.acceleration import CampaignShape
from cyclewise.lab.schemas.analyses.gp_comparison import GPComparison, GPComparisonOptions
from cyclewise.lab.schemas.analyses.sudden_death import SuddenDeath, SuddenDeathOptions
from cyclewise.lab.schemas.analyses.three_parameter import (
    SpreadOptions,
    ThreeParameter,
    ThreeParameterOptions,
)
from cyclewise.lab.schemas.analyses.variability import Variability, VariabilityOptions
from cyclewise.lab.schemas.analyses.weibayes import Plan, PlanOptions, Weibayes
from cyclewise.lab.schemas.analyses.weibull import CampaignWeibull, Convergence, WeibullOptions
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS
from cyclewise.lab.schemas.jobs import Job
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.stats.weibull.fitting import BoundsKind, Estimator

router = APIRouter(tags=["analyses of a campaign"])

Improvement = Annotated[
    float, Query(ge=0.01, le=100, description="1.2 asks for 20% more life than the baseline.")
]


@contextmanager
def _as_if_posted() -> Iterator[None]:
    """Requests that are put together here meet the same limits as posted ones."""
    try:
        yield
    except ValidationError as error:
        raise InvalidInputError(describe_errors(error.errors())) from None


@router.get("/campaigns/{campaign}/weibull")
def get_weibull(
    lab: TheLab,
    campaign: str,
    labels: Labelled,
    b: Percents = DEFAULT_PERCENTS,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    method: Estimator = "mle",
    bounds: BoundsKind = "likelihood",
    correct_bias: bool = False,
    at: Annotated[tuple[float, ...], Query(description="Cycles for survival and hazard. Repeatable.")] = (),
    stopped: Annotated[
        Literal["predicted", "suspended"],
        Query(
            description="How cells that a rule stopped count. `suspended` gives the plain fit of `lives.csv`."
        ),
    ] = "predicted",
    wait: Wait = False,
) -> CampaignWeibull:
    """The censored two-parameter fit. Failures between check-ups count as intervals."""
    with _as_if_posted():
        options = WeibullOptions(
            b=b, confidence=confidence, method=method, bounds=bounds, correct_bias=correct_bias, at=list(at)
        )
    return weibull.of_campaign(lab, campaign, options, wait=wait, labels=labels, stopped=stopped)


@router.get("/campaigns/{campaign}/weibull/convergence")
def get_convergence(
    lab: TheLab, campaign: str, confidence: Confidence = DEFAULT_CONFIDENCE, wait: Wait = False
) -> Convergence:
    """The parameters after each successive failure, in order of cycles."""
    return weibull.campaign_convergence(lab, campaign, confidence, wait=wait)


@router.get("/campaigns/{campaign}/weibayes")
def get_weibayes(
    lab: TheLab,
    campaign: str,
    baseline: str,
    improvement: Improvement = 1.0,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    wait: Wait = False,
) -> Weibayes:
    """Whether this campaign is better than the `baseline` campaign. Confidence is one-sided."""
    return weibayes.judge_campaign(
        lab, campaign, baseline, improvement=improvement, confidence=confidence, wait=wait
    )


@router.get("/campaigns/{campaign}/weibayes/plan")
def get_weibayes_plan(
    lab: TheLab,
    campaign: str,
    cells: int,
    failures: int = 0,
    improvement: Improvement = 1.0,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    wait: Wait = False,
) -> Plan:
    """How long new cells must run to beat this campaign. Confidence is one-sided."""
    with _as_if_posted():
        options = PlanOptions(cells=cells, failures=failures, improvement=improvement, confidence=confidence)
    return weibayes.plan_against(lab, campaign, options, wait=wait)


@router.get("/shapes")
def list_shapes(
    lab: TheLab, window: Paging, confidence: Confidence = DEFAULT_CONFIDENCE, wait: Wait = False
) -> Page[CampaignShape]:
    """Every campaign's Weibull shape and scale."""
    return acceleration.list_shapes(lab, confidence, window, wait=wait)


@router.post("/campaigns/{campaign}/analyses/spread", **JOB_ROUTE)
def fit_spread(lab: TheLab, submit: Submit, campaign: str, body: SpreadOptions) -> Job[ThreeParameter]:
    """The three-parameter fit of the cells' capacities or energies at one cycle, naming outlying cells."""
    with _as_if_posted():
        request, notes = three_parameter.spread_from_campaign(lab, campaign, body)
    return submit(request, campaign, notes)


@router.post("/campaigns/{campaign}/analyses/three-parameter", **JOB_ROUTE)
def fit_campaign_three_parameters(
    lab: TheLab, submit: Submit, campaign: str, body: ThreeParameterOptions | None = None
) -> Job[ThreeParameter]:
    """The three-parameter fit of the cells' lives."""
    with _as_if_posted():
        request, notes = three_parameter.lives_from_campaign(lab, campaign, body or ThreeParameterOptions())
    return submit(request, campaign, notes)


@router.post("/campaigns/{campaign}/analyses/sudden-death", **JOB_ROUTE)
def plan_campaign_sudden_death(
    lab: TheLab, submit: Submit, campaign: str, body: SuddenDeathOptions | None = None
) -> Job[SuddenDeath]:
    """What sudden death would cost and lose on cells like these."""
    with _as_if_posted():
        request = sudden_death.from_campaign(lab, campaign, body or SuddenDeathOptions())
    return submit(request, campaign)


@router.post("/campaigns/{campaign}/analyses/gp-comparison", **JOB_ROUTE)
def compare_campaign_gps(
    lab: TheLab, submit: Submit, campaign: str, body: GPComparisonOptions | None = None
) -> Job[GPComparison]:
    """Designs of the fade GP, ranked by marginal likelihood. Adopt one by editing the campaign's `gp`."""
    with _as_if_posted():
        request = gp_comparison.from_campaign(lab, campaign, body or GPComparisonOptions())
    return submit(request, campaign)


@router.post("/campaigns/{campaign}/analyses/variability", **JOB_ROUTE)
def estimate_campaign_variability(
    lab: TheLab, submit: Submit, campaign: str, body: VariabilityOptions | None = None
) -> Job[Variability]:
    """The spread of fade parameters between cells, and how many cells a test needs."""
    with _as_if_posted():
        request = variability.from_campaign(lab, campaign, body or VariabilityOptions())
    return submit(request, campaign)
