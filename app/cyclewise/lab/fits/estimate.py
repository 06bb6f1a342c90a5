"""Picks a life distribution from a fit, and says what a reader must know about it."""

from dataclasses import dataclass, replace

from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.remarks import Remark
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Method, Status
from cyclewise.plurals import counted
from cyclewise.stats.life import LifeDistribution
from cyclewise.stats.packs import PackLife
from cyclewise.stats.weibull.bounds import true_confidence

FEW_FAILURES = 3
FEW_CELLS = 8
TOO_MANY_MISSES = 1.25  # times those that the confidence allows
FIT_FAILED = "The model could not be fitted; see the service's log."
NO_FAILURE = (
    "No cell has failed: these figures extend the fade seen so far. A knee in the curve could make lives "
    "much shorter and a slowing fade much longer, so they have no upper bound unless the fade is "
    "speeding up. Only counting survivors can "
    "show that a spec is met."
)
STRAIGHT_ON = (
    "These figures hold only if each cell's fade goes on at today's rate. Fade often speeds up at a knee, "
    "so they have no interval, and back no warranty."
)


@dataclass(frozen=True)
class Answer:
    method: Method
    status: Status
    distribution: LifeDistribution | None
    warnings: list[str]


def answer_by(fitted: CampaignFit, method: Method | None) -> Answer:
    """Without a method: the passage model, or where curves cannot carry it, the best of the others."""
    if method is not None:
        answer = {"passage": _passage, "gp": _gp, "weibull": _weibull, "trend": _trend}[method](fitted)
    else:
        answers = (by(fitted) for by in (_passage, _weibull, _gp))
        answer = next((a for a in answers if a.distribution is not None), None) or _passage(fitted)
    answer.warnings[:0] = warnings_on_cells(fitted) + fitted.borrowing.objections()
    if fitted.cells_in_series > 1 and answer.distribution is not None:
        return replace(answer, distribution=PackLife(answer.distribution, fitted.cells_in_series))
    return answer


def warnings_on_cells(fitted: CampaignFit) -> list[str]:
    """Those that hold whichever way the cells are evaluated."""
    warnings = fitted.caveats.warnings(fitted.unit)
    if fitted.excluded:
        warnings.append(Remark(f"{cells(fitted.excluded)} excluded by hand."))
    return warnings


def cells(count: int) -> str:
    return counted(count, "cell was", "cells were")


def no_gp_warning(fitted: CampaignFit) -> str:
    if fitted.fit_failed:
        return FIT_FAILED
    return "Too little data: the fade GP needs two cells with at least four readings or eight cycles each."


def gp_warnings(fitted: CampaignFit) -> list[str]:
    warnings = [] if fitted.failures else [NO_FAILURE]
    if fitted.gp is not None and fitted.gp.continued_cells:
        warnings.append(
            f"Survivor bias: {cells(fitted.gp.continued_cells)} last seen at or near failure, and continued "
            "at the last rate of fade to correct for that. Early B-lives can still be about 15% too high, "
            "and the interval does not allow for it."
        )
    if fitted.stopped_by_rule:
        warnings.append(
            f"{cells(fitted.stopped_by_rule)} told to stop early, so those seen at high ages are "
            "not a random sample. The average fade curve is corrected for that only in part."
        )
    if fitted.abrupt_failures:
        warnings.append(f"{cells(fitted.abrupt_failures)} lost to faults, which the fade GP does not count.")
    if fitted.cells_with_curves < FEW_CELLS:
        warnings.append(f"The spread between cells rests on only {fitted.cells_with_curves} of them.")
    return warnings


