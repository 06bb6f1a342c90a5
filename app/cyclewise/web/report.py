"""Gathers what the report shows."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from typing import NamedTuple

from cyclewise.ages import AgeUnit
from cyclewise.lab.corrections import correcting
from cyclewise.lab.figures import life as figures
from cyclewise.lab.figures import warranty
from cyclewise.lab.figures.verdict import verdict as verdict_on
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import cells, decisions
from cyclewise.lab.schemas.cells import Excluded
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.promises import Verdict
from cyclewise.lab.state.paging import everything
from cyclewise.lab.state.spans import spans_of
from cyclewise.web.pages import campaign_facts
from cyclewise.web.printed_plots import as_svg
from cyclewise.web.rendering import render, report_styles

BY_HAND = ("override", "ruling", "rulings_undone", "cell_edited", "end_undone")
MOST_ROWS = 500  # of each table, so that the file can be mailed
FADE_POINTS = 10_000


class Exclusion(NamedTuple):
    cell: str
    what: str
    reason: str


def report(lab: Lab, name: str, signatories: dict[str, str]) -> str:
    """One file that needs nothing else."""
    figures.read_fit(lab, name, wait=True)
    facts = campaign_facts(lab, name, fade_points=FADE_POINTS, most_curves=MOST_ROWS)
    drawn = {key: plot and as_svg(plot) for key, plot in facts.items() if key.endswith("_plot")}
    drawn["other_fade_plots"] = {
        metric: plot and as_svg(plot) for metric, plot in facts["other_fade_plots"].items()
    }
    promise = warranty.warranty(lab, name)
    said = figures.life(lab, name, percents=[promise.b_life.percent]).warnings
    return render(
        "report",
        signatories=signatories,
        made_at=datetime.now(UTC),
        warranty=promise,
        warranty_notes=[note for note in promise.warnings if note not in said],
        exclusions=_in_ranges(cells.list_exclusions(lab, name), facts["campaign"].age_unit),
        overrides=[e for e in everything(partial(decisions.list_events, lab, name)) if e.kind in BY_HAND],
        corrections=[
            c
            for c in everything(partial(correcting.list_corrections, lab, name))
            if c.kind not in ("import", "ruling")
        ],
        styles=report_styles(),
        overtaken=_is_overtaken(lab, name, facts["verdict"]),
        most_rows=MOST_ROWS,
        **facts | drawn,
    )


def _in_ranges(exclusions: Sequence[Excluded], unit: AgeUnit) -> list[Exclusion]:
    rows = []
    for (cell, reason, whole), same in groupby(exclusions, lambda e: (e.cell, e.reason, e.age is None)):
        spans = spans_of((excluded.age or 0 for excluded in same), unit)
        ages = unit.place(
            named([" to ".join(f"{age:.12g}" for age in dict.fromkeys(span)) for span in spans])
        )
        rows.append(
            Exclusion(cell, "Cell excluded" if whole else f"{ages[0].upper()}{ages[1:]} excluded", reason)
        )
    return rows


def _is_overtaken(lab: Lab, name: str, shown: Verdict) -> bool:
    _, stale = figures.read_fit(lab, name, wait=False)
    return stale or verdict_on(lab, name) != shown
