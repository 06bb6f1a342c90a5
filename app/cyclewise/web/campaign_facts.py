"""Gathers what a campaign's page and its report share."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.analyses import weibull
from cyclewise.lab.figures import forecasts
from cyclewise.lab.figures import life as figures
from cyclewise.lab.figures.ranking import ranking
from cyclewise.lab.figures.savings import savings
from cyclewise.lab.figures.verdict import verdict as verdict_on
from cyclewise.lab.figures.warranty import warranty
from cyclewise.lab.fits.estimate import FEW_FAILURES
from cyclewise.lab.fits.views import View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, cells
from cyclewise.lab.schemas.analyses.weibull import WeibullOptions
from cyclewise.lab.schemas.campaigns import RISES_WITH_WEAR, Campaign
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS, BLife, Curve, Life
from cyclewise.lab.schemas.labels import Labels, has_labels, labels_in_words
from cyclewise.lab.schemas.promises import Verdict, Warranty
from cyclewise.lab.state.paging import everything
from cyclewise.web import campaign_plots, ranking_plots
from cyclewise.web.plotting import Figure

CAVEATS_SHOWN = 3
LEVELS, RISING_LEVELS = (0.95, 0.9, 0.8), (1.1, 1.3, 1.5)
MOST_TEXTS_OFFERED = 50  # of a label; one with more, such as a serial number, makes no groups


@dataclass(frozen=True)
class Questions:
    """What a reader asks beyond the life of all the cells."""

    labels: Labels = ()  # of the cells in question
    other_labels: Labels = ()  # of those to compare them with
    margin: float | None = None
    cells_in_series: int = 1

    @property
    def group_in_words(self) -> str:
        return labels_in_words(self.labels)

    @property
    def label_query(self) -> list[tuple[str, str]]:
        return [("label", f"{name}:{text}") for name, text in self.labels]

    @property
    def query(self) -> list[tuple[str, str]]:
        pairs = self.label_query + [("with_label", f"{name}:{text}") for name, text in self.other_labels]
        if self.margin is not None:
            pairs.append(("margin", f"{self.margin:g}"))
        if self.cells_in_series > 1:
            pairs.append(("cells_in_series", str(self.cells_in_series)))
        return pairs


@dataclass(frozen=True)
class Pack:
    cells_in_series: int
    life: Life
    warranty: Warranty
    verdict: Verdict
    assumptions: list[str]


def campaign_facts(
    lab: Lab,
    name: str,
    asked: Questions,
    *,
    unit: AgeUnit | None = None,
    warranty_age: float | None = None,
    percent: float | None = None,
    fade_points: int = 20_000,
    most_curves: int | None = None,
) -> dict[str, Any]:
    """`warranty_age` and `percent` are the calculator's, and `unit` that of the fade plots and the levels."""
    campaign, group = campaigns.get_campaign(lab, name), View(labels=asked.labels)
    target, in_unit = campaign.target, replace(group, unit=unit)
    confidence = target.interval_confidence if target.warranty else DEFAULT_CONFIDENCE
    percents = sorted({*DEFAULT_PERCENTS, target.percent})
    life = figures.life(lab, name, percents=percents, confidence=confidence, view=group)
    paper = WeibullOptions(b=campaign_plots.PAPER_PERCENTS, confidence=confidence)
    fit = weibull.of_campaign(lab, name, paper, labels=asked.labels)
    curve = forecasts.campaign_curve(lab, name, view=in_unit)
    no_model = curve.model_copy(update={"ages": []})

    def fade_plot(view: View, model: Curve) -> Figure | None:
        curves = [
            each for each in everything(partial(figures.cell_curves, lab, name, view=view)) if each.ages
        ]
        return campaign_plots.fade_plot(name, curves[:most_curves], model, fade_points)

    def b_lives(view: View) -> Life:
        return figures.life(
            lab, name, percents=sorted({target.percent, 50.0}), confidence=confidence, view=view
        )

    caveats = figures.chief_caveats(lab, name, target.percent, group)[:CAVEATS_SHOWN]
    levels = RISING_LEVELS if campaign.metric == RISES_WITH_WEAR else LEVELS
    promise = partial(warranty, lab, name, age=warranty_age, percent=percent)
    pack, pack_plot = None, None
    if asked.cells_in_series > 1:
        of_packs = replace(group, cells_in_series=asked.cells_in_series)
        pack_life = figures.life(lab, name, percents=percents, confidence=confidence, view=of_packs)
        assumptions = figures.pack_assumptions(lab, name, target.percent, of_packs)
        pack_verdict = verdict_on(lab, name, view=of_packs)
        pack = Pack(asked.cells_in_series, pack_life, promise(view=of_packs), pack_verdict, assumptions)
        pack_plot = campaign_plots.pdf_plot(
            figures.failure_pdf(lab, name, view=of_packs), pack_life, target.percent, "Packs"
        )
    return {
        "asked": asked,
        "caveats": caveats,
        "further_notes": [
            note for note in dict.fromkeys(life.warnings + fit.warnings) if note not in caveats
        ],
        "campaign": campaign,
        "life": life,
        "trend": _trend(lab, campaign, life, group),
        "has_borrowed": life.borrowed and (life.borrowed.pasts or any(s.gain for s in life.borrowed.signals)),
        "verdict": verdict_on(lab, name, view=group),
        "warranty": promise(view=group),
        "pack": pack,
        "pack_plot": pack_plot,
        "labels": offered_labels(lab, name),
        "is_relative": cells.has_relative_capacities(lab, name),
        "fit": fit,
        "curve": curve,
        "savings": savings(lab, name),
        "cells": [
            c for c in everything(partial(cells.list_cells, lab, name)) if has_labels(c.labels, asked.labels)
        ],
        "fade_plot": fade_plot(in_unit, curve),
        "other_fade_plots": {
            limit.metric: fade_plot(replace(in_unit, criterion=limit.metric), no_model)
            for limit in campaign.failure.also
        },
        "by_level": {level: b_lives(replace(in_unit, failure_fraction=level)) for level in levels},
        "by_criterion": {
            limit.metric: b_lives(replace(in_unit, criterion=limit.metric))
            for limit in (campaign.limits if campaign.failure.also else ())
        },
        "pdf_plot": campaign_plots.pdf_plot(figures.failure_pdf(lab, name, view=group), life, target.percent),
        "weibull_plot": campaign_plots.weibull_plot(fit),
        "convergence_plot": None if asked.labels else _convergence_plot(lab, campaign),
    }


