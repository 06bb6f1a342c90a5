"""One B-life against another: of two campaigns, or of two groups of cells."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, cell_counts, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.fits.views import View, check_labels_exist
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.records.studies import differing_criteria
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import BLife
from cyclewise.lab.schemas.labels import Labels, labels_in_words
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import AsGood, Comparison, Side
from cyclewise.plurals import counted
from cyclewise.stats.life import Estimate
from cyclewise.stats.ranks import least_ratio
from cyclewise.stats.verdict import MOST_PRACTICAL_CELLS, Need, need_for_ratio
from cyclewise.stats.weibull.acceleration import ratio

VERDICTS: dict[str, Literal["better", "worse", "undecided"]] = {
    "enough": "better",
    "refuted": "worse",
    "not_enough": "undecided",
}
AS_GOOD: dict[str, AsGood] = {"enough": "yes", "refuted": "no", "not_enough": "undecided"}
UNDECIDED = Need("not_enough", None)


@dataclass(frozen=True)
class Group:
    """The cells on one side: all of a campaign, or those with some labels."""

    campaign: str
    labels: Labels = ()

    def title_beside(self, other: "Group") -> str:
        words = labels_in_words(self.labels)
        if self.campaign == other.campaign:
            return words
        return f"{self.campaign} ({words})" if words else self.campaign


@dataclass(frozen=True)
class FittedSide:
    title: str
    fitted: CampaignFit
    b_life: BLife
    warnings: list[str]

    @classmethod
    def of(cls, title: str, fitted: CampaignFit, percent: float, confidence: float) -> "FittedSide":
        answer = answer_by(fitted, None)
        [b] = b_lives_of(fitted, answer, [percent], confidence)
        return cls(title, fitted, b, [f"{title}: {warning}" for warning in warnings_for(fitted, answer, [b])])


def compare(
    lab: Lab,
    this: Group,
    other: Group,
    *,
    percent: float | None = None,
    confidence: float | None = None,
    margin: float | None = None,
    wait: bool = False,
) -> Comparison:
    """`percent` and `confidence` default to the first campaign's target."""
    _check_are_apart(lab, this, other)
    campaigns = [get_campaign(lab, this.campaign), get_campaign(lab, other.campaign)]
    percent = percent or campaigns[0].target.percent
    confidence = confidence or campaigns[0].target.interval_confidence
    sides, any_stale = [], False
    for group, opposite in ((this, other), (other, this)):
        fitted, stale = read_fit(lab, group.campaign, wait=wait, view=View(labels=group.labels))
        sides.append(FittedSide.of(group.title_beside(opposite), fitted, percent, confidence))
        any_stale |= stale
    ours, theirs = sides
    problem = differing_criteria(campaigns)
    found = Estimate(None) if problem else ratio_of(ours, theirs, confidence)
    against_equal, doubt = against_level(ours, theirs, found, 1.0)
    message = problem or doubt or _on_equality(ours, theirs, found, against_equal)
    need = against_equal
    if margin is not None:
        need, doubt = against_level(ours, theirs, found, 1 - margin)
        message = problem or doubt or _on_margin(ours, theirs, found, need, margin)
    return Comparison(
        verdict=VERDICTS[against_equal.outcome],
        margin=margin,
        as_good=None if margin is None else AS_GOOD[need.outcome],
        more_cells=need.more_cells,
        message=message + _more_cells(need),
        confidence=confidence,
        ratio=Bounded.of(found),
        this=_side(this, ours),
        other=_side(other, theirs),
        stale=any_stale,
        warnings=[*filter(None, [problem]), *ours.warnings, *theirs.warnings],
    )


def ratio_of(ours: FittedSide, theirs: FittedSide, confidence: float) -> Estimate:
    """The B-lives' ratio. Where the lives lie well apart, their order alone bounds it more closely."""
    found = ratio(
        *(Estimate(side.b_life.value, side.b_life.lower, side.b_life.upper) for side in (ours, theirs))
    )
    if found.value is None:
        return found
    fraction, risk = ours.b_life.percent / 100, (1 - confidence) / 2
    if least := least_ratio(ours.fitted.cells, theirs.fitted.cells, fraction, risk):
        found = replace(found, lower=max(found.lower or 0, min(least, found.value)))
    if least := least_ratio(theirs.fitted.cells, ours.fitted.cells, fraction, risk):
        found = replace(found, upper=min(found.upper or math.inf, max(1 / least, found.value or 0)))
    return found


