"""Whether the evidence is enough, for a precision or for a spec."""

from dataclasses import dataclass, replace

from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, disagreeing, pack_warnings, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import FEW_FAILURES, answer_by, warnings_on_cells
from cyclewise.lab.fits.views import OWN_VIEW, View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, BLife
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.promises import Basis, Verdict
from cyclewise.plurals import counted
from cyclewise.stats.counting import count_at
from cyclewise.stats.verdict import (
    MOST_PRACTICAL_CELLS,
    Need,
    Outcome,
    need_for_precision,
    need_for_warranty,
    precision_of,
)

UNDECIDED = Need("not_enough", None)
WORDS = {"enough": "is met", "not_enough": "is undecided", "refuted": "is missed"}
PRECISION_WORDS = {"enough": "is precise enough", "not_enough": "is not precise enough"}


@dataclass(frozen=True)
class Question:
    percent: float
    warranty_age: float | None  # without one, it is about the precision
    precision: float
    confidence: float  # two-sided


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
    confidence: float | None = None,
    wait: bool = False,
    view: View = OWN_VIEW,
) -> Verdict:
    """Judges a spec if one is named, here or in the campaign's target; else the precision."""
    campaign = get_campaign(lab, name)
    target = campaign.target
    if precision is None:
        warranty_age = warranty_age or target.warranty
    usual_confidence = DEFAULT_CONFIDENCE if warranty_age is None else target.interval_confidence
    question = Question(
        percent or target.percent, warranty_age, precision or target.precision, confidence or usual_confidence
    )
    fitted, stale = read_fit(lab, name, wait=wait, view=view)
    whole = judge(fitted, question, stale=stale)
    differing = fitted.caveats.differing
    if differing is None or campaign.stopping.rule == "screening":  # whose answer is its ranking
        return whole
    groups = {}
    for text in differing.median_lives:
        of_group = replace(view, labels=(*view.labels, (differing.label, text)))
        groups[text] = judge(read_fit(lab, name, wait=False, view=of_group)[0], question, stale=stale)
    return _judged_apart(whole, differing.label, groups)


def judge(fitted: CampaignFit, question: Question, *, stale: bool = False) -> Verdict:
    """The verdict on all cells of one fit together."""
    answer, age, confidence = answer_by(fitted, None), question.warranty_age, question.confidence
    [b] = b_lives_of(fitted, answer, [question.percent], confidence)
    found = (
        _on_precision(fitted, b, question.precision)
        if age is None
        else _on_warranty(fitted, b, age, confidence)
    )
    if found.need.outcome != "not_enough":
        found = _unless_in_doubt(fitted, found, b, age)
    if found.need.outcome != "not_enough" and fitted.caveats.on_mixing():
        found = _on_mixed_cells(fitted, found)
    by_count = found.basis == "counting"
    if by_count and age is not None and found.need.outcome != "not_enough":
        b = _in_line_with_count(b, age, shown=found.need.outcome == "enough")
    bounds = _bounds(b)
    return Verdict(
        unit=fitted.unit,
        verdict=found.need.outcome,
        basis=found.basis,
        message=found.message + _more_cells(fitted, found.need, "The spec" if age else "That precision"),
        more_cells=found.need.more_cells,
        method=answer.method,
        status=answer.status,
        stale=stale,
        confidence=confidence,
        b_life=b,
        precision=bounds and precision_of(*bounds),
        wanted_precision=question.precision if age is None else None,
        warranty_age=age,
        # A count does not rest on the model, so the model's warnings do not bear on it.
        warnings=pack_warnings(fitted, b.percent) + warnings_on_cells(fitted)
        if by_count
        else warnings_for(fitted, answer, [b]),
    )


def _judged_apart(whole: Verdict, label: str, groups: dict[str, Verdict]) -> Verdict:
    """A spec is met only if each group meets it, and missed if any misses it."""
    outcomes = {each.verdict for each in groups.values()}
    outcome: Outcome = "enough" if outcomes == {"enough"} else "not_enough"
    if "refuted" in outcomes:
        outcome = "refuted"
    words = WORDS if whole.warranty_age else PRECISION_WORDS
    parts = []
    for each_outcome, word in words.items():
        if texts := [text for text, own in groups.items() if own.verdict == each_outcome]:
            parts.append(f"{word} for {label} {named(texts)}")
    subject = f"B{whole.b_life.percent:g}"
    if whole.warranty_age is not None:
        subject = _claim(whole.b_life, whole.warranty_age, "")
    message = (
        f"The cells differ clearly by {label}, so each is judged by itself. {subject} {', and '.join(parts)}."
    )
    basis: Basis = "counting" if all(each.basis == "counting" for each in groups.values()) else "model"
    changes = {"verdict": outcome, "basis": basis, "message": message, "judged_by": label, "groups": groups}
    return whole.model_copy(update=changes | {"more_cells": 0 if outcome == "enough" else None})


