"""A cell's plots. Each is None while there is nothing to draw."""

from collections import defaultdict
from collections.abc import Sequence

from cyclewise.cyclers.found import all_signals
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.decisions import Evaluation
from cyclewise.lab.schemas.figures import Forecast
from cyclewise.lab.schemas.measurements import Measurement
from cyclewise.web.plotting import (
    GREY,
    INK,
    ORANGE,
    PURPLE,
    Figure,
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
    hover = f"cycle %{{x:,.0f}}: %{{y:.5g}} {unit}"
    if forecast.cycles and (initial := forecast.initial_value):
        middle, lower, upper = (
            (forecast.cycles, [initial * health for health in curve])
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
                    [m.cycle for m in some],
                    values,
                    hover,
                    colour,
                    symbol,
                    size if len(some) < CROWDED else 4,
                )
            )
    if smoothed.cycles and (initial := forecast.initial_value):
        traces.append(line("Curve", smoothed.cycles, [initial * health for health in smoothed.health], hover))
    if forecast.failure_health and forecast.initial_value:
        limit, end = (
            forecast.failure_health * forecast.initial_value,
            max([forecast.last_cycle, *forecast.cycles]),
        )
        traces.append(
            line(f"Failure, {limit:.4g} {unit}", [0, end], [limit] * 2, hover, INK, dash="longdash")
        )
    return figure(traces, axis("Age (cycles)"), axis(f"Discharge {quantity} ({unit})"))


def _sort_of(measurement: Measurement, campaign: Campaign) -> str:
    if measurement.excluded_reason is not None:
        return "Excluded"
    if measurement.kind != campaign.judged_on:
        return "Other cycles"
    return "Readings" if measurement.flag is None else "Flagged"


def signal_plots(campaign: Campaign, measurements: Sequence[Measurement]) -> dict[str, Figure]:
    """By the signal's name, of the cycles that count."""
    series: dict[str, dict[int, float]] = defaultdict(dict)
    for m in measurements:
        if m.kind == campaign.judged_on and m.excluded_reason is None:
            for name, value in all_signals(
                m.capacity_ah, m.energy_wh, m.temperature_c, m.resistance_ohm, m.signals
            ).items():
                series[name][m.cycle] = value
    plots = {}
    for name, values in list(series.items())[:MOST_SIGNALS]:
        cycles, size = (
            list(values)[:: 1 + len(values) // MOST_SIGNAL_POINTS],
            7 if len(values) < CROWDED else 4,
        )
        trace = points(
            name,
            cycles,
            [values[cycle] for cycle in cycles],
            "cycle %{x:,.0f}: %{y:.5g}",
            INK,
            "circle",
            size,
        )
        plots[name] = figure(
            [trace], axis("Age (cycles)"), axis(as_text(name), exponentformat="e"), showlegend=False
        )
    return plots


def kl_plot(evaluations: Sequence[Evaluation]) -> Figure | None:
    if not evaluations:
        return None
    cycles, hover = [e.cycle for e in evaluations], "cycle %{x:,.0f}: %{y:.3g} nats"
    traces = [
        line("Left to learn (KL)", cycles, [e.kl for e in evaluations], hover) | {"mode": "lines+markers"},
        line("Threshold", cycles, [e.threshold for e in evaluations], hover, ORANGE, dash="dash"),
    ]
    if evaluations[-1].rule == "divergence":  # its values span decades
        return figure(traces, axis("Age (cycles)"), axis("KL divergence (nats, log scale)", type="log"))
    return figure(traces, axis("Age (cycles)"), axis("KL divergence (nats)", rangemode="tozero"))
