"""Analyses of posted numbers."""

from typing import Any

from fastapi import APIRouter

from cyclewise.api.jobs import JOB_ROUTE, Submit, TheJobs
from cyclewise.api.parameters import TheLab, Wait
from cyclewise.lab.analyses import accelerated_life, acceleration, planning, weibayes, weibull
from cyclewise.lab.schemas.analyses.accelerated_life import AcceleratedLife, AcceleratedLifeRequest
from cyclewise.lab.schemas.analyses.acceleration import Acceleration, AccelerationRequest
from cyclewise.lab.schemas.analyses.gp_comparison import GPComparison, GPComparisonRequest
from cyclewise.lab.schemas.analyses.planning import TestPlan, TestPlanRequest
from cyclewise.lab.schemas.analyses.sudden_death import SuddenDeath, SuddenDeathRequest
from cyclewise.lab.schemas.analyses.three_parameter import ThreeParameter, ThreeParameterRequest
from cyclewise.lab.schemas.analyses.variability import Variability, VariabilityRequest
from cyclewise.lab.schemas.analyses.weibayes import Plan, PlanRequest, Weibayes, WeibayesRequest
from cyclewise.lab.schemas.analyses.weibull import (
    Convergence,
    ConvergenceRequest,
    WeibullRequest,
    WeibullResult,
)
from cyclewise.lab.schemas.jobs import Job

router = APIRouter(prefix="/analyses", tags=["analyses of posted numbers"])


@router.post("/weibull")
def fit_weibull(body: WeibullRequest) -> WeibullResult:
    """Two parameters, with bounds, B-lives, goodness of fit and plot points."""
    return weibull.analyse(body)


@router.post("/weibull/convergence")
def follow_weibull(body: ConvergenceRequest) -> Convergence:
    """The parameters after each successive failure."""
    return weibull.convergence(body.data, body.confidence)


@router.post("/weibayes/plan")
def plan_weibayes(body: PlanRequest) -> Plan:
    """How long cells must run to demonstrate a scale, given the shape."""
    return weibayes.plan(body)


@router.post("/weibayes")
def judge_weibayes(body: WeibayesRequest) -> Weibayes:
    """Whether lives with few failures or none are better than a baseline."""
    return weibayes.judge(body)


@router.post("/acceleration")
def compare_stresses(lab: TheLab, body: AccelerationRequest, wait: Wait = False) -> Acceleration:
    """The highest stress at which the shape has not changed. Groups hold lives or name campaigns."""
    return acceleration.compare(lab, body, wait=wait)


@router.post("/accelerated-life")
def fit_accelerated_life(body: AcceleratedLifeRequest) -> AcceleratedLife:
    """The classical fit of lives against stresses, with likelihood bounds."""
    return accelerated_life.analyse(body)


@router.post("/plan")
def plan_test(lab: TheLab, body: TestPlanRequest, wait: Wait = False) -> TestPlan:
    """Cells, weeks and channel-days for a precision or a spec, with the default rule and without."""
    return planning.plan(lab, body, wait=wait)


@router.post("/three-parameter", **JOB_ROUTE)
def fit_three_parameters(submit: Submit, body: ThreeParameterRequest) -> Job[ThreeParameter]:
    """By likelihood and by symmetry, with outliers and tests of fit."""
    return submit(body)


@router.post("/sudden-death", **JOB_ROUTE)
def plan_sudden_death(submit: Submit, body: SuddenDeathRequest) -> Job[SuddenDeath]:
    """Cost against B-life error, by number of machines."""
    return submit(body)


@router.post("/gp-comparison", **JOB_ROUTE)
def compare_gps(submit: Submit, body: GPComparisonRequest) -> Job[GPComparison]:
    """Designs of the fade GP, ranked by marginal likelihood."""
    return submit(body)


@router.post("/variability", **JOB_ROUTE)
def estimate_variability(submit: Submit, body: VariabilityRequest) -> Job[Variability]:
    """The spread of fade parameters between cells, and how many cells a test needs."""
    return submit(body)


@router.get("/jobs/{job}")
def get_job(jobs: TheJobs, job: str, wait: Wait = False) -> Job[dict[str, Any]]:
    """A long analysis. Its `result` has the shape given at the route that started it."""
    return jobs.get(job, wait=wait)
