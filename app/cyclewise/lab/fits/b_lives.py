"""B-lives with their flags, and the warnings that go with them."""

from collections.abc import Sequence

from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import Answer, answer_by
from cyclewise.lab.schemas.figures import BLife, CellCounts, Method
from cyclewise.stats.life import Estimate

DISAGREEMENT = 0.1
OTHER_METHODS: dict[Method, str] = {"weibull": "the Weibull fit", "gp": "the fade GP"}


def cell_counts(fitted: CampaignFit) -> CellCounts:
    return CellCounts(
        failed=len(fitted.failures), suspended=len(fitted.suspended), running=len(fitted.running)
    )


def b_lives_of(
    fitted: CampaignFit, answer: Answer, percents: Sequence[float], confidence: float
) -> list[BLife]:
    def b_life(percent: float) -> BLife:
        distribution = answer.distribution
        found = Estimate(None) if distribution is None else distribution.b_life(percent / 100, confidence)
        return BLife(
            percent=percent,
            cycles=found.value,
            lower=found.lower,
            upper=found.upper,
            extrapolated=found.value is None or found.value > fitted.tested_cycles or not fitted.failures,
            assumed_tail=percent * fitted.cell_count < 100,
        )

    return [b_life(percent) for percent in percents]


def warnings_for(fitted: CampaignFit, answer: Answer, b_lives: Sequence[BLife]) -> list[str]:
    if answer.distribution is None:
        return answer.warnings
    given = [b for b in b_lives if b.cycles is not None]
    notes = {
        "Too far beyond the cycles tested for a figure": [b for b in b_lives if b.cycles is None],
        f"Beyond the {fitted.tested_cycles:.0f} cycles tested": [
            b for b in given if b.extrapolated and fitted.failures
        ],
        f"Resting on an assumed tail, as {fitted.cell_count} cells are too few to show so early a failure": [
            b for b in given if b.assumed_tail
        ],
    }
    listed = [
        f"{note}: {', '.join(f'B{b.percent:g}' for b in some)}." for note, some in notes.items() if some
    ]
    return answer.warnings + listed + (_disagreements(fitted, given) if answer.method == "passage" else [])


def _disagreements(fitted: CampaignFit, b_lives: Sequence[BLife]) -> list[str]:
    """For each other method, the B-life on which it differs most. Assumed tails always differ."""
    warnings = []
    compared = [b for b in b_lives if not b.assumed_tail] or b_lives
    for method, name in OTHER_METHODS.items():
        others = b_lives_of(fitted, answer_by(fitted, method), [b.percent for b in compared], 0.9)
        gaps = [
            (abs(other.cycles / b.cycles - 1), f"B{b.percent:g} is {other.cycles:.0f}, not {b.cycles:.0f}")
            for b, other in zip(compared, others, strict=True)
            if b.cycles and other.cycles
        ]
        if gaps and max(gaps)[0] > DISAGREEMENT:
            warnings.append(f"The methods disagree: by {name}, {max(gaps)[1]}.")
    return warnings
