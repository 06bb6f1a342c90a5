"""Draws a page's plot as SVG, for a report that needs no script."""

import io
import math
import threading
from typing import TYPE_CHECKING, Any

from cyclewise.web.plotting import BLUE, INK, Figure, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE_INCHES = (7.1, 3.3)
BAND_OPACITY = 0.14
MOST_MARKERS = 500
DASHES = {"solid": "-", "dash": "--", "dot": ":", "longdash": (0, (8, 3))}
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cyclewise",
    "font.size": 8.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    "path.simplify_threshold": 0.3,
}

_drawing = threading.Lock()  # Matplotlib's style is global


def as_svg(figure: Figure) -> str:
    import matplotlib.figure  # only for a report, as it is slow to load

    with _drawing, matplotlib.rc_context(STYLE):
        canvas = matplotlib.figure.Figure(figsize=SIZE_INCHES, layout="constrained")
        axes, traces = canvas.subplots(), [t for t in figure["data"] if t.get("visible") != "legendonly"]
        for at, trace in enumerate(traces):
            _draw(axes, trace, traces[at - 1])
        _set_axes(axes, figure["layout"]["xaxis"], figure["layout"]["yaxis"])
        if figure["layout"]["showlegend"]:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
        canvas.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return "<svg" + text.getvalue().partition("<svg")[2]


def _draw(axes: "Axes", trace: Trace, before: Trace) -> None:
    (x, y), label = _points(trace), trace["name"] if trace.get("showlegend", True) else None
    line, marker, fill = trace.get("line", {}), trace.get("marker", {}), trace.get("fill")
    shade: dict[str, Any] = {"color": BLUE, "alpha": BAND_OPACITY, "linewidth": 0, "label": label}
    if fill == "tonextx":
        axes.fill_betweenx(y, _points(before)[0], x, **shade)
    elif fill is not None:
        axes.fill_between(x, _points(before)[1] if fill == "tonexty" else 0, y, **shade)
    axes.plot(
        x,
        y,
        label=None if fill else label,
        color=line.get("color") or marker["color"],
        linestyle=DASHES[line.get("dash", "solid")] if line else "none",
        linewidth=0.7 * line.get("width", 0),
        marker="o" if "markers" in trace["mode"] else "",
        markersize=4,
        markevery=1 + len(x) // MOST_MARKERS,
    )
    for text, at in zip(trace.get("text", ()), zip(x, y, strict=True), strict=False):
        axes.annotate(text, at, horizontalalignment="right", verticalalignment="center")


def _points(trace: Trace) -> list[list[float]]:
    return [[math.nan if value is None else value for value in trace[name]] for name in "xy"]


def _set_axes(axes: "Axes", x: dict[str, Any], y: dict[str, Any]) -> None:
    from matplotlib import ticker

    axes.set(xlabel=x["title"]["text"], ylabel=y["title"]["text"])
    if x.get("type") == "log":
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(2, 0.5)))
    else:
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=axes.get_xlim()[1] > 3)
        )
    if "range" in x:
        axes.set_xlim(x["range"])
    if "range" in y or y.get("rangemode") == "tozero":
        axes.set_ylim(y.get("range", (0, None)))
    if "tickvals" in y:
        axes.set_yticks(y["tickvals"], y["ticktext"])
    if "%" in y.get("tickformat", ""):
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=None))