def is_screen(campaign: Campaign, asked: Questions) -> bool:
    """Whether its answer is a ranking. One of its designs has the figures of any campaign."""
    return campaign.stopping.rule == "screening" and not asked.labels


def screen_facts(lab: Lab, campaign: Campaign, asked: Questions) -> dict[str, Any]:
    name = campaign.name
    ranked, listed = ranking(lab, name), list(everything(partial(cells.list_cells, lab, name)))
    designs, curves = {cell.name: cell.labels.get(ranked.by, "") for cell in listed}, defaultdict(list)
    for curve in everything(partial(figures.cell_curves, lab, name)):
        curves[designs.get(curve.name, "")].append(curve)
    return {
        "asked": asked,
        "campaign": campaign,
        "ranking": ranked,
        "ranking_plot": ranking_plots.ranking_plot(ranked),
        "curves_plot": ranking_plots.curves_plot(ranked, curves),
        "labels": offered_labels(lab, name),
        "is_relative": cells.has_relative_capacities(lab, name),
        "by_criterion": bool(campaign.failure.also),
        "savings": savings(lab, name),
        "cells": listed,
    }


def offered_labels(lab: Lab, name: str) -> dict[str, str]:
    """The groups to choose from: each as a query has it, and in words."""
    return {
        f"{label}:{text}": f"{label} {text} ({count})"
        for label, counts in cells.labels_of(lab, name).items()
        if len(counts) <= MOST_TEXTS_OFFERED and ":" not in label
        for text, count in counts.items()
    }


def _trend(lab: Lab, campaign: Campaign, life: Life, group: View) -> BLife | None:
    """The target B-life by straight lines, for as long as too few cells have failed to go by."""
    if life.cells.failed >= FEW_FAILURES or not life.cells.running + life.cells.suspended:
        return None
    [b] = figures.life(
        lab, campaign.name, percents=[campaign.target.percent], method="trend", view=group
    ).b_lives
    return b if b.value is not None else None


def _convergence_plot(lab: Lab, campaign: Campaign) -> Figure | None:
    history = list(everything(partial(figures.life_history, lab, campaign.name)))
    if plot := campaign_plots.history_plot(history, campaign.target.percent, campaign.age_unit):
        return plot
    with suppress(InvalidInputError):  # too many cells to refit at each failure
        return campaign_plots.weibull_steps_plot(
            weibull.campaign_convergence(lab, campaign.name, DEFAULT_CONFIDENCE)
        )
    return None
