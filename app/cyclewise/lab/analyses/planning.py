"""Cells, weeks and channel-days for a test, under the default rule and without it."""

import numpy as np

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.estimate import FEW_FAILURES
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.analyses.planning import PlannedEffort, TestPlan, TestPlanRequest
from cyclewise.stats import planning
from cyclewise.stats.arrays import Floats
from cyclewise.stats.planning import Quantile
from cyclewise.stats.verdict import two_sided
from cyclewise.stopping.expectations import expected_end, leaving_ages

DEFAULT_PRECISION = 0.1
ROUGH = (
    "Half of such tests reach the precision, and half fall a little short. Times follow the guess at life, "
    "and the rule's saving varies by a fifth between cohorts."
)


def plan(lab: Lab, request: TestPlanRequest, *, wait: bool = False) -> TestPlan:
    request = _in_one_unit(lab, _with_confidence(lab, request))
    unit = request.age_unit or AgeUnit.CYCLES
    if (life_at := _lives(lab, request, wait)) is None:
        guess = "life_cycles" if unit.is_whole else "life"
        warning = f"Fewer than three cells of {request.like} have failed. Guess the life instead ({guess})."
        return TestPlan(unit=unit, status="not_estimable", warnings=[warning])
    if request.warranty is None:
        found = _for_precision(life_at, request)
    else:
        found = _for_warranty(life_at, request, request.warranty)
    found.b_life = float(f"{life_at(np.array([request.percent / 100]))[0]:.5g}")
    return found.counted_in(unit)


def _with_confidence(lab: Lab, request: TestPlanRequest) -> TestPlanRequest:
    """With the two-sided `confidence` that its verdict will go by."""
    one_sided = request.target_confidence
    if (
        one_sided is None
        and request.like
        and request.warranty
        and "confidence" not in request.model_fields_set
    ):
        one_sided = get_campaign(lab, request.like).target.confidence
    return request if one_sided is None else request.model_copy(update={"confidence": two_sided(one_sided)})


def _in_one_unit(lab: Lab, request: TestPlanRequest) -> TestPlanRequest:
    """With `age_unit` and `hours_per_unit` filled in."""
    like_unit = get_campaign(lab, request.like).age_unit if request.like else None
    unit = request.age_unit or like_unit or AgeUnit.CYCLES
    if like_unit not in (None, unit):
        raise InvalidInputError(f"like: {request.like!r} counts age in {like_unit}, and the plan in {unit}.")
    twins = {"life_cycles": "life", "warranty_cycles": "warranty_age", "hours_per_cycle": "hours_per_unit"}
    for name, twin in twins.items():
        if getattr(request, name) is not None and not unit.is_whole:
            raise InvalidInputError(f"{name}: the plan counts age in {unit}, so give {twin}.")
    if not (hours := 24 if unit is AgeUnit.DAYS else request.hours_per_unit or request.hours_per_cycle):
        raise InvalidInputError(f"hours_per_{'cycle' if unit.is_whole else 'unit'}: required, for the times.")
    return request.model_copy(update={"age_unit": unit, "hours_per_unit": hours})


def _lives(lab: Lab, request: TestPlanRequest, wait: bool) -> Quantile | None:
    if request.like is None:
        return lambda fractions: (
            (request.median_life or 0.0) * (-np.log2(1 - fractions)) ** (1 / request.beta)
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
    lives = life_at(planning.cohort_of(cells))
    with_rule = leaving_ages(lives, expected_end(life_at, cells, request.percent), cells, request.percent)
    return TestPlan(
        status="ok",
        with_rule=_planned(with_rule, request),
        without_rule=_planned(lives, request),
        warnings=[ROUGH],
    )


def _for_warranty(life_at: Quantile, request: TestPlanRequest, age: float) -> TestPlan:
    fractions = np.geomspace(1e-6, 1 - 1e-9, 2000)
    failing = float(np.interp(age, life_at(fractions), fractions))
    cells, allowed, chance = planning.cells_for_warranty(failing, request.percent / 100, request.confidence)
    lives = life_at(planning.cohort_of(cells))
    within = (request.age_unit or AgeUnit.CYCLES).amount(age, exact=True)
    unlikely = (
        f"By this guess, {failing:.1%} of cells fail within {within}, so no test of a practical size "
        "is likely to show the spec. This is the smallest that could."
    )
    return TestPlan(
        status="ok",
        with_rule=_planned(np.minimum(lives, age), request),
        without_rule=_planned(lives, request),
        allowed_failures=allowed,
        chance_to_pass=round(chance, 3),
        warnings=[unlikely] if chance < planning.WANTED_CHANCE else [],
    )


def _planned(ages: Floats, request: TestPlanRequest) -> PlannedEffort:
    """Of cells that run to these ages."""
    effort = planning.effort(ages, request.channels)
    days_per_unit = (request.hours_per_unit or 0) / 24
    return PlannedEffort(
        cells=effort.cells,
        age=(request.age_unit or AgeUnit.CYCLES).rounded(effort.total_age),
        weeks=round(effort.elapsed * days_per_unit / 7, 1),
        channel_days=round(effort.total_age * days_per_unit, 1),
    )
