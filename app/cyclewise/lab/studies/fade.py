"""Health and life at steady conditions, which are a profile of one part without cycling."""

from collections.abc import Sequence

from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.studies import Conditions, StudyHealth, StudyLife
from cyclewise.lab.schemas.use import StudyUse, UsePart, UseRequest
from cyclewise.lab.studies.fade_fitting import FadeFit, fit_fade
from cyclewise.lab.studies.fade_stresses import stresses_of
from cyclewise.lab.studies.use import forecast_use

NOT_STORED = (
    "These cells are cycled, and this model of their fade knows no knee. For their life, go by the B-lives."
)
AT_REST = "This is the health of a cell that rests. For one that is cycled, give its profile of use."


def health(
    lab: Lab,
    name: str,
    age: float,
    at: Conditions,
    *,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> StudyHealth:
    study = fit_fade(lab, name, at, wait=wait)
    found = _at_rest(study, at, age, (), confidence)
    of_kind = {"storage": [], "cycling": [NOT_STORED], "both": [AT_REST]}[study.kind] if study.metrics else []
    return StudyHealth(
        unit=study.unit,
        status=found.status,
        stale=study.stale,
        confidence=confidence,
        at=at,
        age=age,
        health=found.health,
        curve=found.curve,
        warnings=of_kind + found.warnings,
    )


def life(study: FadeFit, at: Conditions, percents: Sequence[float], confidence: float) -> StudyLife:
    """Of a storage study."""
    tested_days = study.metrics[0].fade.last_days if study.metrics else 1.0
    found = _at_rest(study, at, tested_days, percents, confidence)
    return StudyLife(
        from_fade=True,
        status="extrapolated" if study.metrics else "insufficient_data",
        stale=study.stale,
        confidence=confidence,
        at=at,
        cells=study.cells,
        b_lives=found.b_lives,
        warnings=found.warnings,
    ).counted_in(study.unit)


def _at_rest(
    study: FadeFit, at: Conditions, age: float, percents: Sequence[float], confidence: float
) -> StudyUse:
    if study.metrics:
        stresses_of(study.used).check_known(at)
        stresses = study.terms[0].stresses
        if stresses.ranges:
            stresses.check({name: value for name, value in at.items() if name in stresses.spans})
    part = UsePart.model_construct(share=1.0, efc_per_day=0.0, at=at)
    return forecast_use(
        study, UseRequest.model_construct(days=age, profile=[part], b=tuple(percents), confidence=confidence)
    )
