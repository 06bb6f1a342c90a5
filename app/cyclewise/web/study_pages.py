"""Gathers what a study's page and report show, and the page that compares two campaigns."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import cell_curves, failure_pdf
from cyclewise.lab.fits.views import View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, studies
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS
from cyclewise.lab.schemas.studies import Conditions
from cyclewise.lab.schemas.use import UseRequest
from cyclewise.lab.state.paging import everything
from cyclewise.lab.studies import comparison, fade, fade_check, figures, ranking
from cyclewise.lab.studies.fade_fitting import FadeFit, fit_with_storage
from cyclewise.lab.studies.use import life_in_use
from cyclewise.web import ranking_plots, storage_plots, study_plots, use_form
from cyclewise.web.campaign_facts import CAVEATS_SHOWN, Questions
from cyclewise.web.pages import Visit
from cyclewise.web.printed_plots import as_svg
from cyclewise.web.rendering import render, report_styles
from cyclewise.web.use_form import Texts

TEN_YEARS_IN_DAYS = 3650


def study_page(
    lab: Lab,
    visit: Visit,
    name: str,
    at: Conditions,
    age: float | None = None,
    use_texts: Texts | None = None,
) -> str:
    facts = _facts(lab, name, at, age, wait=False)
    query = [("at", f"{condition}:{value}") for condition, value in facts["at"].items()]
    query += [("age", str(age))] if age else []
    if facts["with_storage"]:
        facts |= _use_form(lab, name, facts["with_storage"], at, use_texts or {}, facts["percents"])
        query += [("use", facts["asked_use"].model_dump_json())] if facts["use"] else []
    return render("study", visit=visit, report_query=query, **facts)


def study_report(
    lab: Lab,
    name: str,
    at: Conditions,
    age: float | None,
    signatories: dict[str, str],
    asked_use: UseRequest | None = None,
) -> str:
    facts = _facts(lab, name, at, age, wait=True)
    if asked_use is not None:
        facts |= _use_facts(lab, name, asked_use, wait=True)
    for key in ("profile_plots", "tested_plots"):
        facts[key] = {title: as_svg(plot) for title, plot in facts[key].items()}
    for key in ("check_plot", "health_plot", "ranking_plot", "use_plot"):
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
    with_storage = fit_with_storage(lab, name, asked, wait=wait)
    # Steady conditions are those of storage, where a study has both kinds of test.
    steady = fade_check.stresses(with_storage.terms[:1]) if with_storage else check.stresses
    at: Conditions = {stress.name: stress.usual for stress in steady}
    at |= asked
    first = studies.members_of(lab, name)[0]
    percents = sorted({*DEFAULT_PERCENTS, first.target.percent})
    facts: dict[str, Any] = dict.fromkeys(
        ("ranking", "ranking_plot", "health", "health_plot", "use", "use_plot")
    )
    facts |= {
        "study": studies.get_study(lab, name),
        "first": first,
        "check": check,
        "steady_stresses": steady,
        "at": at,
        "percents": percents,
        "with_storage": with_storage,
        "labels": figures.labels_of(lab, name),
        "caveats_shown": CAVEATS_SHOWN,
        "check_plot": study_plots.check_plot(check),
        "tested_plots": {},
        "profile_plots": {},
    }
    if with_storage is not None:
        health = fade.health(lab, name, age or TEN_YEARS_IN_DAYS, at, wait=wait)
        return facts | {
            "life": fade.life(with_storage, at, percents, DEFAULT_CONFIDENCE),
            "health": health,
            "health_plot": storage_plots.health_plot(health.curve),
            "tested_plots": storage_plots.tested_plots(fade_check.tested_lines(with_storage), check.stresses),
        }
    ranked = ranking.ranking(lab, name, wait=wait)
    medians, early = (figures.profiles(lab, name, at, percent, wait=wait) for percent in (50.0, 10.0))
    profile_plots = {
        median.stress: study_plots.profile_plot(median, b10, others_held=len(medians) > 1, unit=check.unit)
        for median, b10 in zip(medians, early, strict=True)
    }
    return facts | {
        "life": figures.life(lab, name, at, percents=percents, wait=wait),
        "ranking": ranked,
        "ranking_plot": ranking_plots.ranking_plot(ranked),
        "profile_plots": profile_plots,
    }


def _use_form(
    lab: Lab, name: str, study: FadeFit, at: Conditions, texts: Texts, percents: Sequence[float]
) -> dict[str, Any]:
    """With cycling tests, it opens with the first example. A refusal stands where the answer would."""
    highest = {stress: span[1] for term in study.terms for stress, span in term.stresses.spans.items()}
    examples = use_form.example_texts(highest, has_cycling=study.kind == "both")
    if not texts and study.kind == "both":
        texts = next(iter(examples.values()))
    facts = {
        "use_texts": texts,
        "use_examples": examples,
        "use_stresses": list(highest),
        "use_rows": use_form.ROWS,
        "use_refusal": None,
    }
    if not texts:
        return facts
    labels: Conditions = {label: text for label, text in at.items() if isinstance(text, str)}
    try:
        return facts | _use_facts(lab, name, use_form.request_from(texts, labels, percents), wait=False)
    except InvalidInputError as refusal:
        return facts | {"use_refusal": use_form.in_words(str(refusal))}


def _use_facts(lab: Lab, name: str, asked: UseRequest, *, wait: bool) -> dict[str, Any]:
    found = life_in_use(lab, name, asked, wait=wait)
    plot = storage_plots.health_plot(found.curve, in_years=True, confidence=found.confidence)
    return {"asked_use": asked, "use": found, "use_plot": plot}
