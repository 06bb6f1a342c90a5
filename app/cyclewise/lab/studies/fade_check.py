"""How far a study's model of fade can be trusted."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.studies import FadeCheck, FadeLine, Stress, StudyCheck
from cyclewise.lab.studies.fade_fitting import FadeFit
from cyclewise.lab.studies.fade_stresses import TermStresses
from cyclewise.stats.fade.checks import Miss
from cyclewise.stats.fade.records import READING_SD

CLEAR_LOSS = 5 * READING_SD  # the ratio of two smaller losses is mostly noise
POOR_LOSS_RATIO, POOR_SHARE_HELD = 1.2, 0.6
SPEEDING_UP_EXPONENT = 1.25  # a straight line gives a little over 1
LINE_POINTS, MOST_READINGS_SHOWN = 30, 150


def check(study: FadeFit, confidence: float) -> StudyCheck:
    found = StudyCheck(
        status="insufficient_data",
        stale=study.stale,
        confidence=confidence,
        stresses=stresses(study.terms),
        campaigns=[member.model_copy() for member in study.members],
        warnings=misfit_warnings(study) + study.warnings,
    ).counted_in(study.unit)
    if study.metrics:
        own = study.metrics[0]
        found.fade_left_out = _scored(own.misses_when_left_out, own.sign, confidence)
        found.fade_ahead = _scored(own.misses_ahead, own.sign, confidence)
        found.time_exponent, found.throughput_exponent = [*own.fade.exponents(), None][:2]
    if found.fade_left_out or found.fade_ahead:
        found.status = "ok"
    return found


def stresses(terms: Sequence[TermStresses]) -> list[Stress]:
    """Those that vary."""
    laws = {scale.name: scale.law for term in terms for scale in term.design.scales}
    found = []
    for name, law in laws.items():
        values = sorted(float(given[name]) for term in terms for given in term.tested if name in given)
        if values[0] < values[-1]:
            found.append(
                Stress(name=name, law=law, lowest=values[0], highest=values[-1], usual=median_low(values))
            )
    return found


def misfit_warnings(study: FadeFit) -> list[str]:
    """Where the tests themselves show that a power law is a poor guide."""
    warnings = []
    for fit in study.metrics:
        ahead = _scored([m for m in fit.misses_ahead if m.seen > CLEAR_LOSS], fit.sign, DEFAULT_CONFIDENCE)
        ratio = (ahead and ahead.loss_ratio) or 1.0
        if ahead and (max(ratio, 1 / ratio) > POOR_LOSS_RATIO or ahead.share_held < POOR_SHARE_HELD):
            warnings.append(
                f"A power law does not fit {fit.limit.metric} well. By the end of the tests, the cells had "
                f"lost {ratio:.1f} times what their first third foretold, and the interval held for "
                f"{ahead.share_held:.0%} of them. Later ages may be off in the same way."
            )
        if (exponent := max(fit.fade.exponents())) > SPEEDING_UP_EXPONENT:
            warnings.append(
                f"The fade in {fit.limit.metric} is speeding up, as age to the power {exponent:.1f}. That "
                "may be the start of a knee, which the law does not know."
            )
    return warnings


def _scored(misses: Sequence[Miss], sign: int, confidence: float) -> FadeCheck | None:
    if not misses:
        return None
    losses = np.array([(miss.seen, *miss.predicted(confidence)) for miss in misses])
    seen, value, one, other = np.exp(-sign * losses).T
    are_clear = losses[:, 0] > CLEAR_LOSS
    ratios = losses[are_clear, 0] / np.maximum(losses[are_clear, 1], READING_SD)
    return FadeCheck(
        campaigns=len(misses),
        mean_error=np.abs(value - seen).mean(),
        share_held=((seen - one) * (seen - other) <= 0).mean(),
        mean_width=np.abs(one - other).mean(),
        loss_ratio=float(np.median(ratios)) if len(ratios) else None,
    )


def tested_lines(study: FadeFit) -> list[FadeLine]:
    """Each campaign's readings, and its fitted curve."""
    if not study.metrics:
        return []
    own, lines = study.metrics[0], []
    for at, (member, campaign) in enumerate(zip(own.members, own.fade.campaigns, strict=True)):
        read_days, _, losses = np.concatenate(campaign.cells, axis=1)
        every = 1 + len(losses) // MOST_READINGS_SHOWN
        days = campaign.last_days * np.linspace(0.03, 1, LINE_POINTS) ** 2  # closer where a power bends most
        lines.append(
            FadeLine(
                name=member.campaign,
                conditions=member.conditions,
                is_cycled=campaign.is_cycled,
                read_ages=read_days[::every].tolist(),
                read_health=np.exp(-own.sign * losses[::every]).tolist(),
                ages=days.tolist(),
                health=np.exp(-own.sign * own.fade.fitted_losses(at, days)).tolist(),
            )
        )
    return lines
