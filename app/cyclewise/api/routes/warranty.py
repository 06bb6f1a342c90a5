"""Warranties, second life and the verdict."""

from typing import Annotated

from fastapi import APIRouter, Query

from cyclewise.api.parameters import (
    Confidence,
    InSeries,
    Labelled,
    OptionalAge,
    OptionalCycles,
    Percent,
    Percents,
    SpecConfidence,
    TheLab,
    Wait,
    one_age,
)
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures import warranty
from cyclewise.lab.figures.verdict import verdict
from cyclewise.lab.fits.views import View
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.promises import PromiseMethod, SecondLife, Verdict, Warranty

router = APIRouter(prefix="/campaigns/{campaign}", tags=["warranty"])


@router.get("/warranty")
def get_warranty(
    lab: TheLab,
    campaign: str,
    labels: Labelled,
    cycles: OptionalCycles = None,
    age: OptionalAge = None,
    b: Percent | None = None,
    confidence: SpecConfidence = None,
    cells_in_series: InSeries = 1,
    method: PromiseMethod | None = None,
    wait: Wait = False,
) -> Warranty:
    """The fraction failed by an age, and the longest warranty under which at most `b` percent fail."""
    return warranty.warranty(
        lab,
        campaign,
        age=one_age(lab, campaign, cycles=cycles, age=age),
        percent=b,
        confidence=confidence,
        method=method,
        wait=wait,
        view=View(labels=labels, cells_in_series=cells_in_series),
    )


@router.get("/second-life")
def get_second_life(
    lab: TheLab,
    campaign: str,
    survived_cycles: OptionalCycles = None,
    survived_age: OptionalAge = None,
    b: Percents = warranty.SECOND_LIFE_PERCENTS,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    method: PromiseMethod | None = None,
    wait: Wait = False,
) -> SecondLife:
    """The remaining life of cells that have survived so far."""
    if (age := one_age(lab, campaign, survived_cycles=survived_cycles, survived_age=survived_age)) is None:
        raise InvalidInputError("survived_cycles: required; or survived_age, where age is not in cycles.")
    return warranty.second_life(
        lab, campaign, age, percents=b, confidence=confidence, method=method, wait=wait
    )


@router.get("/verdict")
def get_verdict(
    lab: TheLab,
    campaign: str,
    labels: Labelled,
    b: Percent | None = None,
    precision: Annotated[float | None, Query(ge=0.001, le=1, description="0.1 asks for ±10%.")] = None,
    warranty_cycles: OptionalCycles = None,
    warranty_age: OptionalAge = None,
    confidence: SpecConfidence = None,
    cells_in_series: InSeries = 1,
    wait: Wait = False,
) -> Verdict:
    """Is the spec met, or the B-life precise enough? Defaults come from the campaign's target."""
    age = one_age(lab, campaign, warranty_cycles=warranty_cycles, warranty_age=warranty_age)
    if precision is not None and age is not None:
        raise InvalidInputError("precision: give either precision or warranty_cycles, not both.")
    return verdict(
        lab,
        campaign,
        percent=b,
        precision=precision,
        warranty_age=age,
        confidence=confidence,
        wait=wait,
        view=View(labels=labels, cells_in_series=cells_in_series),
    )
