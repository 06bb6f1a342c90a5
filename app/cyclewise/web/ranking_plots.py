"""The plots of a ranking: each group's life, and the curves by group."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.ranking import Ranking
from cyclewise.web.plotting import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    Figure,
    age_figure,
    as_text,
    axis,
    fade_hover,
    figure,
    line,
    points,
)

MOST_GROUPS_PLOTTED, LONGEST_TICK = 16, 24
MOST_GREY_CURVES, POINTS_PER_CURVE = 150, 40
DASHES = ("solid", "dash", "dot")
PAST_THE_LIMIT = 0.03  # of health, that stays in view


def ranking_plot(ranking: Ranking) -> Figure | None:
    """The first groups' lives with their intervals, the first at the top."""
    shown = [item for item in ranking.items if item.life.value is not None][:MOST_GROUPS_PLOTTED]
    if not shown:
        return None
    heights = {item.group: len(shown) - at for at, item in enumerate(shown)}
    hover = f"{age_figure(ranking.unit, 'x')} {ranking.unit.label}"
    ends = [end for item in shown for end in (item.life.lower, item.life.upper, None)]
    levels = [level for item in shown for level in (heights[item.group], heights[item.group], None)]
    traces = [line(f"{ranking.confidence:.0%} interval", ends, levels, hover, GREY)]
    for name, is_predicted, colour, symbol in (
        ("Measured", False, BLUE, "circle"),
        ("Predicted", True, ORANGE, "diamond-open"),
    ):
        if some := [item for item in shown if item.is_predicted == is_predicted]:
            lives, at = [item.life.value for item in some], [heights[item.group] for item in some]
            traces.append(points(name, lives, at, hover, colour, symbol, size=10))
    ticks = [as_text(item.group[:LONGEST_TICK]) for item in shown]
    return figure(
        traces,
        axis(f"Typical life ({ranking.unit.label})"),
        axis(
            as_text(ranking.by.capitalize()),
            tickvals=list(heights.values()),
            ticktext=ticks,
            range=[0.4, len(shown) + 0.6],
        ),
    )


def curves_plot(ranking: Ranking, curves: Mapping[str, Sequence[CellCurve]]) -> Figure | None:
    """The first groups each have a colour, and the others are grey behind them."""
    groups = [item.group for item in ranking.items if any(curve.ages for curve in curves.get(item.group, ()))]
    if not groups:
        return None
    styles = dict(zip(groups[: len(PALETTE)], zip(PALETTE, cycle(DASHES)), strict=False))
    others = [curve for group in groups[len(PALETTE) :] for curve in curves[group]][:MOST_GREY_CURVES]
    sets = [("Others", others, "#c4cad1", "solid")] if others else []
    sets += [(group, list(curves[group]), *style) for group, style in styles.items()]
    traces, drawn = [], []
    for name, own, colour, dash in sets:
        legend = {"legendgroup": colour}
        traces.append(line(name, [None], [None], "", colour, dash=dash) | legend)
        for curve in (curve for curve in own if curve.ages):
            step = 1 + len(curve.ages) // POINTS_PER_CURVE
            x, y = (values[:-1:step] + values[-1:] for values in (curve.ages, curve.health))
            trace = line(
                f"{name}: {curve.name}", x, y, fade_hover(ranking.unit), colour, dash=dash, width=1.3
            )
            traces.append(trace | legend | {"showlegend": False})
            drawn.append(curve)
    limit, last_age = drawn[0].failure_health or 0.0, 1.05 * max(curve.ages[-1] for curve in drawn)
    traces.append(line(f"Failure, {limit:.0%}", [0, last_age], [limit] * 2, "%{y:.1%}", INK, dash="longdash"))
    in_view = [min(limit, 1) - PAST_THE_LIMIT, max(limit, 1) + PAST_THE_LIMIT]
    return figure(
        traces,
        axis(f"Age ({ranking.unit.label})", range=[0, last_age]),
        axis("Health (% of initial value)", tickformat=".0%", range=in_view),
    )
