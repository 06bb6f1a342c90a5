"""What can be promised: warranties and second life."""

from collections.abc import Sequence

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import FEW_FAILURES, answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife
from cyclewise.lab.schemas.promises import PromiseMethod, RemainingLife, SecondLife, Warranty
from cyclewise.stats.counting import count_at, longest_shown
from cyclewise.stats.life import Estimate, SurvivalModel

SECOND_LIFE_PERCENTS = (10.0, 50.0)


def warranty(
    lab: Lab,
    name: str,
    *,
    cycles: float | None = None,
    percent: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    method: PromiseMethod | None = None,
    wait: bool = False,
) -> Warranty:
    """`cycles` and `percent` default to the campaign's target."""
    target = get_campaign(lab, name).target
    cycles, percent = cycles or target.warranty_cycles, percent or target.percent
    fitted, stale = read_fit(lab, name, wait=wait)
    answer = answer_by(fitted, method)
    [b_life] = b_lives_of(fitted, answer, [percent], confidence)
    warnings, failed = warnings_for(fitted, answer, [b_life]), None
    if cycles is not None and isinstance(answer.distribution, SurvivalModel):
        failed = Bounded.of(answer.distribution.failed_by(cycles, confidence))
        if len(fitted.failures) < FEW_FAILURES:  # the model may not promise more than the cells have shown
            failed.upper = max(failed.upper or 0, count_at(fitted.cells, cycles).most_failing(confidence))
            failed.lower = failed.lower if fitted.failures else 0.0
        warnings = warnings + _reach_warnings(fitted, cycles)
        if (failed.value or 0) * fitted.cell_count < 1:
            warnings.append(f"The fraction failed by cycle {cycles:g} rests on an assumed tail.")
    return Warranty(
        method=answer.method,
        status=answer.status,
        stale=stale,
        confidence=confidence,
        cycles=cycles,
        fraction_failed=failed,
        b_life=b_life,
        longest_warranty_cycles=_longest(fitted, b_life, confidence),
        warnings=warnings,
    )


def second_life(
    lab: Lab,
    name: str,
    survived_cycles: float,
    *,
    percents: Sequence[float] = SECOND_LIFE_PERCENTS,
    confidence: float = DEFAULT_CONFIDENCE,
    method: PromiseMethod | None = None,
    wait: bool = False,
) -> SecondLife:
    fitted, stale = read_fit(lab, name, wait=wait)
    answer = answer_by(fitted, method)
    model = answer.distribution if isinstance(answer.distribution, SurvivalModel) else None

    def remaining(percent: float) -> RemainingLife:
        found = model.remaining_life(survived_cycles, percent / 100, confidence) if model else Estimate(None)
        upper = found.upper if fitted.failures else None
        return RemainingLife(percent=percent, cycles=found.value, lower=found.lower, upper=upper)

    beyond: list[str] = _reach_warnings(fitted, survived_cycles) if model else []
    return SecondLife(
        method=answer.method,
        status="extrapolated" if beyond else answer.status,
        stale=stale,
        confidence=confidence,
        survived_cycles=survived_cycles,
        remaining=[remaining(percent) for percent in percents],
        warnings=answer.warnings + beyond,
    )


def _longest(fitted: CampaignFit, b_life: BLife, confidence: float) -> int | None:
    """Until a few cells have failed, only counting can show one."""
    counted = longest_shown(fitted.cells, b_life.percent / 100, confidence)
    if b_life.lower is None or len(fitted.failures) < FEW_FAILURES:
        return counted
    return max(int(min(b_life.lower, fitted.tested_cycles)), counted or 0)


def _reach_warnings(fitted: CampaignFit, cycles: float) -> list[str]:
    beyond = cycles > fitted.tested_cycles
    return [f"Cycle {cycles:g} is beyond the {fitted.tested_cycles:.0f} cycles tested."] if beyond else []
