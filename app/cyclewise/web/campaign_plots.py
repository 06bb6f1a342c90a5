"""A campaign's plots. Each is None while there is nothing to draw."""

import math
from collections.abc import Sequence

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
    axis,
    band,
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
FADE_HOVER = "cycle %{x:,.0f}: %{y:.1%}"
PAPER_PERCENTS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 80.0, 95.0, 99.0)
PLOTTED_SHARE = 0.99  # of all failures; the last few stretch the axis far


def fade_plot(campaign: str, cells: Sequence[CellCurve], curve: Curve, most_points: int) -> Figure | None:
    if not cells:
        return None
    limit = curve.failure_health or cells[0].failure_health or 0.0
    floor = max(min(limit, *(min(cell.health) for cell in cells)), 2 * limit - 1) - 0.02
    in_view = [
        c for cell in cells for c, health in zip(cell.cycles, cell.health, strict=True) if health > floor
    ]
    last_cycle, traces = 1.1 * max(*in_view, 1.0), []
    if curve.cycles:
        edges = (curve.cycles, curve.lower), (curve.cycles, curve.upper)
        traces += band(f"{curve.confidence:.0%} of cells, by the model", *edges, FADE_HOVER)
    for state, (title, colour, dash) in CELL_STYLES.items():
        if some := [cell for cell in cells if cell.state == state]:
            group = {"legendgroup": state}
            traces.append(line(f"{title} ({len(some)})", [None], [None], "", colour, dash=dash) | group)
            traces += [_cell_line(campaign, cell, most_points // len(cells)) | group for cell in some]
    if curve.cycles:
        traces.append(line("Average cell, by the model", curve.cycles, curve.health, FADE_HOVER, width=3.5))
    traces.append(
        line(f"Failure, {limit:.0%}", [0, last_cycle], [limit] * 2, "%{y:.1%}", INK, dash="longdash")
    )
    shown = [floor, max(max(cell.health) for cell in cells) + 0.01]
    return figure(
        traces,
        axis("Age (cycles)", range=[0, last_cycle]),
        axis("Health (% of initial value)", tickformat=".0%", range=shown),
    )


def _cell_line(campaign: str, cell: CellCurve, most_points: int) -> Trace:
    _, colour, dash = CELL_STYLES[cell.state]
    step = 1 + len(cell.cycles) // max(most_points, 10)
    x, y = (values[:-1:step] + values[-1:] for values in (cell.cycles, cell.health))
    trace = line(cell.name, x, y, FADE_HOVER, colour, dash=dash, width=1.2)
    return trace | {"showlegend": False, "meta": {"link": path_to(campaign, cell.name)}}


def pdf_plot(pdf: FailurePdf, life: Life) -> Figure | None:
    if not pdf.cycles or not any(pdf.pdf):
        return None
    percents = [100 * density for density in pdf.pdf]
    hover = "cycle %{x:,.0f}: %{y:.3g}% per cycle<br>%{customdata:.1%} have failed by then"
    traces = [
        line("Failure pdf", pdf.cycles, percents, hover)
        | {"customdata": pdf.cdf, "fill": "tozeroy", "fillcolor": BAND}
    ]
    marked = [(f"B{b.percent:g}", b.cycles) for b in life.b_lives if b.cycles is not None]
    for at, (name, cycles) in enumerate(marked):
        height = max(percents) * (0.45 + 0.6 * (at + 1) / len(marked))  # stepped, so labels never meet
        mark = line(name, [cycles] * 2, [0, height], "%{x:,.0f} cycles", INK, dash="dot", width=1)
        traces.append(mark | {"mode": "lines+text", "text": ["", f"{name} "], "textposition": "middle left"})
    end = next(
        (c for c, failed in zip(pdf.cycles, pdf.cdf, strict=True) if failed >= PLOTTED_SHARE), pdf.cycles[-1]
    )
    start = max(min([pdf.cycles[0], *(cycles - 0.1 * (end - cycles) for _, cycles in marked)]), 0)
    return figure(
        traces,
        axis("Life (cycles)", range=[start, end]),
        axis("Cells failing (% per cycle)", rangemode="tozero"),
        showlegend=False,
    )


def weibull_plot(fit: WeibullResult) -> Figure | None:
    """`fit` has its B-lives at PAPER_PERCENTS."""
    if fit.status != "ok":
        return None
    hover = "%{customdata:.3g}% failed by cycle %{x:,.0f}"
    heights = [_on_paper(b.percent) for b in fit.b_lives]
    edges = ([b.lower for b in fit.b_lives], heights), ([b.upper for b in fit.b_lives], heights)
    traces = band(f"{fit.confidence:.0%} bounds", *edges, hover)
    traces[1]["fill"] = "tonextx"
    traces.append(line("Weibull fit", [b.cycles for b in fit.b_lives], heights, hover))
    traces = [trace | {"customdata": PAPER_PERCENTS} for trace in traces]
    percents = [100 * point.fraction for point in fit.plot_points]
    seen = [point.cycles for point in fit.plot_points], [_on_paper(percent) for percent in percents]
    traces.append(points("Failures", *seen, hover, ORANGE, "circle") | {"customdata": percents})
    return figure(
        traces,
        axis("Life (cycles, log scale)", type="log", minorloglabels="complete"),
        axis("Failed (%, Weibull scale)", tickvals=heights, ticktext=[f"{p:g}" for p in PAPER_PERCENTS]),
    )


def _on_paper(percent: float) -> float:
    return math.log(-math.log1p(-percent / 100))


def history_plot(history: Sequence[PastEstimate], percent: float) -> Figure | None:
    by_count = {
        past.cells.failed + past.cells.suspended: Bounded(value=b.cycles, lower=b.lower, upper=b.upper)
        for past in history
        for b in past.b_lives
        if b.percent == percent and b.cycles is not None
    }
    return _convergence(f"B{percent:g}", "Cells failed or stopped", by_count)


def weibull_steps_plot(convergence: Convergence) -> Figure | None:
    """For cells that were imported together, and so left no history."""
    by_count = {step.failures: step.b10 for step in convergence.steps if step.b10 is not None}
    return _convergence("Weibull B10", "Failures, in order of life", by_count)


def _convergence(name: str, counted: str, by_count: dict[int, Bounded]) -> Figure | None:
    if len(by_count) < 2:
        return None
    counts = sorted(by_count)
    lives, hover = [by_count[count] for count in counts], "after %{x}: %{y:,.0f} cycles"
    estimate = line(name, counts, [life.value for life in lives], hover) | {"mode": "lines+markers"}
    edges = (counts, [life.lower for life in lives]), (counts, [life.upper for life in lives])
    return figure(
        [*band(f"{DEFAULT_CONFIDENCE:.0%} interval", *edges, hover), estimate],
        axis(f"{counted} (count)", dtick=1 if counts[-1] - counts[0] < 8 else None),
        axis(f"{name} (cycles)"),
    )
