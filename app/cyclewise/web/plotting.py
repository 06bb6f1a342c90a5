"""The parts that plots are made of, as Plotly's JSON."""

from collections.abc import Sequence
from html import escape
from typing import Any

from cyclewise.ages import AgeUnit

Figure = dict[str, Any]
Trace = dict[str, Any]
Values = Sequence[float | None]

# From Okabe and Ito's palette for colour-blind readers. A dash or a symbol always repeats the meaning.
BLUE, ORANGE, PURPLE, GREY, INK = "#0072b2", "#d55e00", "#cc79a7", "#7d8590", "#1c2530"
PALETTE = (BLUE, ORANGE, "#009e73", PURPLE, "#e69f00", "#56b4e9", INK)
BAND = "rgba(0, 114, 178, 0.14)"


def as_text(name: str) -> str:
    """Plotly reads some tags in what it shows."""
    return escape(name, quote=False)


def axis(title: str, **more: Any) -> dict[str, Any]:
    style = {"gridcolor": "#e8ebef", "zeroline": False, "showline": True, "automargin": True}
    return style | {"title": {"text": title, "standoff": 8}} | more


def figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    return {
        "data": traces,
        "layout": {
            "xaxis": x,
            "yaxis": y,
            "margin": {"l": 10, "r": 15, "t": 30, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "showlegend": True,
            "hovermode": "closest",
            "uirevision": "kept",  # a refresh leaves the reader's zoom alone
        }
        | layout,
    }


def line(name: str, x: Values, y: Values, hover: str, colour: str = BLUE, **style: Any) -> Trace:
    return _trace(name, x, y, hover) | {"mode": "lines", "line": {"color": colour, "width": 2} | style}


def points(name: str, x: Values, y: Values, hover: str, colour: str, symbol: str, size: int = 8) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": size}
    return _trace(name, x, y, hover) | {"mode": "markers", "marker": marker}


def band(name: str, lower: tuple[Values, Values], upper: tuple[Values, Values], hover: str) -> list[Trace]:
    """Each edge is its x and its y."""
    edges = [line(name, x, y, hover, width=0.5) | {"legendgroup": name} for x, y in (lower, upper)]
    return [edges[0] | {"showlegend": False}, edges[1] | {"fill": "tonexty", "fillcolor": BAND}]


def _trace(name: str, x: Values, y: Values, hover: str) -> Trace:
    return {
        "name": as_text(name),
        "x": _short(x),
        "y": _short(y),
        "hovertemplate": f"%{{fullData.name}}<br>{hover}<extra></extra>",
    }


def _short(values: Values) -> list[float | None]:
    return [None if value is None else float(f"{value:.7g}") for value in values]


def age_hover(unit: AgeUnit) -> str:
    return unit.place(age_figure(unit, "x"))


def age_figure(unit: AgeUnit, coordinate: str) -> str:
    return f"%{{{coordinate}:{',.0f' if unit.is_whole else ',.4~r'}}}"


def fade_hover(unit: AgeUnit) -> str:
    return f"{age_hover(unit)}: %{{y:.1%}}"
