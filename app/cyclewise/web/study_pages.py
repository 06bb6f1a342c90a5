"""Gathers what a study's page and report show, and the page that compares two campaigns."""

from datetime import UTC, datetime
from functools import partial
from typing import Any

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import cell_curves, failure_pdf
from cyclewise.lab.fits.views import View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, studies
from cyclewise.lab.schemas.figures import DEFAULT_PERCENTS
from cyclewise.lab.schemas.studies import Conditions
from cyclewise.lab.state.paging import everything
from cyclewise.lab.studies import comparison, fade, figures, ranking
from cyclewise.web import ranking_plots, storage_plots, study_plots
from cyclewise.web.campaign_facts import CAVEATS_SHOWN, Questions
from cyclewise.web.pages import Visit
from cyclewise.web.printed_plots import as_svg
from cyclewise.web.rendering import render, report_styles

TEN_YEARS_IN_DAYS = 3650


def study_page(lab: Lab, visit: Visit, name: str, at: Conditions, age: float | None = None) -> str:
    facts = _facts(lab, name, at, age, wait=False)
    query = [("at", f"{condition}:{value}") for condition, value in facts["life"].at.items()]
    query += [("age", str(age))] if age else []
    return render("study", visit=visit, report_query=query, **facts)


def study_report(lab: Lab, name: str, at: Conditions, age: float | None, signatories: dict[str, str]) -> str:
    facts = _facts(lab, name, at, age, wait=True)
    for key in ("profile_plots", "tested_plots"):
        facts[key] = {title: as_svg(plot) for title, plot in facts[key].items()}
    for key in ("check_plot", "health_plot", "ranking_plot"):
        facts[key] = facts[key] and as_svg(facts[key])
    return render(
        "study_report", made_at=datetime.now(UTC), styles=report_styles(), signatories=signatories, **facts
    )


def comparison_page(lab: Lab, visit: Visit, name: str, other: str, asked: Questions) -> str:
    campaign, compared_with = campaigns.get_campaign(lab, name), campaigns.get_campaign(lab, other)
    if problem := studies.differing_units([campaign, compared_with]):
        raise InvalidInputError(f"with: {problem}")
    this, that = comparison.Group(name, asked.labels), comparison.Group(other, asked.other_labels)
    percents = sorted({*DEFAULT_PERCENTS[2:], campaign.target.percent})
    compared = {p: comparison.compare(lab, this, that, percent=p, margin=asked.margin) for p in percents}
    pdfs, curves = {}, {}
    for group, title in ((this, this.title_beside(that)), (that, that.title_beside(this))):
        view = View(labels=group.labels)
        pdfs[title] = failure_pdf(lab, group.campaign, view=view)
        curves[title] = list(everything(partial(cell_curves, lab, group.campaign, view=view)))
    return render(
        "comparison",
        visit=visit,
        campaign=campaign,
        other=compared_with,
        asked=asked,
        compared=compared,
        fade_plot=study_plots.overlaid_curves(curves, campaign.age_unit),
        cdf_plot=study_plots.overlaid_distributions(pdfs, cumulative=True),
        pdf_plot=study_plots.overlaid_distributions(pdfs, cumulative=False),
    )


def _facts(lab: Lab, name: str, asked: Conditions, age: float | None, *, wait: bool) -> dict[str, Any]:
    check = figures.check(lab, name, wait=wait)
    at: Conditions = {stress.name: stress.usual for stress in check.stresses}
    at |= asked
    first = studies.members_of(lab, name)[0]
    percents = sorted({*DEFAULT_PERCENTS, first.target.percent})
    facts = {
        "study": studies.get_study(lab, name),
        "first": first,
        "check": check,
        "labels": figures.labels_of(lab, name),
        "caveats_shown": CAVEATS_SHOWN,
        "life": figures.life(lab, name, at, percents=percents, wait=wait),
        "check_plot": study_plots.check_plot(check),
        "ranking": None,
        "ranking_plot": None,
    }
    if (stored := figures.storage_fit(lab, name, at, wait=wait)) is not None:
        age = age or TEN_YEARS_IN_DAYS
        return facts | {
            "health": fade.health(lab, name, age, at, wait=wait),
            "health_plot": storage_plots.health_plot(fade.line_at(stored, at, age)),
            "tested_plots": storage_plots.tested_plots(fade.tested_lines(stored), check.stresses),
            "profile_plots": {},
        }
    ranked = ranking.ranking(lab, name, wait=wait)
    facts |= {"ranking": ranked, "ranking_plot": ranking_plots.ranking_plot(ranked)}
    medians, early = (figures.profiles(lab, name, at, percent, wait=wait) for percent in (50.0, 10.0))
    profile_plots = {
        median.stress: study_plots.profile_plot(median, b10, others_held=len(medians) > 1, unit=check.unit)
        for median, b10 in zip(medians, early, strict=True)
    }
    return facts | {"health": None, "health_plot": None, "tested_plots": {}, "profile_plots": profile_plots}
