"""The plots of a study, and of two campaigns side by side."""

from collections.abc import Mapping, Sequence

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, FailurePdf
from cyclewise.lab.schemas.studies import Profile, StudyCheck
from cyclewise.web.campaign_plots import PLOTTED_SHARE
from cyclewise.web.conditions import condition_title
from cyclewise.web.plotting import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Figure,
    age_figure,
    age_hover,
    as_text,
    axis,
    band,
    fade_hover,
    figure,
    line,
    points,
)

SIDES = ((BLUE, "solid"), (ORANGE, "dash"))
MOST_CURVES, POINTS_PER_CURVE = 100, 40  # of each campaign


def profile_plot(median: Profile, early: Profile, *, others_held: bool, unit: AgeUnit) -> Figure:
    hover, values = f"%{{x:.4g}}: {age_figure(unit, 'y')} {unit.label}", median.values
    edges = (values, [b.lower for b in median.lives]), (values, [b.upper for b in median.lives])
    tested = points(
        "Campaigns" + ", adjusted" * others_held,
        [value for value, _ in median.tested.values()],
        [life for _, life in median.tested.values()],
        "%{customdata}<br>" + hover,
        ORANGE,
        "circle",
    )
    traces = [
        *band(f"{DEFAULT_CONFIDENCE:.0%} interval of B50", *edges, hover),
        line("B50", values, [b.value for b in median.lives], hover),
        line(f"B{early.percent:g}", values, [b.value for b in early.lives], hover, INK, dash="dash"),
        tested | {"customdata": [as_text(name) for name in median.tested]},
    ]
    top = 1.3 * max([life for _, life in median.tested.values()] + [b.value or 0 for b in median.lives])
    return figure(
        traces, axis(as_text(condition_title(median.stress))), axis(f"Life ({unit.label})", range=[0, top])
    )


def check_plot(check: StudyCheck) -> Figure | None:
    known = [
        (m.campaign, m.typical_life, m.predicted_life.value) for m in check.campaigns if m.predicted_life
    ]
    if not known:
        return None
    names, seen, predicted = zip(*known, strict=True)
    ends, hover = [0, 1.1 * max(*seen, *predicted)], "%{customdata}: %{x:,.4~r} seen, %{y:,.4~r} predicted"
    traces = [
        line("Exactly right", ends, ends, "", GREY, dash="dot"),
        points("Campaigns", seen, predicted, hover, ORANGE, "circle")
        | {"customdata": list(map(as_text, names))},
    ]
    return figure(
        traces,
        axis(f"Typical life, as tested ({check.unit.label})", range=ends),
        axis(f"Predicted from the others ({check.unit.label})", range=ends),
    )


def overlaid_curves(sides: Mapping[str, Sequence[CellCurve]], unit: AgeUnit) -> Figure | None:
    traces, limits, last_age = [], set(), 0.0
    for (name, curves), (colour, dash) in zip(sides.items(), SIDES, strict=True):
        shown, group = [curve for curve in curves if curve.ages][:MOST_CURVES], {"legendgroup": colour}
        traces.append(line(f"{name} ({len(shown)})", [None], [None], "", colour, dash=dash) | group)
        for curve in shown:
            step = 1 + len(curve.ages) // POINTS_PER_CURVE
            x, y = (values[:-1:step] + values[-1:] for values in (curve.ages, curve.health))
            traces.append(
                line(curve.name, x, y, fade_hover(unit), colour, dash=dash, width=1.1)
                | group
                | {"showlegend": False}
            )
            limits.add(curve.failure_health or 0.0)
            last_age = max(
                [
                    last_age,
                    *(
                        c
                        for c, health in zip(x, y, strict=True)
                        if abs(1 - health) < abs(1 - min(limits)) + 0.03
                    ),
                ]
            )
    if not limits:
        return None
    limit = sorted(limits)[len(limits) // 2]
    traces.append(
        line(f"Failure, {limit:.0%}", [0, 1.1 * last_age], [limit] * 2, "%{y:.1%}", INK, dash="longdash")
    )
    health = axis(
        "Health (% of initial value)",
        tickformat=".0%",
        range=[min(*limits, 1) - 0.03, max(*limits, 1) + 0.02],
    )
    return figure(traces, axis(f"Age ({unit.label})", range=[0, 1.1 * last_age]), health)


def overlaid_distributions(sides: dict[str, FailurePdf], *, cumulative: bool) -> Figure | None:
    traces, unit = [], next(iter(sides.values())).unit
    for (name, pdf), (colour, dash) in zip(sides.items(), SIDES, strict=True):
        if count := sum(failed <= PLOTTED_SHARE for failed in pdf.cdf):
            heights = [100 * height for height in (pdf.cdf if cumulative else pdf.pdf)[:count]]
            traces.append(
                line(name, pdf.ages[:count], heights, age_hover(unit) + ": %{y:.3g}%", colour, dash=dash)
            )
    title = "Cells failed by then (%)" if cumulative else f"Cells failing (% per {unit.singular})"
    return figure(traces, axis(f"Life ({unit.label})"), axis(title, rangemode="tozero")) if traces else None
