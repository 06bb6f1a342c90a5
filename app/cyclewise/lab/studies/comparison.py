"""One campaign's B-life against another's."""

from typing import Literal

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import b_lives_of, cell_counts, warnings_for
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.records.studies import differing_criteria
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Comparison, Side
from cyclewise.stats.life import Estimate
from cyclewise.stats.weibull.acceleration import ratio

Outcome = Literal["better", "worse", "undecided"]


def compare(
    lab: Lab,
    name: str,
    other: str,
    *,
    percent: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> Comparison:
    """`percent` defaults to the first campaign's target."""
    if name == other:
        raise InvalidInputError("with: name another campaign than the one that is compared.")
    campaigns = [get_campaign(lab, name), get_campaign(lab, other)]
    percent = percent or campaigns[0].target.percent
    sides, warnings, any_stale = [], [], False
    unsettled: list[str] = []
    borrowing: list[str] = []
    for campaign in campaigns:
        fitted, stale = read_fit(lab, campaign.name, wait=wait)
        answer = answer_by(fitted, None)
        [b] = b_lives_of(fitted, answer, [percent], confidence)
        if fitted.borrowing.leans_on_past:
            borrowing.append(campaign.name)
        sides.append(Side(campaign=campaign.name, cells=cell_counts(fitted), b_life=b))
        warnings += [f"{campaign.name}: {warning}" for warning in warnings_for(fitted, answer, [b])]
        unsettled, any_stale = unsettled + fitted.caveats.cells_that_could_move(b.upper), any_stale or stale
    found = ratio(*(Estimate(side.b_life.value, side.b_life.lower, side.b_life.upper) for side in sides))
    verdict, message = _verdict(found, f"B{percent:g} of {name}", other)
    if problem := differing_criteria(campaigns):
        found, verdict, message, warnings = Estimate(None), "undecided", problem, [problem, *warnings]
    elif borrowing and found.value is not None:  # a past says nothing of how this lot differs from it
        verdict = "undecided"
        message = (
            f"The figure for {named(borrowing)} is mostly borrowed from past campaigns: wait for failures."
        )
    elif unsettled and verdict != "undecided":
        verdict, message = (
            "undecided",
            f"The ratio could move with what is in doubt about {named(unsettled)}: see the alerts.",
        )
    return Comparison(
        verdict=verdict,
        message=message,
        confidence=confidence,
        ratio=Bounded.of(found),
        this=sides[0],
        other=sides[1],
        stale=any_stale,
        warnings=warnings,
    )


def _verdict(found: Estimate, ours: str, other: str) -> tuple[Outcome, str]:
    if found.value is None:
        return "undecided", "There is too little data to compare them yet."
    figures = f"{ours} is {found.value:.2f} times that of {other}"
    if found.lower is not None and found.lower > 1:
        return "better", f"{figures}, and at least {found.lower:.2f} times."
    if found.upper is not None and found.upper < 1:
        return "worse", f"{figures}, and at most {found.upper:.2f} times."
    return "undecided", f"{figures}, but the data allows for either being the longer."
