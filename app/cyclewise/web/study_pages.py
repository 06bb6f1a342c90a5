"""Gathers what a study's page and report show, and the page that compares two campaigns."""

from datetime import UTC, datetime
from functools import partial
from typing import Any

from cyclewise.lab.figures.life import failure_pdf
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, cells, studies
from cyclewise.lab.schemas.figures import DEFAULT_PERCENTS
from cyclewise.lab.schemas.studies import Conditions
from cyclewise.lab.state.paging import everything
from cyclewise.lab.studies import comparison, figures
from cyclewise.web import study_plots
from cyclewise.web.pages import Visit
from cyclewise.web.printed_plots import as_svg
from cyclewise.web.rendering import render, report_styles


def study_page(lab: Lab, visit: Visit, name: str, at: Conditions) -> str:
    return render("study", visit=visit, **_facts(lab, name, at, wait=False))


def study_report(lab: Lab, name: str, at: Conditions) -> str:
    facts = _facts(lab, name, at, wait=True)
    facts["profile_plots"] = {stress: as_svg(plot) for stress, plot in facts["profile_plots"].items()}
    facts["check_plot"] = facts["check_plot"] and as_svg(facts["check_plot"])
    return render("study_report", made_at=datetime.now(UTC), styles=report_styles(), **facts)


def comparison_page(lab: Lab, visit: Visit, name: str, other: str) -> str:
    campaign = campaigns.get_campaign(lab, name)
    percents, names = sorted({*DEFAULT_PERCENTS[2:], campaign.target.percent}), (name, other)
    compared = {percent: comparison.compare(lab, name, other, percent=percent) for percent in percents}
    pdfs = {side: failure_pdf(lab, side) for side in names}
    return render(
        "comparison",
        visit=visit,
        campaign=campaign,
        other=campaigns.get_campaign(lab, other),
        compared=compared,
        fade_plot=study_plots.overlaid_curves(
            {side: list(everything(partial(cells.list_curves, lab, side))) for side in names}
        ),
        cdf_plot=study_plots.overlaid_distributions(pdfs, cumulative=True),
        pdf_plot=study_plots.overlaid_distributions(pdfs, cumulative=False),
    )


def _facts(lab: Lab, name: str, asked: Conditions, *, wait: bool) -> dict[str, Any]:
    check = figures.check(lab, name, wait=wait)
    at: Conditions = {stress.name: stress.usual for stress in check.stresses}
    at |= asked
    medians, early = (figures.profiles(lab, name, at, percent, wait=wait) for percent in (50.0, 10.0))
    return {
        "study": studies.get_study(lab, name),
        "first": studies.members_of(lab, name)[0],
        "check": check,
        "life": figures.life(lab, name, at, wait=wait),
        "profile_plots": {
            median.stress: study_plots.profile_plot(median, b10, others_held=len(medians) > 1)
            for median, b10 in zip(medians, early, strict=True)
        },
        "check_plot": study_plots.check_plot(check),
    }