def _unless_in_doubt(fitted: CampaignFit, found: _Finding, b: BLife, age: float | None) -> _Finding:
    """Takes a verdict back if a cell in doubt could lie on the other side, or a limit went unchecked."""
    caveats = fitted.caveats
    if found.need.outcome == "refuted" and age is not None:
        unsettled, unwatched = caveats.failures_that_could_outlive(_turning_age(found, b, age)), []
    else:
        unsettled = caveats.cells_that_could_fail_by(_turning_age(found, b, age) if age else b.upper)
        unwatched = caveats.on_unwatched_limits(age or b.upper)
    if unsettled:
        doubt = f"B{b.percent:g} could move with what is in doubt about {named(unsettled)}: see the alerts."
        return _Finding(UNDECIDED, doubt, found.basis)
    return _Finding(UNDECIDED, f"It is undecided. {unwatched[0]}", found.basis) if unwatched else found


def _turning_age(found: _Finding, b: BLife, spec_age: float) -> float:
    """The age that a cell's life must cross to change the verdict on a spec.

    For a count, that is the spec's. An interval reaches the spec before its estimate does.
    """
    deciding_bound = b.lower if found.need.outcome == "enough" else b.upper
    if found.basis == "counting" or not b.value or not deciding_bound:
        return spec_age
    return spec_age * b.value / deciding_bound


def _claim(b: BLife, age: float, of_what: str) -> str:
    return f"The spec, that at most {b.percent:g}%{of_what} fail by {b.unit.point(age, exact=True)},"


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
    claim = _claim(b, age, " of the packs" if fitted.cells_in_series > 1 else "")
    count, bounds, share = count_at(fitted.cells, age), _bounds(b), fitted.cell_fraction(b.percent)
    outcome, failed = count.outcome(share, confidence), count.failed + count.straddling
    if outcome == "not_enough" and bounds is not None and len(fitted.failures) >= FEW_FAILURES:
        return _by_model(fitted, b, bounds, age, claim)
    message = (
        f"{claim} {WORDS[outcome]}: {counted(count.passed, 'cell has', 'cells have')} outlived that point, "
        f"and {failed or 'none'} failed before it."
    )
    if outcome != "not_enough":
        return _Finding(Need(outcome, 0 if outcome == "enough" else None), message, "counting")
    if b.value is not None:
        message += f" The estimate of B{b.percent:g} cannot decide it before three cells have failed."
    if count.stopped_early:
        return _Finding(UNDECIDED, f"{message} Nor can a count, as cells were stopped too soon.", "counting")
    needed = count.survivors_needed(share, confidence)
    on_their_way = sum(so_far < age for so_far in fitted.running)
    more = max(needed - count.passed - on_their_way, 0) or None
    if needed <= MOST_PRACTICAL_CELLS:
        message += f" It is met once {needed} cells have outlived that point, if no more fail before it."
    return _Finding(Need(outcome, more), message, "counting")


def _by_model(
    fitted: CampaignFit, b: BLife, bounds: tuple[float, float, float], age: float, claim: str
) -> _Finding:
    need = need_for_warranty(*bounds, age, fitted.cell_count)
    if age > fitted.tested_age and need.outcome != "refuted":
        return _Finding(UNDECIDED, f"{claim} is undecided: no cell has been tested that far.")
    name, (_, lower, upper) = f"B{b.percent:g}", map(fitted.unit.figure, bounds)
    for other in disagreeing(fitted, [b]):
        if need.outcome == ("enough" if other.value < age else "refuted"):
            return _Finding(
                UNDECIDED,
                f"{claim} is undecided: {name} is {lower} to {upper}, but {other.name} puts it on the other "
                f"side of the spec, at {fitted.unit.figure(other.value)}. More failures would settle that.",
            )
    tail = (
        " That rests on an assumed tail, as too few cells were tested to see a failure that rare."
        if b.assumed_tail
        else ""
    )
    why = {
        "enough": f"even the low end of the interval for {name}, {lower}, reaches it",
        "refuted": f"even the high end of the interval for {name}, {upper}, falls short of it",
        "not_enough": f"the interval for {name}, {lower} to {upper}, lies on both sides of it",
    }
    return _Finding(need, f"{claim} {WORDS[need.outcome]}: {why[need.outcome]}.{tail}")


def _in_line_with_count(b: BLife, age: float, *, shown: bool) -> BLife:
    """The count bounds the B-life on one side, whatever the model makes of it."""
    bound, side = (max, "lower") if shown else (min, "upper")
    figures = {name: value and bound(value, age) for name, value in b if name in ("value", "lower", "upper")}
    return b.model_copy(update=figures | {side: figures[side] or age})


def _more_cells(fitted: CampaignFit, need: Need, goal: str) -> str:
    if not need.more_cells:
        return ""
    if need.more_cells > MOST_PRACTICAL_CELLS:
        return f" {goal} is out of reach: it would take over {MOST_PRACTICAL_CELLS} more cells."
    may_fall = fitted.running and len(fitted.failures) >= FEW_FAILURES
    fewer = ", or fewer once those on test have run" if may_fall else ""
    return f" Settling it takes about {counted(need.more_cells, 'more cell')}{fewer}."
