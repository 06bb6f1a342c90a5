"""Whether the evidence is enough, for a precision or for a spec."""

import math
from dataclasses import dataclass, replace

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, disagreeing, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import FEW_FAILURES, answer_by, warnings_on_cells
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.promises import Basis, Verdict
from cyclewise.plurals import counted
from cyclewise.stats.counting import count_at
from cyclewise.stats.verdict import Need, need_for_precision, need_for_warranty, precision_of

UNDECIDED = Need("not_enough", None)
WORDS = {"enough": "is met", "not_enough": "is undecided", "refuted": "is missed"}


@dataclass(frozen=True)
class _Finding:
    need: Need
    message: str
    basis: Basis = "model"


def verdict(
    lab: Lab,
    name: str,
    *,
    percent: float | None = None,
    precision: float | None = None,
    warranty_age: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> Verdict:
    """Judges a warranty if one is named, here or in the campaign's target; else the precision."""
    target = get_campaign(lab, name).target
    if precision is None:
        warranty_age = warranty_age or target.warranty
    wanted = precision or target.precision
    fitted, stale = read_fit(lab, name, wait=wait)
    answer = answer_by(fitted, None)
    [b] = b_lives_of(fitted, answer, [percent or target.percent], confidence)
    if warranty_age is None:
        found = _on_precision(fitted, b, wanted)
    else:
        found = _on_warranty(fitted, b, warranty_age, confidence)
    counted = found.basis == "counting"
    unsettled = fitted.caveats.cells_that_could_move(warranty_age if counted else b.upper)
    if unsettled and found.need.outcome != "not_enough":
        doubt = f"B{b.percent:g} could move with what is in doubt about {named(unsettled)}: see the alerts."
        found = _Finding(UNDECIDED, doubt, found.basis)
    unwatched = fitted.caveats.on_unwatched_limits(warranty_age or b.upper or math.inf)
    if unwatched and found.need.outcome == "enough":
        found = _Finding(UNDECIDED, f"It is undecided. {unwatched[0]}", found.basis)
    if found.need.outcome != "not_enough" and fitted.caveats.on_mixing():
        found = _on_mixed_cells(fitted, found)
    if counted and warranty_age is not None and found.need.outcome != "not_enough":
        b = _in_line_with_count(b, warranty_age, shown=found.need.outcome == "enough")
    bounds = _bounds(b)
    return Verdict(
        unit=fitted.unit,
        verdict=found.need.outcome,
        basis=found.basis,
        message=found.message + _more_cells(fitted, found.need),
        more_cells=found.need.more_cells,
        method=answer.method,
        status=answer.status,
        stale=stale,
        confidence=confidence,
        b_life=b,
        precision=bounds and precision_of(*bounds),
        wanted_precision=wanted if warranty_age is None else None,
        warranty_age=warranty_age,
        # A count does not rest on the model, so the model's warnings do not bear on it.
        warnings=warnings_on_cells(fitted) if counted else warnings_for(fitted, answer, [b]),
    )


def _on_mixed_cells(fitted: CampaignFit, found: _Finding) -> _Finding:
    """A mix that nobody chose may be what a customer gets. Groups that plainly differ are no one product."""
    if len(fitted.caveats.groups) > 1 and fitted.caveats.split is not None:
        return _Finding(
            UNDECIDED, "Groups with different lives are pooled here: judge each by itself.", found.basis
        )
    mixed = "pools several groups" if fitted.caveats.split is None else "seems to hold two populations"
    return replace(found, message=f"{found.message} That is for this mix of cells, which {mixed}.")


def _bounds(b: BLife) -> tuple[float, float, float] | None:
    return None if b.value is None or b.lower is None or b.upper is None else (b.value, b.lower, b.upper)


def _on_precision(fitted: CampaignFit, b: BLife, wanted: float) -> _Finding:
    if b.value is not None and len(fitted.failures) < FEW_FAILURES:
        advice = ": keep testing" if fitted.running else ", and none is left on test"
        return _Finding(UNDECIDED, f"The estimate is not settled before three cells have failed{advice}.")
    if (bounds := _bounds(b)) is None:
        return _Finding(UNDECIDED, f"There is no bounded estimate of B{b.percent:g} yet.")
    precision = precision_of(*bounds)
    message = f"B{b.percent:g} is known to ±{precision:.1%}, and ±{wanted:.1%} is wanted."
    return _Finding(need_for_precision(precision, wanted, fitted.cell_count), message)


def _on_warranty(fitted: CampaignFit, b: BLife, age: float, confidence: float) -> _Finding:
    claim = f"The spec, that at most {b.percent:g}% fail by {fitted.unit.point(age, exact=True)},"
    count, bounds = count_at(fitted.cells, age), _bounds(b)
    outcome, failed = count.outcome(b.percent / 100, confidence), count.failed + count.straddling
    if outcome == "not_enough" and bounds is not None and len(fitted.failures) >= FEW_FAILURES:
        return _by_model(fitted, b, bounds, age, claim)
    message = (
        f"{claim} {WORDS[outcome]}: {counted(count.passed, 'cell has', 'cells have')} passed that point, "
        f"and {failed or 'none'} failed before it."
    )
    if outcome != "not_enough":
        return _Finding(Need(outcome, 0 if outcome == "enough" else None), message, "counting")
    if b.value is not None:
        message += f" The estimate of B{b.percent:g} cannot decide it before three cells have failed."
    if count.stopped_early:
        return _Finding(UNDECIDED, f"{message} Nor can a count, as cells were stopped too soon.", "counting")
    needed = count.survivors_needed(b.percent / 100, confidence)
    on_their_way = sum(so_far < age for so_far in fitted.running)
    more = max(needed - count.passed - on_their_way, 0) or None
    message += f" It is met once {needed} cells have passed that point, if no more fail before it."
    return _Finding(Need(outcome, more), message, "counting")


def _by_model(
    fitted: CampaignFit, b: BLife, bounds: tuple[float, float, float], age: float, claim: str
) -> _Finding:
    need = need_for_warranty(*bounds, age, fitted.cell_count)
    if age > fitted.tested_age and need.outcome != "refuted":
        return _Finding(UNDECIDED, f"{claim} is undecided: no cell has been tested that far.")
    name, (_, lower, upper) = f"B{b.percent:g}", map(fitted.unit.figure, bounds)
    for other in disagreeing(fitted, [b]) if need.outcome != "not_enough" else ():
        if (other.value < age) == (need.outcome == "enough"):
            return _Finding(
                UNDECIDED,
                f"{claim} is undecided: {name} is {lower} to {upper}, but {other.name} puts it on the other "
                f"side of the spec, at {fitted.unit.figure(other.value)}. More failures would settle that.",
            )
    why = {
        "enough": f"even the low end of the interval for {name}, {lower}, reaches it",
        "refuted": f"even the high end of the interval for {name}, {upper}, falls short of it",
        "not_enough": f"the interval for {name}, {lower} to {upper}, lies on both sides of it",
    }
    return _Finding(need, f"{claim} {WORDS[need.outcome]}: {why[need.outcome]}.")


def _in_line_with_count(b: BLife, age: float, *, shown: bool) -> BLife:
    """The count bounds the B-life on one side, whatever the model makes of it."""
    bound, side = (max, "lower") if shown else (min, "upper")
    figures = {name: value and bound(value, age) for name, value in b if name in ("value", "lower", "upper")}
    return b.model_copy(update=figures | {side: figures[side] or age})


def _more_cells(fitted: CampaignFit, need: Need) -> str:
    if not need.more_cells:
        return ""
    may_fall = fitted.running and len(fitted.failures) >= FEW_FAILURES
    fewer = ", or fewer once those on test have run" if may_fall else ""
    return f" Settling it takes about {counted(need.more_cells, 'more cell')}{fewer}."
