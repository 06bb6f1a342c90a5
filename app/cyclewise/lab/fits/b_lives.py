"""B-lives with their flags, and the warnings that go with them."""

from collections.abc import Sequence
from typing import NamedTuple

from cyclewise.lab.fits.campaign_fit import FARTHEST_TREND, CampaignFit
from cyclewise.lab.fits.estimate import Answer, answer_by
from cyclewise.lab.fits.remarks import Remark
from cyclewise.lab.schemas.figures import BLife, CellCounts, Method
from cyclewise.plurals import counted
from cyclewise.stats.life import Estimate
from cyclewise.stats.packs import cell_fraction

DISAGREEMENT = 0.1
EARLY_FRACTION = 0.25
OTHER_METHODS: dict[Method, str] = {"weibull": "the Weibull fit", "gp": "the average fade curve"}


class Disagreement(NamedTuple):
    name: str
    b_life: BLife
    value: float


def cell_counts(fitted: CampaignFit) -> CellCounts:
    return CellCounts(
        failed=len(fitted.failures), suspended=len(fitted.suspended), running=len(fitted.running)
    )


def b_lives_of(
    fitted: CampaignFit, answer: Answer, percents: Sequence[float], confidence: float
) -> list[BLife]:
    """Before any failure, a knee may come with the next cycle, unless a past campaign says otherwise."""
    borrowed = answer.method == "passage" and fitted.borrowing.leans_on_past

    def b_life(percent: float) -> BLife:
        distribution = answer.distribution
        found = Estimate(None) if distribution is None else distribution.b_life(percent / 100, confidence)
        if answer.method == "trend":
            is_fading = found.value is not None and found.value < FARTHEST_TREND / 2 * fitted.tested_age
            found = Estimate(found.value if is_fading else None)
        trusted, fraction = fitted.failures or borrowed, fitted.cell_fraction(percent)
        return BLife(
            percent=percent,
            unit=fitted.unit,
            value=found.value,
            lower=found.lower if trusted else found.lower and min(found.lower, fitted.tested_age),
            upper=found.upper if borrowed or answer.method == "weibull" else _upper(fitted, fraction, found),
            extrapolated=found.value is None or found.value > fitted.tested_age or not fitted.failures,
            assumed_tail=round(fraction * fitted.cell_count, 9) < 1,
        )

    return [b_life(percent) for percent in percents]


def _upper(fitted: CampaignFit, fraction: float, found: Estimate) -> float | None:
    """Past the ages tested, and far past the failures seen, only fade that is speeding up gives a bound."""
    unseen = fraction * fitted.cell_count > 2 * len(fitted.failures)
    if not unseen or (fitted.failures and (found.upper or 0) <= fitted.tested_age):
        return found.upper
    return (
        found.upper if fitted.is_speeding_up and not fitted.failures and fraction <= EARLY_FRACTION else None
    )


def pack_warnings(fitted: CampaignFit, percent: float) -> list[str]:
    return on_packs(fitted.cells_in_series, percent, fitted.cell_count)


def on_packs(cells_in_series: int, percent: float, cells_tested: int) -> list[str]:
    """What figures for packs assume, and how far one B-life reaches past what a test can see."""
    if cells_in_series == 1:
        return []
    warnings = [
        f"A pack of {cells_in_series} cells is taken to fail with its first. Its cells are taken as "
        "independent, and as used just like those tested: no hot spot, and no cell that loads its neighbours."
    ]
    one_in = 1 / cell_fraction(percent / 100, cells_in_series)
    if one_in > cells_tested:
        warnings.append(
            f"The pack's B{percent:g} is the age by which 1 cell in {one_in:,.0f} has failed, and "
            f"{counted(cells_tested, 'cell was', 'cells were')} tested. So it rests on an assumed tail: "
            "a rare defect that no tested cell had would make it much shorter."
        )
    return warnings


def warnings_for(fitted: CampaignFit, answer: Answer, b_lives: Sequence[BLife]) -> list[str]:
    if answer.distribution is None:
        return answer.warnings
    given = [b for b in b_lives if b.value is not None]
    notes = {
        f"There is no figure for {{}}, which would lie too far beyond the {fitted.unit.label} tested.": [
            b for b in b_lives if b.value is None
        ],
        f"The test has reached {fitted.unit.amount(fitted.tested_age)}, which is short of {{}}.": [
            b for b in given if b.extrapolated and fitted.failures
        ],
        "The failures so far set no upper limit for {}.": [
            b for b in given if b.upper is None and fitted.failures and answer.method != "trend"
        ],
        f"{counted(fitted.cell_count, 'cell is', 'cells are')} too few for {{}}: an assumed tail is used.": [
            b for b in given if b.assumed_tail
        ],
    }
    listed = [  # each figure shows these by itself
        Remark(note.format(", ".join(f"B{b.percent:g}" for b in some)))
        for note, some in notes.items()
        if some
    ]
    # The other methods know nothing of the past, so before any failure they have no say against it.
    compares = answer.method == "passage" and bool(fitted.failures or not fitted.borrowing.leans_on_past)
    differing = [
        f"The methods disagree: by {name}, B{b.percent:g} is {fitted.unit.figure(value)}, not "
        f"{fitted.unit.figure(b.value or 0)}."
        for name, b, value in (disagreeing(fitted, given) if compares else [])
    ]
    of_packs = pack_warnings(fitted, _nearest_to_b10(b_lives))
    return of_packs + answer.warnings + listed + differing


def _nearest_to_b10(b_lives: Sequence[BLife]) -> float:
    return min((b.percent for b in b_lives), key=lambda percent: abs(percent - 10), default=10.0)


def disagreeing(fitted: CampaignFit, b_lives: Sequence[BLife]) -> list[Disagreement]:
    """For each other method, the B-life on which it differs most. Assumed tails always differ."""
    found = []
    compared = [b for b in b_lives if not b.assumed_tail] or b_lives
    for method, name in OTHER_METHODS.items():
        others = b_lives_of(fitted, answer_by(fitted, method), [b.percent for b in compared], 0.9)
        gaps = {
            abs(other.value / b.value - 1): Disagreement(name, b, other.value)
            for b, other in zip(compared, others, strict=True)
            if b.value and other.value
        }
        if gaps and max(gaps) > DISAGREEMENT:
            found.append(gaps[max(gaps)])
    return found
