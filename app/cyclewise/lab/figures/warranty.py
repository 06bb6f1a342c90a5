"""What can be promised: warranties and second life."""

from collections.abc import Sequence

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import FEW_FAILURES, answer_by
from cyclewise.lab.fits.views import OWN_VIEW, View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife
from cyclewise.lab.schemas.promises import PromiseMethod, RemainingLife, SecondLife, Warranty
from cyclewise.stats.counting import count_at, longest_shown
from cyclewise.stats.life import Estimate, SurvivalModel
from cyclewise.stats.packs import failed_by, pack_fraction

SECOND_LIFE_PERCENTS = (10.0, 50.0)


def warranty(
    lab: Lab,
    name: str,
    *,
    age: float | None = None,
    percent: float | None = None,
    confidence: float | None = None,
    method: PromiseMethod | None = None,
    wait: bool = False,
    view: View = OWN_VIEW,
) -> Warranty:
    """`age`, `percent` and `confidence` default to the campaign's target."""
    target = get_campaign(lab, name).target
    age, percent = age or target.warranty, percent or target.percent
    confidence = confidence or target.interval_confidence
    fitted, stale = read_fit(lab, name, wait=wait, view=view)
    answer = answer_by(fitted, method)
    [b_life] = b_lives_of(fitted, answer, [percent], confidence)
    warnings, failed = warnings_for(fitted, answer, [b_life]), None
    if age is not None and (share := failed_by(answer.distribution, age, confidence)) is not None:
        failed = Bounded.of(share)
        if len(fitted.failures) < FEW_FAILURES:  # the model may not promise more than the cells have shown
            by_count = pack_fraction(
                count_at(fitted.cells, age).most_failing(confidence), fitted.cells_in_series
            )
            failed.upper = max(failed.upper or 0, float(by_count))
            failed.lower = failed.lower if fitted.failures else 0.0
        warnings = warnings + _reach_warnings(fitted, age)
        if (failed.value or 0) < pack_fraction(1 / max(fitted.cell_count, 1), fitted.cells_in_series):
            warnings.append(
                f"Too few cells were tested to expect a failure by {fitted.unit.point(age, exact=True)}, so "
                "the share that fails by then rests on an assumed tail."
            )
    return Warranty(
        unit=fitted.unit,
        method=answer.method,
        status=answer.status,
        stale=stale,
        confidence=confidence,
        age=age,
        fraction_failed=failed,
        b_life=b_life,
        longest_warranty=_longest(fitted, b_life, confidence),
        warnings=warnings,
    )


def second_life(
    lab: Lab,
    name: str,
    survived_age: float,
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
        found = model.remaining_life(survived_age, percent / 100, confidence) if model else Estimate(None)
        upper = found.upper if fitted.failures else None
        return RemainingLife(
            unit=fitted.unit, percent=percent, value=found.value, lower=found.lower, upper=upper
        )

    beyond: list[str] = _reach_warnings(fitted, survived_age) if model else []
    return SecondLife(
        unit=fitted.unit,
        method=answer.method,
        status="extrapolated" if beyond else answer.status,
        stale=stale,
        confidence=confidence,
        survived_age=survived_age,
        remaining=[remaining(percent) for percent in percents],
        warnings=answer.warnings + beyond,
    )


def _longest(fitted: CampaignFit, b_life: BLife, confidence: float) -> float | None:
    """Until a few cells have failed, only counting can show one."""
    longest = longest_shown(fitted.cells, fitted.cell_fraction(b_life.percent), confidence)
    if b_life.lower is not None and len(fitted.failures) >= FEW_FAILURES:
        longest = max(min(b_life.lower, fitted.tested_age), longest or 0)
    longest = longest and min(longest, fitted.caveats.watched_until())
    return fitted.unit.rounded(longest, down=True) if longest else None


def _reach_warnings(fitted: CampaignFit, age: float) -> list[str]:
    beyond = age > fitted.tested_age
    at = fitted.unit.point(age, exact=True)
    return (
        [f"{at[0].upper()}{at[1:]} is beyond the {fitted.unit.amount(fitted.tested_age)} tested."]
        if beyond
        else []
    )
