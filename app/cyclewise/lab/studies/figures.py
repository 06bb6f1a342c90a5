"""What a study says: life at any condition, how it moves with each stress, and how far to trust it."""

import math
from collections.abc import Sequence
from statistics import mean, median_low

import numpy as np

from cyclewise.errors import InvalidInputError
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import members_of
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS, BLife, CellCounts
from cyclewise.lab.schemas.studies import Conditions, Profile, Stress, StudyCheck, StudyLife
from cyclewise.lab.studies import fade, fade_check
from cyclewise.lab.studies.fade_fitting import fit_with_storage
from cyclewise.lab.studies.fitting import StudyFit, fit_study
from cyclewise.stats.life import Estimate

CHECKABLE_CONDITIONS = 3
POOR_ERROR = 0.3
PROFILE_POINTS, PROFILE_MARGIN = 41, 0.2  # the margin is a share of the tested range


def labels_of(lab: Lab, name: str) -> dict[str, list[str]]:
    """The texts that each of the campaigns' conditions takes, such as a supplier's names."""
    found: dict[str, set[str]] = {}
    for campaign in members_of(lab, name):
        for condition, value in campaign.conditions.items():
            if isinstance(value, str):
                found.setdefault(condition, set()).add(value)
    return {condition: sorted(texts) for condition, texts in found.items()}


def conditions_from(lab: Lab, study: str, given: Sequence[str]) -> Conditions:
    """From texts such as `temperature_c:30`. Labels are looked up, as one may be `17` or `EC:DMC`."""
    labels = {f"{n}:{text}": {n: text} for n, texts in labels_of(lab, study).items() for text in texts}
    at: Conditions = {}
    for text in given:
        if text in labels and not labels[text].keys() & at.keys():
            at |= labels[text]
            continue
        name, colon, value = (part.strip() for part in text.rpartition(":"))
        if not (colon and name and value) or name in at:
            raise InvalidInputError(
                f"at: give each condition once, as in temperature_c:30 (got {text[:80]!r})."
            )
        try:
            at[name] = number if math.isfinite(number := float(value)) else value
        except ValueError:
            at[name] = value
    return at


def life(
    lab: Lab,
    name: str,
    at: Conditions,
    *,
    percents: Sequence[float] = DEFAULT_PERCENTS,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> StudyLife:
    stored = fit_with_storage(lab, name, at, wait=wait)
    if stored and stored.kind == "storage":
        return fade.life(stored, at, percents, confidence)
    study = fit_study(lab, name, at, wait=wait)
    cells = CellCounts(
        **{key: sum(getattr(m.cells, key) for m in study.used) for key in CellCounts.model_fields}
    )
    found, beyond = [Estimate(None)] * len(percents), []
    if study.model is not None and study.stresses is not None:
        place = study.stresses.place(study.model.design, at)
        found = study.model.b_lives(place[None], [percent / 100 for percent in percents], confidence)[0]
        beyond = study.stresses.extrapolation(study.model.design, at)
    count = cells.failed + cells.suspended + cells.running
    b_lives = [
        BLife(
            percent=percent,
            value=b.value,
            lower=b.lower if cells.failed else b.lower and min(b.lower, study.tested_age),
            upper=b.upper if cells.failed else None,
            extrapolated=bool(beyond) or not cells.failed or (b.value or math.inf) > study.tested_age,
            assumed_tail=percent * count < 100,
        )
        for percent, b in zip(percents, found, strict=True)
    ]
    return StudyLife(
        status="insufficient_data"
        if study.model is None
        else "extrapolated"
        if beyond or not cells.failed
        else "ok",
        stale=study.stale,
        confidence=confidence,
        at=at,
        cells=cells,
        b_lives=b_lives,
        warnings=beyond + _check(study, DEFAULT_CONFIDENCE).warnings,
    ).counted_in(study.unit)


def check(lab: Lab, name: str, *, confidence: float = DEFAULT_CONFIDENCE, wait: bool = False) -> StudyCheck:
    if with_storage := fit_with_storage(lab, name, {}, wait=wait):
        return fade_check.check(with_storage, confidence)
    return _check(fit_study(lab, name, {}, wait=wait), confidence)


def life_stresses(lab: Lab, name: str, *, wait: bool = False) -> list[Stress]:
    """Those that `life` needs."""
    stored = fit_with_storage(lab, name, {}, wait=wait)
    if stored and stored.kind == "storage":
        return fade_check.stresses(stored.terms)
    return _check(fit_study(lab, name, {}, wait=wait), DEFAULT_CONFIDENCE).stresses


def _check(study: StudyFit, confidence: float) -> StudyCheck:
    members = [member.model_copy() for member in study.members]
    found = StudyCheck(
        status="insufficient_data",
        stale=study.stale,
        confidence=confidence,
        stresses=[],
        campaigns=members,
        warnings=list(study.warnings),
    ).counted_in(study.unit)
    if study.model is None:
        return found
    for scale in study.model.design.scales:
        values = sorted(float(member.conditions[scale.name]) for member in study.used)
        found.stresses.append(
            Stress(
                name=scale.name, law=scale.law, lowest=values[0], highest=values[-1], usual=median_low(values)
            )
        )
    if len(np.unique(study.model.design.points, axis=0)) < CHECKABLE_CONDITIONS:
        found.warnings.append(
            "With two conditions, the study cannot check itself, nor see a bend in the trend."
        )
        return found
    errors, held = [], []
    for member, predicted in zip(
        (m for m in members if m.left_out is None), study.model.left_out(confidence), strict=True
    ):
        member.predicted_life, seen = Bounded.of(predicted), member.typical_life or 1.0
        errors.append(abs((predicted.value or 0.0) / seen - 1))
        held.append((predicted.lower or 0.0) <= seen <= (predicted.upper or math.inf))
    found.status, found.mean_error, found.share_held = "ok", mean(errors), sum(held) / len(held)
    if found.mean_error > POOR_ERROR:
        found.warnings.append(
            f"A condition that is left out is mispredicted by {found.mean_error:.0%} on average: read the "
            "bounds."
        )
    return found


def profiles(lab: Lab, name: str, at: Conditions, percent: float, *, wait: bool = False) -> list[Profile]:
    study, found = fit_study(lab, name, at, wait=wait), []
    if (model := study.model) is None or (stresses := study.stresses) is None:
        return []
    held = stresses.place(model.design, at)
    for column, scale in enumerate(model.design.scales):
        low, high = stresses.ranges[scale.name]
        margin, asked = PROFILE_MARGIN * (high - low), float(at[scale.name])
        lowest = low - margin if scale.law == "exponential" else max(low - margin, (low - scale.offset) / 2)
        highest = min(high + margin, 1.0) if high <= 1 else high + margin  # it may be a share, as depth is
        values = np.linspace(min(lowest, asked), max(highest, asked), PROFILE_POINTS).tolist()
        places = np.array([stresses.place(model.design, at | {scale.name: value}) for value in values])
        moved = np.tile(held, (len(study.used), 1))
        moved[:, column] = model.design.points[:, column]
        lives = model.typical_lives_if(moved).tolist()
        found.append(
            Profile(
                stress=scale.name,
                percent=percent,
                values=values,
                lives=[Bounded.of(b) for [b] in model.b_lives(places, [percent / 100], DEFAULT_CONFIDENCE)],
                tested={
                    m.campaign: (float(m.conditions[scale.name]), life)
                    for m, life in zip(study.used, lives, strict=True)
                },
            )
        )
    return found
