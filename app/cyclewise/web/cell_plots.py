"""A cell's plots. Each is None while there is nothing to draw."""

from collections.abc import Sequence

from cyclewise.lab.records.signals import Series
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.decisions import Evaluation
from cyclewise.lab.schemas.figures import Forecast
from cyclewise.lab.schemas.measurements import Measurement
from cyclewise.lab.state.readings import counted_kinds
from cyclewise.web.plotting import (
    GREY,
    INK,
    ORANGE,
    PURPLE,
    Figure,
    age_hover,
    as_text,
    axis,
    band,
    figure,
    line,
    points,
)
from cyclewise.web.rendering import UNITS

CROWDED = 80  # points, from which they are drawn small
MOST_POINTS = 3000  # of each sort
MOST_SIGNALS, MOST_SIGNAL_POINTS = 20, 600
READING_STYLES = {
    "Readings": (INK, "circle", 7),
    "Flagged": (ORANGE, "x", 10),
    "Excluded": (GREY, "square-open", 9),
    "Other cycles": (PURPLE, "diamond-open", 8),
}


def readings_plot(
    campaign: Campaign, measurements: Sequence[Measurement], forecast: Forecast, smoothed: CellCurve
) -> Figure | None:
    if not measurements:
        return None
    (quantity, unit), traces = UNITS[campaign.metric], []
    hover = f"{age_hover(campaign.age_unit)}: %{{y:.5g}} {unit}"
    if forecast.ages and (initial := forecast.initial_value):
        middle, lower, upper = (
            (forecast.ages, [initial * health for health in curve])
            for curve in (forecast.health, forecast.lower, forecast.upper)
        )
        traces += band(f"{forecast.confidence:.0%} band", lower, upper, hover)
        traces.append(line("Forecast", *middle, hover, dash="dash"))
    for sort, (colour, symbol, size) in READING_STYLES.items():
        if some := [m for m in measurements if _sort_of(m, campaign) == sort]:
            some = some[:: 1 + len(some) // MOST_POINTS]
            values = [getattr(m, campaign.metric) for m in some]
            traces.append(
                points(
                    sort,
                    [m.age for m in some],
                    values,
                    hover,
                    colour,
                    symbol,
                    size if len(some) < CROWDED else 4,
                )
            )
    if smoothed.ages and (initial := forecast.initial_value):
        traces.append(line("Curve", smoothed.ages, [initial * health for health in smoothed.health], hover))
    if forecast.failure_health and forecast.initial_value:
        limit, end = (
            forecast.failure_health * forecast.initial_value,
            max([forecast.last_age, *forecast.ages]),
        )
        traces.append(
            line(f"Failure, {limit:.4g} {unit}", [0, end], [limit] * 2, hover, INK, dash="longdash")
        )
    return figure(traces, axis(f"Age ({campaign.age_unit.label})"), axis(f"{quantity.capitalize()} ({unit})"))


def _sort_of(measurement: Measurement, campaign: Campaign) -> str:
    if measurement.excluded_reason is not None:
        return "Excluded"
    if measurement.kind not in counted_kinds(campaign, campaign.metric):
        return "Other cycles"
    return "Readings" if measurement.flag is None else "Flagged"


def signal_plots(campaign: Campaign, series: Series) -> dict[str, Figure]:
    """By the signal's name."""
    plots, unit = {}, campaign.age_unit
    signals = [name for name in series if not name.startswith(("capacity_ah", "energy_wh"))]
    for name in signals[:MOST_SIGNALS]:
        ages, values = zip(*series[name], strict=True)
        size = 7 if len(ages) < CROWDED else 4
        plots[name] = figure(
            [points(name, ages, values, age_hover(unit) + ": %{y:.5g}", INK, "circle", size)],
            axis(f"Age ({unit.label})"),
            axis(as_text(name), exponentformat="e"),
            showlegend=False,
        )
    return plots


def kl_plot(evaluations: Sequence[Evaluation]) -> Figure | None:
    if not evaluations:
        return None
    unit, ages = evaluations[0].unit, [e.age for e in evaluations]
    by_age, hover = axis(f"Age ({unit.label})"), age_hover(unit) + ": %{y:.3g} nats"
    traces = [
        line("Left to learn (KL)", ages, [e.kl for e in evaluations], hover) | {"mode": "lines+markers"},
        line("Threshold", ages, [e.threshold for e in evaluations], hover, ORANGE, dash="dash"),
    ]
    if evaluations[-1].rule == "divergence":  # its values span decades
        return figure(traces, by_age, axis("KL divergence (nats, log scale)", type="log"))
    return figure(traces, by_age, axis("KL divergence (nats)", rangemode="tozero"))
