"""The plots of a storage study."""

from collections.abc import Sequence
from itertools import groupby

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.studies import FadeLine, Stress
from cyclewise.web.conditions import conditions_in_words
from cyclewise.web.plotting import Figure, Trace, axis, band, fade_hover, figure, line, points

HOVER = fade_hover(AgeUnit.DAYS)
# Viridis without its palest end, so that the order of the conditions shows without colour vision too.
SHADES = (
    "#440154",
    "#482475",
    "#414487",
    "#355f8d",
    "#2a788e",
    "#21918c",
    "#22a884",
    "#44bf70",
    "#7ad151",
    "#bddf26",
)


def health_plot(typical: FadeLine | None) -> Figure | None:
    if typical is None:
        return None
    value, lower, upper = ([getattr(h, name) for h in typical.health] for name in ("value", "lower", "upper"))
    edges = (typical.ages, lower), (typical.ages, upper)
    return _by_days(
        [
            *band(f"{DEFAULT_CONFIDENCE:.0%} interval", *edges, HOVER),
            line(typical.name, typical.ages, value, HOVER),
        ]
    )


def tested_plots(lines: Sequence[FadeLine], stresses: Sequence[Stress]) -> dict[str, Figure]:
    """By title. Of several stresses, each value of the temperature, or else of the first, has a plot."""
    names = [stress.name for stress in sorted(stresses, key=lambda stress: stress.law != "arrhenius")]
    shared, varied = (names[:1], names[1:]) if len(names) > 1 else ([], names)

    def label(each: FadeLine, of: Sequence[str]) -> str:
        return conditions_in_words({name: each.conditions[name] for name in of})

    plots = {}
    ordered = sorted(lines, key=lambda each: [float(each.conditions[name]) for name in names])
    for title, group in groupby(ordered, lambda each: label(each, shared)):
        traces, some = [], list(group)
        for at, each in enumerate(some):
            name, colour = label(each, varied), SHADES[at * len(SHADES) // len(some)]
            read = points(name, each.read_ages, each.read_health, HOVER, colour, "circle", 5) | {
                "showlegend": False
            }
            fitted = line(name, each.ages, [h.value for h in each.health], HOVER, colour, width=1.5)
            traces += [trace | {"legendgroup": each.name} for trace in (read, fitted)]
        plots[title or "all conditions"] = _by_days(traces)
    return plots


def _by_days(traces: list[Trace]) -> Figure:
    return figure(
        traces, axis("Age (days)", rangemode="tozero"), axis("Health (% of initial value)", tickformat=".1~%")
    )
