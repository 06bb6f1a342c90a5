"""A campaign's plots. Each is None while there is nothing to draw."""

import math
from collections.abc import Sequence

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.analyses.weibull import Convergence, WeibullResult
from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Curve, FailurePdf, Life, PastEstimate
from cyclewise.web.plotting import (
    BAND,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    Figure,
    Trace,
    age_figure,
    age_hover,
    axis,
    band,
    fade_hover,
    figure,
    line,
    points,
)
from cyclewise.web.rendering import path_to

CELL_STYLES = {
    "failed": ("Failed", ORANGE, "solid"),
    "running": ("On test", PURPLE, "dash"),
    "suspended": ("Left unfailed", GREY, "dot"),
}
PAPER_PERCENTS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 80.0, 95.0, 99.0)
LEAST_STEPS = 4  # fewer show no convergence
PLOTTED_SHARE = 0.99  # of all failures; the last few stretch the axis far


def fade_plot(campaign: str, cells: Sequence[CellCurve], curve: Curve, most_points: int) -> Figure | None:
    if not cells:
        return None
    limit = (curve.ages and curve.failure_health) or cells[0].failure_health or 0.0
    unit, healths = cells[0].unit, [health for cell in cells for health in cell.health]
    # As far again past the limit is in view.
    floor = max(min(limit, *healths), 2 * limit - 1 if limit < 1 else 0) - 0.02
    top = min(max(limit, *healths), 2 * limit - 1 if limit > 1 else math.inf) + 0.01
    in_view = [
        age
        for cell in cells
        for age, health in zip(cell.ages, cell.health, strict=True)
        if floor < health < top
    ]
    last_age, traces = 1.1 * max(*in_view, cells[0].ages[1]), []
    for state, (title, colour, dash) in CELL_STYLES.items():
        if some := [cell for cell in cells if cell.state == state]:
            group = {"legendgroup": state}
            traces.append(line(f"{title} ({len(some)})", [None], [None], "", colour, dash=dash) | group)
            traces += [_cell_line(campaign, cell, most_points // len(cells)) | group for cell in some]
    if curve.ages:  # on demand, as the model runs on past each cell's end and can look unlike them
        edges = (curve.ages, curve.lower), (curve.ages, curve.upper)
        model = band(f"Model: {curve.confidence:.0%} of cells", *edges, fade_hover(unit))
        model.append(line("Model: average cell", curve.ages, curve.health, fade_hover(unit), width=3.5))
        traces += [trace | {"visible": "legendonly"} for trace in model]
    traces.append(line(f"Failure, {limit:.0%}", [0, last_age], [limit] * 2, "%{y:.1%}", INK, dash="longdash"))
    return figure(
        traces,
        axis(f"Age ({unit.label})", range=[0, last_age]),
        axis(
            f"{'Health' if limit < 1 else 'Resistance'} (% of initial value)",
            tickformat=".0%",
            range=[floor, top],
        ),
    )


def _cell_line(campaign: str, cell: CellCurve, most_points: int) -> Trace:
    _, colour, dash = CELL_STYLES[cell.state]
    step = 1 + len(cell.ages) // max(most_points, 10)
    x, y = (values[:-1:step] + values[-1:] for values in (cell.ages, cell.health))
    trace = line(cell.name, x, y, fade_hover(cell.unit), colour, dash=dash, width=1.2)
    return trace | {"showlegend": False, "meta": {"link": path_to(campaign, cell.name)}}


def pdf_plot(pdf: FailurePdf, life: Life, target_percent: float, of_what: str = "Cells") -> Figure | None:
    if not pdf.ages or not any(pdf.pdf):
        return None
    percents = [100 * density for density in pdf.pdf]
    unit = pdf.unit
    hover = f"{age_hover(unit)}: %{{y:.3g}}% per {unit.singular}<br>%{{customdata:.1%}} have failed by then"
    traces = [
        line("Failure pdf", pdf.ages, percents, hover)
        | {"customdata": pdf.cdf, "fill": "tozeroy", "fillcolor": BAND}
    ]
    shown = [b for b in life.b_lives if not b.assumed_tail or b.percent >= target_percent]
    marked = [(f"B{b.percent:g}", b.value) for b in shown if b.value is not None]
    for at, (name, age) in enumerate(marked):
        height = max(percents) * (0.45 + 0.6 * (at + 1) / len(marked))  # stepped, so labels never meet
        mark = line(
            name, [age] * 2, [0, height], f"{age_figure(unit, 'x')} {unit.label}", INK, dash="dot", width=1
        )
        traces.append(mark | {"mode": "lines+text", "text": ["", f"{name} "], "textposition": "middle left"})
    end = next(
        (c for c, failed in zip(pdf.ages, pdf.cdf, strict=True) if failed >= PLOTTED_SHARE), pdf.ages[-1]
    )
    start = max(min([pdf.ages[0], *(age - 0.1 * (end - age) for _, age in marked)]), 0)
    return figure(
        traces,
        axis(f"Life ({unit.label})", range=[start, end]),
        axis(f"{of_what} failing (% per {unit.singular})", rangemode="tozero"),
        showlegend=False,
    )


def weibull_plot(fit: WeibullResult) -> Figure | None:
    """`fit` has its B-lives at PAPER_PERCENTS."""
    if fit.status != "ok":
        return None
    hover = "%{customdata:.3g}% failed by " + age_hover(fit.unit)
    heights = [_on_paper(b.percent) for b in fit.b_lives]
    edges = ([b.lower for b in fit.b_lives], heights), ([b.upper for b in fit.b_lives], heights)
    traces = band(f"{fit.confidence:.0%} bounds", *edges, hover)
    traces[1]["fill"] = "tonextx"
    traces.append(line("Weibull fit", [b.value for b in fit.b_lives], heights, hover))
    traces = [trace | {"customdata": PAPER_PERCENTS} for trace in traces]
    percents = [100 * point.fraction for point in fit.plot_points]
    seen = [point.age for point in fit.plot_points], [_on_paper(percent) for percent in percents]
    traces.append(points("Failures", *seen, hover, ORANGE, "circle") | {"customdata": percents})
    ages = [age for trace in traces for age in trace["x"] if age]
    ticks = {"dtick": "D2"} if ages and max(ages) > 5 * min(ages) else {}  # all nine digits would overlap
    return figure(
        traces,
        axis(f"Life ({fit.unit.label}, log scale)", type="log", minorloglabels="complete", **ticks),
        axis("Failed (%, Weibull scale)", tickvals=heights, ticktext=[f"{p:g}" for p in PAPER_PERCENTS]),
    )


def _on_paper(percent: float) -> float:
    return math.log(-math.log1p(-percent / 100))


def history_plot(history: Sequence[PastEstimate], percent: float, unit: AgeUnit) -> Figure | None:
    by_count = {
        past.cells.failed + past.cells.suspended: Bounded(value=b.value, lower=b.lower, upper=b.upper)
        for past in history
        for b in past.b_lives
        if b.percent == percent and b.value is not None
    }
    return _convergence(f"B{percent:g}", "Cells failed or stopped", by_count, unit)


def weibull_steps_plot(convergence: Convergence) -> Figure | None:
    """For cells that were imported together, and so left no history."""
    by_count = {step.failures: step.b10 for step in convergence.steps if step.b10 is not None}
    return _convergence("Weibull B10", "Failures, in order of life", by_count, convergence.unit)


def _convergence(name: str, counted: str, by_count: dict[int, Bounded], unit: AgeUnit) -> Figure | None:
    if len(by_count) < LEAST_STEPS:
        return None
    counts = sorted(by_count)
    lives, hover = (
        [by_count[count] for count in counts],
        f"after %{{x}}: {age_figure(unit, 'y')} {unit.label}",
    )
    estimate = line(name, counts, [life.value for life in lives], hover) | {"mode": "lines+markers"}
    edges = (counts, [life.lower for life in lives]), (counts, [life.upper for life in lives])
    return figure(
        [*band(f"{DEFAULT_CONFIDENCE:.0%} interval", *edges, hover), estimate],
        axis(f"{counted} (count)", dtick=1 if counts[-1] - counts[0] < 8 else None),
        axis(f"{name} ({unit.label})"),
    )