def against_level(
    ours: FittedSide, theirs: FittedSide, found: Estimate, level: float
) -> tuple[Need, str | None]:
    """Whether the ratio is shown to reach a level, and what keeps that open despite a clear interval."""
    if found.value is None:
        return UNDECIDED, None
    # A past says nothing of how this lot differs from it.
    if borrowing := [side.title for side in (ours, theirs) if side.fitted.borrowing.leans_on_past]:
        return (
            UNDECIDED,
            f"The figure for {named(borrowing)} is mostly borrowed from past campaigns: wait for failures.",
        )
    cells = (ours.fitted.cell_count + theirs.fitted.cell_count) // 2
    need = need_for_ratio(found.value, found.lower, found.upper, level, cells)
    if need.outcome == "enough" and found.lower:
        doubt = _doubt_about(ours, theirs, safety_factor=found.lower / level)
    elif need.outcome == "refuted" and found.upper:
        doubt = _doubt_about(theirs, ours, safety_factor=level / found.upper)
    else:
        return need, None
    return (UNDECIDED, doubt) if doubt else (need, None)


def _doubt_about(longer: FittedSide, shorter: FittedSide, safety_factor: float) -> str | None:
    """What could move either B-life by the factor with which the ratio's interval clears its level."""
    needed_age = (longer.b_life.value or 0) / safety_factor
    beaten_age = (shorter.b_life.value or 0) * safety_factor
    unsettled = longer.fitted.caveats.cells_that_could_fail_by(needed_age)
    unsettled += shorter.fitted.caveats.failures_that_could_outlive(beaten_age)
    if unsettled:
        return f"The ratio could move with what is in doubt about {named(unsettled)}: see the alerts."
    return next(iter(longer.fitted.caveats.on_unwatched_limits(needed_age)), None)


def _check_are_apart(lab: Lab, this: Group, other: Group) -> None:
    theirs = dict(other.labels)
    if this.campaign == other.campaign and all(theirs.get(name, text) == text for name, text in this.labels):
        raise InvalidInputError(
            "with: name another campaign than the one that is compared, or two groups that share no cell, "
            "as in label=lot:18&with_label=lot:17."
        )
    with lab.viewing(other.campaign) as campaign:
        check_labels_exist(campaign, other.labels, "with_label")


def _side(group: Group, side: FittedSide) -> Side:
    counts = cell_counts(side.fitted)
    return Side(
        campaign=group.campaign, labels=dict(group.labels), title=side.title, cells=counts, b_life=side.b_life
    )


def _figures(ours: FittedSide, theirs: FittedSide, value: float) -> str:
    return f"B{ours.b_life.percent:g} of {ours.title} is {value:.2f} times that of {theirs.title}"


def _on_equality(ours: FittedSide, theirs: FittedSide, found: Estimate, need: Need) -> str:
    if found.value is None:
        return "There is too little data to compare them yet."
    figures = _figures(ours, theirs, found.value)
    if need.outcome == "enough":
        return f"{figures}, and at least {found.lower:.2f} times."
    if need.outcome == "refuted":
        return f"{figures}, and at most {found.upper:.2f} times."
    return f"{figures}, but the data allows for either being the longer."


def _on_margin(ours: FittedSide, theirs: FittedSide, found: Estimate, need: Need, margin: float) -> str:
    if found.value is None:
        return "There is too little data to compare them yet."
    figures, allowed = _figures(ours, theirs, found.value), f"{100 * margin:g}%"
    if need.outcome == "enough":
        return (
            f"{figures}, and at least {found.lower:.2f} times. So it is shown to be at most {allowed} worse."
        )
    if need.outcome == "refuted":
        return (
            f"{figures}, and at most {found.upper:.2f} times. So it is shown to be more than {allowed} worse."
        )
    return f"{figures}, but the data leaves open whether it is more than {allowed} worse."


def _more_cells(need: Need) -> str:
    if not need.more_cells:
        return ""
    if need.more_cells > MOST_PRACTICAL_CELLS:
        return " The ratio is too close to that for a test of a practical size to tell."
    return f" About {counted(need.more_cells, 'more cell')} on each side would likely settle it."
