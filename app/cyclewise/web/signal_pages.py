"""The page that plots one quantity across a campaign's cells, coloured by a label."""

from collections import Counter
from functools import partial
from itertools import cycle

from cyclewise.ages import AgeUnit
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, cells
from cyclewise.lab.records.signals import series_of
from cyclewise.lab.state.paging import everything
from cyclewise.web.listing import natural
from cyclewise.web.pages import Visit
from cyclewise.web.plotting import PALETTE, Figure, age_hover, as_text, axis, figure, line
from cyclewise.web.rendering import path_to, quantity, render

MOST_CELLS, MOST_POINTS = 200, 200
DASHES = ("solid", "dash", "dot", "longdash", "dashdot")  # not as many as colours, so that pairs differ

Curves = dict[str, list[tuple[float, float]]]  # by cell


def signals_page(lab: Lab, visit: Visit, name: str, shown: str, label: str) -> str:
    campaign = campaigns.get_campaign(lab, name)
    included = [c for c in everything(partial(cells.list_cells, lab, name)) if c.excluded_reason is None]
    drawn = included[:: 1 + (len(included) - 1) // MOST_CELLS or 1]
    series = series_of(lab, name, [cell.name for cell in drawn], MOST_POINTS)
    quantities = list(dict.fromkeys([campaign.metric, *(each for own in series.values() for each in own)]))
    shown = shown if shown in quantities else campaign.metric
    groups = {cell.name: cell.labels.get(label, "No label") if label else cell.state for cell in drawn}
    curves = {cell: own[shown] for cell, own in series.items() if shown in own}
    return render(
        "signals",
        visit=visit,
        campaign=campaign,
        quantities=quantities,
        labels=sorted({each for cell in included for each in cell.labels}),
        shown=shown,
        label=label,
        left_out=len(included) - len(drawn),
        plot=_plot(name, curves, groups, shown, campaign.age_unit) if curves else None,
    )


def _plot(campaign: str, curves: Curves, groups: dict[str, str], shown: str, unit: AgeUnit) -> Figure:
    traces, sizes = [], Counter(groups[cell] for cell in curves)
    styles = dict(zip(sorted(sizes, key=natural), zip(cycle(PALETTE), cycle(DASHES)), strict=False))
    for group, (colour, dash) in styles.items():
        entry = line(f"{group} ({sizes[group]})", [None], [None], "", colour, dash=dash)
        traces.append(entry | {"legendgroup": group})
    for cell, points in curves.items():
        (colour, dash), (ages, values) = styles[groups[cell]], zip(*points, strict=True)
        trace = line(cell, ages, values, age_hover(unit) + ": %{y:.5g}", colour, dash=dash, width=1.2)
        trace |= {"legendgroup": groups[cell], "showlegend": False, "meta": {"link": path_to(campaign, cell)}}
        traces.append(trace | {"mode": "markers", "marker": {"color": colour}} if len(points) == 1 else trace)
    return figure(
        traces,
        axis(f"Age ({unit.label})"),
        axis(as_text(quantity(shown)), exponentformat="e"),
        uirevision=shown,
    )
