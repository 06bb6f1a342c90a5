"""Analyses of posted numbers."""

from typing import Any

from fastapi import APIRouter

from cyclewise.api.jobs import JOB_ROUTE, Submit, TheJobs
from cyclewise.api.parameters import TheLab, Wait
from cyclewise.lab.analyses import acceleration, weibayes, weibull
from cyclewise.lab.schemas import curve_analyses as curves
from cyclewise.lab.schemas import life_analyses as lives
from cyclewise.lab.schemas.jobs import Job

router = APIRouter(prefix="/analyses", tags=["analyses of posted numbers"])


@router.post("/weibull")
def fit_weibull(body: lives.WeibullRequest) -> lives.WeibullResult:
    """Two parameters, with bounds, B-lives, goodness of fit and plot points."""
    return weibull.analyse(body)


@router.post("/weibull/convergence")
def follow_weibull(body: lives.ConvergenceRequest) -> lives.Convergence:
    """The parameters after each successive failure."""
    return weibull.convergence(body.data, body.confidence)


@router.post("/weibayes/plan")
def plan_weibayes(body: lives.PlanRequest) -> lives.Plan:
    """How long cells must run to demonstrate a scale, given the shape."""
    return weibayes.plan(body)


@router.post("/weibayes")
def judge_weibayes(body: lives.WeibayesRequest) -> lives.Weibayes:
    """Whether lives with few failures or none are better than a baseline."""
    return weibayes.judge(body)


@router.post("/acceleration")
def compare_stresses(lab: TheLab, body: lives.AccelerationRequest, wait: Wait = False) -> lives.Acceleration:
    """The highest stress at which the shape has not changed. Groups hold lives or name campaigns."""
    return acceleration.compare(lab, body, wait=wait)


@router.post("/three-parameter", **JOB_ROUTE)
def fit_three_parameters(submit: Submit, body: curves.ThreeParameterRequest) -> Job[curves.ThreeParameter]:
    """By likelihood and by symmetry, with outliers and tests of fit."""
    return submit(body)


@router.post("/sudden-death", **JOB_ROUTE)
def plan_sudden_death(submit: Submit, body: lives.SuddenDeathRequest) -> Job[lives.SuddenDeath]:
    """Cost against B-life error, by number of machines."""
    return submit(body)


@router.post("/gp-comparison", **JOB_ROUTE)
def compare_gps(submit: Submit, body: curves.GPComparisonRequest) -> Job[curves.GPComparison]:
    """Designs of the fade GP, ranked by marginal likelihood."""
    return submit(body)


@router.post("/variability", **JOB_ROUTE)
def estimate_variability(submit: Submit, body: curves.VariabilityRequest) -> Job[curves.Variability]:
    """The spread of fade parameters between cells, and how many cells a test needs."""
    return submit(body)


@router.get("/jobs/{job}")
def get_job(jobs: TheJobs, job: str, wait: Wait = False) -> Job[dict[str, Any]]:
    """A long analysis. Its `result` has the shape given at the route that started it."""
    return jobs.get(job, wait=wait)