def _passage(fitted: CampaignFit) -> Answer:
    if fitted.passage_life is None:
        missing = "Too little data: two cells need a curve, and one must have used 5% of its allowed fade."
        return Answer("passage", "insufficient_data", None, [FIT_FAILED if fitted.fit_failed else missing])
    failures, count = len(fitted.failures), fitted.cell_count
    warnings = fitted.borrowing.warning(has_failures=failures > 0) or ([] if failures else [NO_FAILURE])
    if 0 < failures < min(FEW_FAILURES, count):
        warnings.append(
            f"Only {failures} of {count} cells {'has' if failures == 1 else 'have'} failed, so go by the "
            "interval rather than by the estimate."
        )
    if failures and fitted.stopped_by_rule:
        warnings.append(
            Remark(
                f"{count - failures} of the {count} lives are predicted. The rule runs the early failures "
                "to the end, so later B-lives lean more on the model."
            )
        )
    if fitted.misled_until_age:
        warnings.append(
            f"Early fade misleads here: up to {fitted.unit.point(fitted.misled_until_age)}, cells that "
            "looked strong went on to fail first. The default rule stops no cell on its rank before that age."
        )
    if gaps := [
        cell.failed_between[1] - cell.failed_between[0] for cell in fitted.cells if cell.failed_between
    ]:
        warnings.append(
            f"{counted(len(gaps), 'failure is', 'failures are')} interpolated between check-ups up to "
            f"{fitted.unit.amount(max(gaps))} apart. The interval does not allow for the error of that."
        )
    if count < FEW_CELLS:
        warnings.append(f"The spread between cells rests on only {count} of them.")
    return Answer("passage", "ok" if failures else "extrapolated", fitted.passage_life, warnings)


def _gp(fitted: CampaignFit) -> Answer:
    life = fitted.gp_life
    if fitted.has_several_criteria:
        return Answer(
            "gp", "insufficient_data", None, ["The fade GP follows one metric. Name it with criterion."]
        )
    if life is None:
        return Answer("gp", "insufficient_data", None, [no_gp_warning(fitted)])
    if life.b_life(0.001 if fitted.failures else 0.5, 0.9).value is None:
        warning = "Too little fade so far: even at ten times the age tested, the average cell would not fail."
        return Answer("gp", "insufficient_data", None, [warning])
    return Answer("gp", "ok" if fitted.failures else "extrapolated", life, gp_warnings(fitted))


def _trend(fitted: CampaignFit) -> Answer:
    if fitted.trend_life is None:
        return Answer("trend", "insufficient_data", None, ["Too little data: no cell has a curve yet."])
    if len(fitted.failures) == len(fitted.straight_lives):
        return Answer("trend", "ok", fitted.trend_life, [])
    return Answer("trend", "extrapolated", fitted.trend_life, [STRAIGHT_ON])


def _weibull(fitted: CampaignFit) -> Answer:
    if isinstance(fitted.weibull, str):
        return Answer("weibull", "insufficient_data", None, [fitted.weibull])
    return Answer(
        "weibull",
        "ok",
        fitted.weibull,
        stopping_warnings(fitted) + few_failures_warnings(len(fitted.failures)),
    )


def few_failures_warnings(
    failures: int, confidence: float = DEFAULT_CONFIDENCE, bounds: str = "likelihood"
) -> list[str]:
    warnings, held = [], true_confidence(confidence, failures)
    if failures < FEW_FAILURES:
        warnings.append(f"The Weibull fit rests on only {counted(failures, 'failure')}, so go by its bounds.")
    if bounds != "adjusted" and 1 - held > TOO_MANY_MISSES * (1 - confidence):
        warnings.append(
            f"With {counted(failures, 'failure')}, the Weibull fit's {confidence:.0%} bounds hold only about "
            f"{held:.0%} of the time{'' if bounds == 'likelihood' else ', or less'}. Adjusted bounds, "
            "which can be asked for, are wider and allow for that."
        )
    return warnings


def stopping_warnings(fitted: CampaignFit) -> list[str]:
    """How the way in which a campaign's cells ended bears on its Weibull fit."""
    warnings = []
    if fitted.stopped_by_rule:
        pooled = fitted.lives.predicted is not None
        warnings.append(
            f"{cells(fitted.stopped_by_rule)} told to stop early, which biases a plain Weibull fit"
            + (". So the fit here uses their predicted lives." if pooled else " such as this one.")
        )
    if any(cell.failed_between for cell in fitted.cells) and not len(fitted.lives.observed.intervals):
        warnings.append("All failures lie between the same check-ups, so their interpolated ages are used.")
    if 0 in fitted.failures:
        warnings.append("Cells that failed at age 0 are left out: a Weibull fit needs positive lives.")
    return warnings
