"""Gathers what the report shows."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from cyclewise.ages import AgeUnit
from cyclewise.lab.analyses import weibull
from cyclewise.lab.corrections import correcting
from cyclewise.lab.figures import life as figures
from cyclewise.lab.figures.verdict import verdict as verdict_on
from cyclewise.lab.fits.views import View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, cells, decisions
from cyclewise.lab.schemas.analyses.weibull import WeibullOptions
from cyclewise.lab.schemas.cells import Excluded
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.promises import Verdict
from cyclewise.lab.state.paging import everything
from cyclewise.lab.state.spans import spans_of
from cyclewise.lab.studies.comparison import Group, compare
from cyclewise.web.campaign_facts import Questions, campaign_facts, is_screen, screen_facts
from cyclewise.web.printed_plots import as_svg
from cyclewise.web.rendering import render, report_styles

BY_HAND = ("override", "ruling", "rulings_undone", "cell_edited", "end_undone")
MOST_ROWS = 500  # of each table, so that the file can be mailed
FADE_POINTS = 10_000


class Exclusion(NamedTuple):
    cell: str
    what: str
    reason: str


def report(lab: Lab, name: str, signatories: dict[str, str], asked: Questions) -> str:
    """One file that needs nothing else."""
    figures.read_fit(lab, name, wait=True)
    campaign = campaigns.get_campaign(lab, name)
    if is_screen(campaign, asked):
        template, facts = "screen_report", screen_facts(lab, campaign, asked)
    else:
        template, facts = "report", _life_facts(lab, name, asked)
    drawn = {key: plot and as_svg(plot) for key, plot in facts.items() if key.endswith("_plot")}
    names = {cell.name for cell in facts["cells"]}
    exclusions = [each for each in cells.list_exclusions(lab, name) if each.cell in names]
    events = everything(partial(decisions.list_events, lab, name))
    corrections = everything(partial(correcting.list_corrections, lab, name))
    return render(
        template,
        signatories=signatories,
        made_at=datetime.now(UTC),
        exclusions=_in_ranges(exclusions, campaign.age_unit),
        overrides=[event for event in events if event.kind in BY_HAND and event.cell in names],
        corrections=[made for made in corrections if made.kind not in ("import", "ruling")],
        styles=report_styles(),
        most_rows=MOST_ROWS,
        **facts | drawn,
    )


def _life_facts(lab: Lab, name: str, asked: Questions) -> dict[str, Any]:
    facts = campaign_facts(lab, name, asked, fade_points=FADE_POINTS, most_curves=MOST_ROWS)
    promise, group = facts["warranty"], View(labels=asked.labels)
    said = figures.life(lab, name, percents=[promise.b_life.percent], view=group).warnings
    options = WeibullOptions(b=[promise.b_life.percent], confidence=facts["life"].confidence)
    compared = None
    if asked.other_labels:
        compared = compare(
            lab, Group(name, asked.labels), Group(name, asked.other_labels), margin=asked.margin
        )
    return facts | {
        "other_fade_plots": {
            metric: plot and as_svg(plot) for metric, plot in facts["other_fade_plots"].items()
        },
        "compared": compared,
        "stopped_by_rule": figures.read_fit(lab, name, wait=False, view=group)[0].stopped_by_rule,
        "pooled_fit": weibull.of_campaign(lab, name, options, labels=asked.labels),
        "plain_fit": weibull.of_campaign(lab, name, options, labels=asked.labels, stopped="suspended"),
        "warranty_notes": [note for note in promise.warnings if note not in said],
        "overtaken": _is_overtaken(lab, name, facts["verdict"], group),
    }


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


def _is_overtaken(lab: Lab, name: str, shown: Verdict, group: View) -> bool:
    _, stale = figures.read_fit(lab, name, wait=False)
    return stale or verdict_on(lab, name, view=group) != shown
