"""Cells, weeks and channel-days for a test, under the default rule and without it."""

import numpy as np

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.estimate import FEW_FAILURES
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.analyses.planning import PlannedEffort, TestPlan, TestPlanRequest
from cyclewise.stats import planning
from cyclewise.stats.planning import Effort, Quantile
from cyclewise.stopping.early_failure import expected_cycles, expected_end

DEFAULT_PRECISION = 0.1
ROUGH = (
    "Half of such tests reach the precision, and half fall a little short. Times follow the guess at life, "
    "and the rule's saving varies by a fifth between cohorts."
)


def plan(lab: Lab, request: TestPlanRequest, *, wait: bool = False) -> TestPlan:
    if (life_at := _lives(lab, request, wait)) is None:
        return TestPlan(
            status="not_estimable",
            warnings=[f"Fewer than three cells of {request.like} have failed. Give life_cycles instead."],
        )
    found = (
        _for_precision(life_at, request)
        if request.warranty_cycles is None
        else _for_warranty(life_at, request, request.warranty_cycles)
    )
    found.b_life_cycles = round(float(life_at(np.array([request.percent / 100]))[0]), 1)
    return found


def _lives(lab: Lab, request: TestPlanRequest, wait: bool) -> Quantile | None:
    if request.like is None:
        return lambda fractions: (
            (request.life_cycles or 0.0) * (-np.log2(1 - fractions)) ** (1 / request.beta)
        )
    fitted = read_fit(lab, request.like, wait=wait)[0]
    return (
        fitted.passage_life.life_at if fitted.passage_life and len(fitted.failures) >= FEW_FAILURES else None
    )


def _for_precision(life_at: Quantile, request: TestPlanRequest) -> TestPlan:
    wanted, fraction = request.precision or DEFAULT_PRECISION, request.percent / 100
    cells = planning.cells_for_precision(life_at, wanted, fraction, request.confidence)
    if cells is None:
        too_many = (
            f"±{wanted:.1%} on B{request.percent:g} takes over {planning.MOST_CELLS:,} cells. Ask for less."
        )
        return TestPlan(status="not_estimable", warnings=[too_many])
    until, mean = (by(life_at, cells, request.percent) for by in (expected_end, expected_cycles))
    return TestPlan(
        status="ok",
        with_rule=_planned(planning.effort(life_at, cells, request.channels, until, mean), request),
        without_rule=_planned(planning.effort(life_at, cells, request.channels), request),
        warnings=[ROUGH],
    )


def _for_warranty(life_at: Quantile, request: TestPlanRequest, cycles: int) -> TestPlan:
    fractions = np.geomspace(1e-6, 1 - 1e-9, 2000)
    failing = float(np.interp(cycles, life_at(fractions), fractions))
    cells, allowed, chance = planning.cells_for_warranty(failing, request.percent / 100, request.confidence)
    unlikely = (
        f"By this guess, {failing:.1%} of cells fail within {cycles} cycles, so no test of a practical size "
        "is likely to show the warranty. This is the smallest that could."
    )
    return TestPlan(
        status="ok",
        with_rule=_planned(planning.effort(life_at, cells, request.channels, cycles), request),
        without_rule=_planned(planning.effort(life_at, cells, request.channels), request),
        allowed_failures=allowed,
        chance_to_pass=round(chance, 3),
        warnings=[unlikely] if chance < planning.WANTED_CHANCE else [],
    )


def _planned(effort: Effort, request: TestPlanRequest) -> PlannedEffort:
    days_per_cycle = request.hours_per_cycle / 24
    return PlannedEffort(
        cells=effort.cells,
        cycles=round(effort.total_cycles),
        weeks=round(effort.elapsed_cycles * days_per_cycle / 7, 1),
        channel_days=round(effort.total_cycles * days_per_cycle, 1),
    )
