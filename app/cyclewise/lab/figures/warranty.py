"""What can be promised: warranties, second life, and whether the evidence is enough."""

from collections.abc import Sequence

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import FEW_FAILURES, answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.promises import PromiseMethod, RemainingLife, SecondLife, Verdict, Warranty
from cyclewise.stats.life import Estimate, SurvivalModel
from cyclewise.stats.verdict import Need, need_for_precision, need_for_warranty, precision_of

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
        longest_warranty_cycles=None
        if b_life.lower is None
        else int(min(b_life.lower, fitted.tested_cycles)),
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
        return RemainingLife(percent=percent, cycles=found.value, lower=found.lower, upper=found.upper)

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


def verdict(
    lab: Lab,
    name: str,
    *,
    percent: float | None = None,
    precision: float | None = None,
    warranty_cycles: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> Verdict:
    """Judges a warranty if one is named, here or in the campaign's target; else the precision."""
    target = get_campaign(lab, name).target
    if precision is None:
        warranty_cycles = warranty_cycles or target.warranty_cycles
    wanted = precision or target.precision
    fitted, stale = read_fit(lab, name, wait=wait)
    answer = answer_by(fitted, None)
    [b] = b_lives_of(fitted, answer, [percent or target.percent], confidence)
    reached = None if b.cycles is None or b.lower is None or b.upper is None else (b.cycles, b.lower, b.upper)
    if reached is None:
        need, message = Need("not_enough", None), f"There is no bounded estimate of B{b.percent:g} yet."
    elif warranty_cycles is None:
        need, message = _on_precision(fitted, b, precision_of(*reached), wanted)
    else:
        need = need_for_warranty(*reached, warranty_cycles, fitted.cell_count)
        need, message = _on_warranty(fitted, b, need, warranty_cycles)
    if need.outcome != "not_enough" and (unsettled := fitted.caveats.cells_that_could_move(b.upper)):
        need = Need("not_enough", None)
        message = f"B{b.percent:g} could move with what is in doubt about {named(unsettled)}: see the alerts."
    if need.more_cells:
        message += f" About {need.more_cells} more cells are needed"
        message += f", or fewer once the {len(fitted.running)} on test have run." if fitted.running else "."
    return Verdict(
        verdict=need.outcome,
        message=message,
        more_cells=need.more_cells,
        method=answer.method,
        status=answer.status,
        stale=stale,
        confidence=confidence,
        b_life=b,
        precision=reached and precision_of(*reached),
        wanted_precision=wanted if warranty_cycles is None else None,
        warranty_cycles=warranty_cycles,
        warnings=warnings_for(fitted, answer, [b]),
    )


def _on_precision(fitted: CampaignFit, b: BLife, precision: float, wanted: float) -> tuple[Need, str]:
    if len(fitted.failures) < FEW_FAILURES:
        return Need("not_enough", None), "Fewer than three cells have failed: keep testing."
    need = need_for_precision(precision, wanted, fitted.cell_count)
    return need, f"B{b.percent:g} is known to ±{precision:.1%}, and ±{wanted:.1%} is wanted."


def _on_warranty(fitted: CampaignFit, b: BLife, need: Need, cycles: float) -> tuple[Need, str]:
    claim = f"A warranty of {cycles:g} cycles with at most {b.percent:g}% failing"
    if cycles > fitted.tested_cycles and (need.outcome != "refuted" or len(fitted.failures) < FEW_FAILURES):
        return Need("not_enough", None), f"{claim} cannot be judged: no cell has been tested that far."
    words = {"enough": "is demonstrated", "not_enough": "is not demonstrated", "refuted": "is ruled out"}
    figures = f"B{b.percent:g} is {b.cycles:.0f} ({b.lower:.0f} to {b.upper:.0f})"
    return need, f"{claim} {words[need.outcome]}: {figures}."


def _reach_warnings(fitted: CampaignFit, cycles: float) -> list[str]:
    beyond = cycles > fitted.tested_cycles
    return [f"Cycle {cycles:g} is beyond the {fitted.tested_cycles:.0f} cycles tested."] if beyond else []
