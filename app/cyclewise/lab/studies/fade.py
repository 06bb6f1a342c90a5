"""What a study says of the fade itself: the health at any age and condition, and stored cells' B-lives."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife, CellCounts
from cyclewise.lab.schemas.studies import (
    Conditions,
    FadeCheck,
    FadeLine,
    Stress,
    StudyCheck,
    StudyHealth,
    StudyLife,
)
from cyclewise.lab.studies.fade_fitting import FadeFit, fit_fade
from cyclewise.stats.arrays import Floats
from cyclewise.stats.stress.calendar import CELL_SD_WEIGHT, Miss

LINE_POINTS, MOST_READINGS_SHOWN = 30, 150
NOT_STORED = (
    "These cells are cycled, and this model of their fade knows no knee. For their life, go by the B-lives."
)
FROM_FADE = (
    "The figures assume that the fade goes on as a power of time. A new kind of ageing could make the "
    "lives much shorter."
)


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
    found = StudyHealth(
        unit=study.unit,
        status="insufficient_data",
        stale=study.stale,
        confidence=confidence,
        at=at,
        age=age,
        health=Bounded(value=None, lower=None, upper=None),
        warnings=list(study.warnings),
    )
    if study.fitted is None:
        return found
    stresses, design, model = study.fitted
    [found.health] = _health(
        model.losses(stresses.place(design, at), np.array([age]), confidence), study.sign
    )
    beyond = stresses.extrapolation(design, at)
    if age > model.last_age:
        tested = study.unit.amount(model.last_age)
        beyond.append(
            f"Extrapolated: this age is {age / model.last_age:,.1f} times the longest test, of {tested}."
        )
    found.status = "extrapolated" if beyond else "ok"
    found.warnings[:0] = beyond + [NOT_STORED] * (not study.is_storage)
    return found


def _health(losses: Floats, sign: int) -> list[Bounded]:
    return [
        Bounded(value=v, lower=min(ends), upper=max(ends)) for v, *ends in np.exp(-sign * losses).tolist()
    ]


def life(study: FadeFit, at: Conditions, percents: Sequence[float], confidence: float) -> StudyLife:
    cells = CellCounts(
        **{key: sum(getattr(m.cells, key) for m in study.used) for key in CellCounts.model_fields}
    )
    unknown = {"value": None, "lower": None, "upper": None}
    figures, warnings = [unknown] * len(percents), list(study.warnings)
    if study.fitted is not None:
        stresses, design, model = study.fitted
        fractions = [percent / 100 for percent in percents]
        figures = list(
            map(vars, model.b_lives(stresses.place(design, at), study.limit_loss, fractions, confidence))
        )
        warnings[:0] = [FROM_FADE, *stresses.extrapolation(design, at)]
        if model.cell_sd_degrees < 2 * CELL_SD_WEIGHT:
            warnings.append(
                "Few conditions have more than one cell, so cells are assumed to differ by "
                f"{model.cell_sd:.0%} in their loss. Every B-life but B50 rests on that."
            )
    count = cells.failed + cells.suspended + cells.running
    return StudyLife(
        from_fade=True,
        status="insufficient_data" if study.fitted is None else "extrapolated",
        stale=study.stale,
        confidence=confidence,
        at=at,
        cells=cells,
        b_lives=[
            BLife(percent=percent, extrapolated=True, assumed_tail=percent * count < 100, **b)
            for percent, b in zip(percents, figures, strict=True)
        ],
        warnings=warnings,
    ).counted_in(study.unit)


def check(study: FadeFit, confidence: float) -> StudyCheck:
    left_out, ahead = study.usual_misses if confidence == DEFAULT_CONFIDENCE else study.misses(confidence)
    stresses = []
    for scale in study.fitted[1].scales if study.fitted else ():
        values = sorted(float(member.conditions[scale.name]) for member in study.used)
        stresses.append(
            Stress(
                name=scale.name, law=scale.law, lowest=values[0], highest=values[-1], usual=median_low(values)
            )
        )
    return StudyCheck(
        status="ok" if left_out or ahead else "insufficient_data",
        stale=study.stale,
        confidence=confidence,
        stresses=stresses,
        campaigns=[member.model_copy() for member in study.members],
        fade_left_out=_scored(left_out, study.sign),
        fade_ahead=_scored(ahead, study.sign),
        warnings=list(study.warnings),
    ).counted_in(study.unit)


def _scored(misses: Sequence[Miss], sign: int) -> FadeCheck | None:
    if not misses:
        return None
    seen, value, one, other = np.exp(-sign * np.array([(miss.seen, *miss.predicted) for miss in misses])).T
    return FadeCheck(
        campaigns=len(misses),
        mean_error=np.abs(value - seen).mean(),
        share_held=((seen - one) * (seen - other) <= 0).mean(),
        mean_width=np.abs(one - other).mean(),
    )


def tested_lines(study: FadeFit) -> list[FadeLine]:
    """One for each campaign."""
    if study.fitted is None:
        return []
    (_, design, model), lines = study.fitted, []
    for at, (member, campaign) in enumerate(zip(study.used, study.campaigns, strict=True)):
        read_ages, losses = np.concatenate(campaign.cells, axis=1)
        every, ages = 1 + len(losses) // MOST_READINGS_SHOWN, _ages_up_to(campaign.last_age)
        lines.append(
            FadeLine(
                name=member.campaign,
                conditions=member.conditions,
                read_ages=read_ages[::every].tolist(),
                read_health=np.exp(-study.sign * losses[::every]).tolist(),
                ages=ages.tolist(),
                health=_health(model.losses(design.points[at], ages, DEFAULT_CONFIDENCE, at), study.sign),
            )
        )
    return lines


def line_at(study: FadeFit, at: Conditions, age: float) -> FadeLine | None:
    """Of a typical cell at any conditions, up to that age."""
    if study.fitted is None:
        return None
    (stresses, design, model), ages = study.fitted, _ages_up_to(age)
    found = _health(model.losses(stresses.place(design, at), ages, DEFAULT_CONFIDENCE), study.sign)
    return FadeLine(
        name="Typical cell", conditions=at, read_ages=[], read_health=[], ages=ages.tolist(), health=found
    )


def _ages_up_to(age: float) -> Floats:
    """Closer at first, where a power of time bends most."""
    return age * np.linspace(0.03, 1, LINE_POINTS) ** 2
